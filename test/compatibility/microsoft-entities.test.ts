import * as microsoft from "@microsoft/durabletask-js";
import { describe, expect, it } from "vitest";
import { defineEntity } from "../../src/index.js";
import { frozenClock, range, signal } from "../support/signals.js";
import { startStack, startTestSidecar } from "../support/stack.js";
import { atLeast } from "../support/stores.js";
import { connect, outputOf, run } from "./durable-task.js";
import { startKillable } from "./killable.js";
import { connectRaw, valuesAt } from "./raw-calls.js";

const account = (key: string) => new microsoft.EntityInstanceId("Account", key);
let gate = Promise.resolve();

class Account extends microsoft.TaskEntity<number[]> {
  initializeState() {
    return [];
  }
  add(amount: number) {
    this.state.push(amount);
  }
  balance() {
    return this.state.reduce((sum, amount) => sum + amount, 0);
  }
  async slowAdd(amount: number) {
    await gate;
    this.add(amount);
  }
  refuse() {
    this.add(1_000);
    throw new RangeError("refused");
  }
  bloat() {
    this.state = range(2_000);
  }
  forward({ to, start }) {
    this.context.signalEntity(account(to), "add", 7);
    this.context.scheduleNewOrchestration("balanceOf", to, { instanceId: start });
  }
}

async function* balanceOf(ctx, key) {
  return yield ctx.entities.callEntity(account(key), "balance");
}
async function* attempt(ctx, operation) {
  ctx.entities.signalEntity(account("a"), "add", 1);
  const tried = ctx.entities.callEntity(account("a"), operation);
  ctx.entities.signalEntity(account("a"), "add", 2);
  try {
    yield tried;
  } catch (error) {
    return [error.message, yield ctx.entities.callEntity(account("a"), "balance")];
  }
}
async function* transfer(ctx, [from, to]) {
  const lock = yield ctx.entities.lockEntities(account(from), account(to));
  const covered = (yield ctx.entities.callEntity(account(from), "balance")) >= 10;
  if (covered) {
    yield ctx.entities.callEntity(account(from), "add", -10);
    yield ctx.entities.callEntity(account(to), "add", 10);
  }
  lock.release();
  return covered;
}
async function* holder(ctx, keys) {
  if (!keys) return yield ctx.waitForExternalEvent("never");
  yield ctx.entities.lockEntities(...keys.map(account));
  yield ctx.entities.callEntity(account(keys[0]), "add", 100);
  ctx.setCustomStatus("holding");
  const ending = yield ctx.waitForExternalEvent("end");
  if (ending === "fail") throw new Error("failed");
  if (ending === "continue") ctx.continueAsNew(undefined, false);
}

const code = { workflows: [balanceOf, attempt, transfer, holder], entities: [Account] };
const statesOf = async (entities) => {
  const states = {};
  for await (const { id, state } of entities) states[id.key] = state;
  return states;
};
const untilState = (client, key: string, state: unknown) =>
  expect.poll(async () => (await client.getEntity(account(key)).catch(() => {}))?.state).toEqual(state);

async function hold(client, keys: string[]) {
  const id = await client.scheduleNewOrchestration(holder, keys);
  await expect.poll(async () => (await client.getOrchestrationState(id)).serializedCustomStatus).toBe('"holding"');
  return id;
}

