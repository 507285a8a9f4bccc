import { describe, expect, it } from "vitest";
import { defineEntity, InvalidArgumentError, type WorkflowContext } from "../../src/index.js";
import { frozenClock, range } from "../support/signals.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

const account = defineEntity("Account", () => ({ balance: 0 }), {
  add(ctx, amount: number) {
    ctx.state.balance += amount;
    if (ctx.state.balance >= 0) return ctx.state.balance;
    ctx.signalEntity(account.withKey("trace"), "add", 1);
    throw new RangeError(`${ctx.key} would be overdrawn`);
  },
  balance: (ctx) => ctx.state.balance,
  async close(ctx, heir: string) {
    ctx.signalEntity(account.withKey(heir), "add", ctx.state.balance, { at: "1h" });
    ctx.scheduleNewWorkflow(call, [heir, "balance"], "started");
    ctx.deleteState();
  },
});

function* call(ctx: WorkflowContext, [key, operation, input]) {
  return yield* ctx.callEntity(account.withKey(key), operation, input);
}
function* transfer(ctx: WorkflowContext, keys: string[]) {
  const [from, to] = keys.map(account.withKey);
  return yield* ctx.lockEntities([from, to], function* () {
    if ((yield* ctx.callEntity(from, "balance")) < 10) return false;
    yield* ctx.callEntity(from, "add", -10);
    yield* ctx.callEntity(to, "add", 10);
    return true;
  });
}

describe.each(FEATURE_MODES)("our entities on $name", (mode) => {
  const begin = (workflows: unknown[] = [], settings = {}) =>
    startStack(mode, { workflows: [call, transfer, ...workflows], entities: [account] }, settings);

  it("take signals and calls in order, and an operation that throws leaves no trace", async () => {
    const { client } = await begin();
    const savings = account.withKey("a@é");
    await Promise.all([5, -50, 2].map((amount) => client.signalEntity(savings, "add", amount)));
    for (const _ of range(2)) await client.signalEntity(savings, "add", 1, { requestId: "once" });
    expect(await client.runWorkflow(call, ["a@é", "add", 1])).toBe(9);
    await expect(client.runWorkflow(call, ["a@é", "add", -10])).rejects.toThrow("a@é would be overdrawn");
    await expect(client.runWorkflow(call, ["a@é", "toString"])).rejects.toThrow('no operation "toString"');
    expect([await client.getEntityState(savings), await client.getEntityState(account.withKey("trace"))]).toEqual([
      { balance: 9 },
      undefined,
    ]);
  });

  it("signal later, start workflows and delete their state", async () => {
    const clock = frozenClock();
    const { client, outputOf } = await begin([], { clock });
    await client.signalEntity(account.withKey("old"), "add", 7);
    await client.runWorkflow(call, ["old", "close", "heir"]);
    expect([await outputOf("started"), await client.getEntityState(account.withKey("old"))]).toEqual([0, undefined]);
    clock.advance(3_600_000);
    await expect.poll(() => client.getEntityState(account.withKey("heir"))).toEqual({ balance: 7 });
  });

  it("keep transfers apart that lock in opposite orders", async () => {
    const { client } = await begin();
    await client.signalEntity(account.withKey("a"), "add", 20);
    const moved = await Promise.all(
      range(12).map((n) => client.runWorkflow(transfer, n % 3 ? ["a", "b"] : ["b", "a"])),
    );
    const net = moved.reduce((sum, done, n) => sum + (done ? (n % 3 ? 10 : -10) : 0), 0);
    const states = await Promise.all(["a", "b"].map((key) => client.getEntityState(account.withKey(key))));
    expect([states, moved.includes(true)]).toEqual([[{ balance: 20 - net }, { balance: net }], true]);
  });

  it("hold up even the other branches of a lock's workflow, until the section is cancelled", async () => {
    function* holder(ctx: WorkflowContext) {
      const a = account.withKey("a");
      let isLocked = false;
      const section = ctx.lockEntities([a], function* () {
        isLocked = true;
        yield* ctx.createTimer("20ms");
        ctx.setCustomStatus(`inside: ${yield* ctx.callEntity(a, "add", 1)}`);
        yield* ctx.waitForExternalEvent("never");
      });
      yield* ctx.waitUntil(() => isLocked);
      ctx.signalEntity(a, "add", 10);
      const outside = ctx.callEntity(a, "add", 100);
      yield* ctx.waitForExternalEvent("release");
      section.cancel();
      return yield* outside;
    }
    const { client, untilCustomStatus, outputOf } = await begin([holder]);
    const id = await client.scheduleNewWorkflow(holder);
    await untilCustomStatus(id, "inside: 1");
    await client.raiseEvent(id, "release");
    expect(await outputOf(id)).toBe(111);
  });

  it("refuse what could deadlock, and free the lock all the same", async () => {
    function* careless(ctx: WorkflowContext, nests: boolean) {
      const [a, b] = ["a", "b"].map(account.withKey);
      yield* ctx.lockEntities([a], () =>
        nests ? ctx.lockEntities([b], () => ctx.createTimer(0)) : ctx.callEntity(b, "balance"),
      );
    }
    const { client } = await begin([careless]);
    await expect(client.runWorkflow(careless, true)).rejects.toThrow("cannot be nested");
    await expect(client.runWorkflow(careless, false)).rejects.toThrow("only the entities that it has locked");
    expect(await client.runWorkflow(call, ["a", "balance"])).toBe(0);
    for (const mistake of [() => account.withKey(""), () => defineEntity("a@b")])
      expect(mistake).toThrow(InvalidArgumentError);
  });
});