describe.each(atLeast("postgres"))("entities on %s", (db) => {
  it("take signals in order, and signal and start others", async () => {
    const { address, client: ours } = await startStack({ db });
    const client = await connect(microsoft, address, code);
    expect(await client.getEntity(account("a@b"))).toBeUndefined();
    for (const n of range(30)) await client.signalEntity(account("a@b"), "add", n);
    await client.signalEntity(account("a@b"), "forward", { to: "c", start: "@account@c" });
    await untilState(client, "c", [7]);
    expect(await client.getEntity(account("a@b"))).toMatchObject({ state: range(30), backlogQueueSize: 0 });
    expect(await outputOf(client, "@account@c")).toBe(7);
    expect((await ours.listWorkflows()).instances.map(({ name }) => name)).toEqual(["balanceOf"]);
    await expect(client.signalEntity(account("k".repeat(100)), "add", 1)).rejects.toThrow("INVALID_ARGUMENT");
  });

  it("are locked and called by our workflows, as ours are by theirs", async () => {
    const theirs = defineEntity("Account").withKey("a");
    const tally = defineEntity("Tally", () => 0, { add: (ctx, n: number) => (ctx.state += n) });
    function* deposit(ctx) {
      return yield* ctx.lockEntities([theirs], function* () {
        yield* ctx.callEntity(theirs, "add", 5);
        return yield* ctx.callEntity(theirs, "balance");
      });
    }
    async function* count(ctx) {
      return yield ctx.entities.callEntity(new microsoft.EntityInstanceId("Tally", "t"), "add", 3);
    }
    const { address, client: ours } = await startStack({ db }, { workflows: [deposit], entities: [tally] });
    const client = await connect(microsoft, address, { ...code, workflows: [count] });
    expect([await ours.runWorkflow(deposit), await run(client, count)]).toEqual([5, 3]);
  });

  it("fail only the operation that throws, or that leaves too large a state", async () => {
    const { address } = await startStack({ db }, undefined, { limits: { payloadSize: "4KiB" } });
    const client = await connect(microsoft, address, code);
    expect(await run(client, attempt, "refuse")).toEqual([expect.stringContaining("refused"), 3]);
    expect(await run(client, attempt, "bloat")).toEqual([expect.stringContaining("limits.payloadSize"), 6]);
  });

  it("hold a scheduled signal until its time, and apply a repeated one once", async () => {
    const clock = frozenClock();
    const { address } = await startStack({ db }, undefined, { clock });
    const client = await connect(microsoft, address, code);
    const large = "x".repeat(20_000);
    await client.signalEntity(account("a"), "add", large, { signalTime: new Date(clock.now() + 2_000) });
    await client.signalEntity(account("a"), "add", 2, { signalTime: new Date(clock.now() + 1_000) });
    const { call } = connectRaw(address);
    for (const _ of range(2)) await call("SignalEntity", { 1: "@ACCOUNT@a", 2: "add", 3: { 1: "1" }, 4: "once" });
    expect(await run(client, balanceOf, "a")).toBe(1);
    clock.advance(2_000);
    await untilState(client, "a", [1, 2, large]);
  });

  it("are queried page by page, and cleaned when they are empty", async () => {
    const clock = frozenClock();
    const { address, store } = await startStack({ db }, undefined, { clock });
    const client = await connect(microsoft, address, code);
    const began = clock.now();
    for (const key of ["k1", "k2", "k3", "other", "gone"]) {
      await client.signalEntity(account(key), "add", 1);
      await untilState(client, key, [1]);
      clock.advance(1_000);
    }
    await client.signalEntity(account("gone"), "delete");
    await untilState(client, "gone", undefined);
    const keysOf = async (query) => {
      const pages = [];
      for await (const { values } of client.getEntities(query).asPages()) pages.push(values.map(({ id }) => id.key));
      return pages;
    };
    expect(await statesOf(client.getEntities({ instanceIdStartsWith: "Account@k" }))).toEqual({
      k1: [1],
      k2: [1],
      k3: [1],
    });
    expect(await keysOf({ pageSize: 2, includeState: false })).toEqual([
      ["k1", "k2"],
      ["k3", "other"],
    ]);
    const times = { lastModifiedFrom: new Date(began + 1_000), lastModifiedTo: new Date(began + 2_000) };
    expect(await keysOf(times)).toEqual([["k2", "k3"]]);
    expect(await keysOf({ includeTransient: true })).toEqual([["gone", "k1", "k2", "k3", "other"]]);
    expect(await client.cleanEntityStorage()).toMatchObject({ emptyEntitiesRemoved: 1, orphanedLocksReleased: 0 });
    expect(await store.count("instances")).toBe(4);
  });

  it("keep critical sections apart, whatever order they lock in", async () => {
    const { address, store } = await startStack({ db });
    const second = db === "postgres" ? (await startTestSidecar(store)).address : address;
    const clients = [await connect(microsoft, address, code), await connect(microsoft, second, code)];
    await clients[0].signalEntity(account("a"), "add", 20);
    const routes = [
      ["a", "b"],
      ["b", "a"],
      ["a", "c"],
      ["c", "b"],
    ];
    const covered = await Promise.all(range(24).map((n) => run(clients[n % 2], transfer, routes[n % 4])));
    const ledgers: number[][] = Object.values(await statesOf(clients[0].getEntities()));
    expect(ledgers.flat()).toHaveLength(1 + 2 * covered.filter(Boolean).length);
    expect(covered).toContain(false);
    for (const ledger of ledgers) {
      let balance = 0;
      for (const amount of ledger) {
        balance += amount;
        expect(balance).toBeGreaterThanOrEqual(0);
      }
    }
  });

  it("are freed however their holder ends, also while it waits for a lock", async () => {
    const client = await connect(microsoft, (await startStack({ db })).address, code);
    for (const ending of ["return", "fail", "continue", "terminate"]) {
      const id = await hold(client, [ending]);
      await client.signalEntity(account(ending), "add", 1);
      expect(await client.getEntity(account(ending))).toMatchObject({
        lockedBy: id,
        backlogQueueSize: 1,
        state: [100],
      });
      if (ending === "terminate") await client.terminateOrchestration(id);
      else await client.raiseOrchestrationEvent(id, "end", ending);
      await untilState(client, ending, [100, 1]);
    }

    const first = await hold(client, ["b"]);
    const waiter = await client.scheduleNewOrchestration(holder, ["a", "b"]);
    await client.waitForOrchestrationStart(waiter);
    await client.terminateOrchestration(waiter);
    await client.terminateOrchestration(first);
    expect([await run(client, balanceOf, "a"), await run(client, balanceOf, "b")]).toEqual([0, 100]);
  });

  it("keep their state, locks and signals across a killed sidecar, and apply each operation once", async () => {
    const { address, killAndRestart } = await startKillable(db);
    const client = await connect(microsoft, address, code);
    const id = await hold(client, ["locked"]);
    const opened = signal();
    gate = opened.fired;
    await client.signalEntity(account("locked"), "add", 1);
    await client.signalEntity(account("busy"), "slowAdd", 2);
    await client.signalEntity(account("later"), "add", 3, { signalTime: new Date(Date.now() + 500) });
    await killAndRestart();
    opened.fire();
    await untilState(client, "later", [3]);
    expect(await client.getEntity(account("locked"))).toMatchObject({ lockedBy: id, state: [100] });
    await client.raiseOrchestrationEvent(id, "end", "return");
    await untilState(client, "locked", [100, 1]);
    expect(await run(client, balanceOf, "busy")).toBe(2);
    expect(await client.cleanEntityStorage()).toMatchObject({ emptyEntitiesRemoved: 0 });
    expect(Object.keys(await statesOf(client.getEntities()))).toEqual(["busy", "later", "locked"]);
  });
});

describe("entity work", () => {
  it("goes neither to a worker that drops it nor to one that lacks the entity", async () => {
    const { address } = await startStack({ db: "sqlite" });
    const dropping = connectRaw(address, "durabletask-js").openWork();
    const client = await connect(microsoft, address);
    for (const n of range(4)) await client.signalEntity(account(`${n}`), "add", n);
    expect(valuesAt(await dropping(), 3, 3)).toEqual([]);
    await connect(microsoft, address, code);
    for (const n of range(4)) await untilState(client, `${n}`, [n]);
    expect(dropping.items).toEqual([]);
  });

  it("is refused past the inbox's limit, and an empty entity is forgotten after a day", async () => {
    const clock = frozenClock();
    const settings = { clock, limits: { inboxEvents: 1 }, retention: { interval: "20ms" } } as const;
    const { address, store } = await startStack({ db: "sqlite" }, undefined, settings);
    const { call } = connectRaw(address);
    await call("SignalEntity", { 1: "@account@a", 2: "delete" });
    await expect(call("SignalEntity", { 1: "@account@a", 2: "add" })).rejects.toThrow("limits.inboxEvents");
    await connect(microsoft, { hostAddress: address, workItemFilters: "auto" }, code);
    await expect.poll(() => store.count("work")).toBe(0);
    expect(await store.count("instances")).toBe(1);
    clock.advance(86_400_001);
    await expect.poll(store.countAll).toBe(0);
  });
});
