import { describe, expect, it } from "vitest";
import { defineEntity, LimitExceededError, type WorkflowContext } from "../../src/index.js";
import { frozenClock } from "../support/signals.js";
import { startStack } from "../support/stack.js";

const journals = defineEntity("Journal", () => [] as string[], {
  write: (ctx, entry: string) => void ctx.state.push(entry),
  read: (ctx) => ctx.state,
  forget: (ctx) => ctx.deleteState(),
});
const [a, b, c] = ["a", "b", "c"].map(journals.withKey);

function* read(ctx: WorkflowContext, key: string) {
  return yield* ctx.callEntity(journals.withKey(key), "read");
}
/** Writes to each entity once it is told to, inside one critical section. */
function* holder(ctx: WorkflowContext, keys: string[]) {
  const entities = keys.map(journals.withKey);
  yield* ctx.lockEntities(entities, function* () {
    ctx.setCustomStatus("locked");
    yield* ctx.waitForExternalEvent("go");
    for (const entity of entities) yield* ctx.callEntity(entity, "write", ctx.getWorkflowInstanceId());
  });
}

const begin = (workflows: unknown[] = [], settings = {}) =>
  startStack({ db: "sqlite" }, { workflows: [read, holder, ...workflows], entities: [journals] }, settings);

describe("a critical section", () => {
  it("locks every one of its entities, and frees every one", async () => {
    const { client, untilCustomStatus } = await begin();
    await client.scheduleNewWorkflow(holder, ["c", "a", "b"], "holder");
    await untilCustomStatus("holder", "locked");
    for (const entity of [a, b, c]) await client.signalEntity(entity, "write", "outsider");
    await client.raiseEvent("holder", "go");
    for (const key of ["a", "b", "c"]) expect(await client.runWorkflow(read, key)).toEqual(["holder", "outsider"]);
  });

  it("whose workflow is terminated while it waits frees what it has, and leaves the lock of another alone", async () => {
    const { client, untilCustomStatus, untilEvents } = await begin();
    await client.scheduleNewWorkflow(holder, ["b"], "first");
    await untilCustomStatus("first", "locked");
    await client.scheduleNewWorkflow(holder, ["a", "b"], "second");
    await untilEvents("second", "lockRequested", 1);
    await client.terminateWorkflow("second");
    expect(await client.runWorkflow(read, "a")).toEqual([]);

    await client.signalEntity(b, "write", "outsider");
    await client.raiseEvent("first", "go");
    expect(await client.runWorkflow(read, "b")).toEqual(["first", "outsider"]);
  });

  it("keeps its lock when another section of its workflow ends, and frees it at its own end", async () => {
    function* twoSections(ctx: WorkflowContext) {
      const long = ctx.spawn(() => holder(ctx, ["a"]));
      yield* ctx.lockEntities([b], () => ctx.callEntity(b, "read"));
      yield* long;
      yield* ctx.waitForExternalEvent("never");
    }
    const { client, untilEvents } = await begin([twoSections]);
    await client.scheduleNewWorkflow(twoSections, undefined, "holder");
    await untilEvents("holder", "lockReleased", 1);
    await client.signalEntity(a, "write", "outsider");
    await client.raiseEvent("holder", "go");
    expect(await client.runWorkflow(read, "a")).toEqual(["holder", "outsider"]);
  });

  it("needs an entity to lock", async () => {
    function* lockNothing(ctx: WorkflowContext) {
      yield* ctx.lockEntities([], () => ctx.createTimer(0));
    }
    const { client } = await begin([lockNothing]);
    await expect(client.runWorkflow(lockNothing)).rejects.toThrow("takes an array of at least one entity");
  });
});

describe("an entity", () => {
  it("with a full inbox refuses clients and calls, but neither its lock's holder nor a workflow's signal", async () => {
    function* signaller(ctx: WorkflowContext) {
      ctx.signalEntity(a, "write", "signaller");
    }
    const { client, untilCustomStatus, outputOf } = await begin([signaller], { limits: { inboxEvents: 2 } });
    await client.scheduleNewWorkflow(holder, ["a"], "holder");
    await untilCustomStatus("holder", "locked");
    await client.signalEntity(a, "write", "now");
    await client.signalEntity(a, "write", "tomorrow", { at: "1d" });

    await expect(client.signalEntity(a, "write", "refused")).rejects.toThrow(LimitExceededError);
    await expect(client.runWorkflow(read, "a")).rejects.toThrow("limits.inboxEvents");
    await client.runWorkflow(signaller);
    await client.raiseEvent("holder", "go");
    await outputOf("holder");
    await expect.poll(() => client.getEntityState(a)).toEqual(["holder", "now", "signaller"]);
  });

  it("takes a signal whose time has come in its place among the others, and each later one at its time", async () => {
    const clock = frozenClock();
    const { client } = await begin([], { clock });
    await Promise.all([
      client.signalEntity(a, "write", "in two hours", { at: "2h" }),
      client.signalEntity(a, "write", "in an hour", { at: "1h" }),
      client.signalEntity(a, "write", "overdue", { at: new Date(clock.now() - 1) }),
      client.signalEntity(a, "write", "due", { at: new Date(clock.now()) }),
      client.signalEntity(a, "write", "plain"),
    ]);
    expect(await client.runWorkflow(read, "a")).toEqual(["overdue", "due", "plain"]);
    clock.advance(2 * 3_600_000);
    await expect.poll(() => client.getEntityState(a)).toHaveLength(5);
    expect((await client.getEntityState(a)).slice(3).sort()).toEqual(["in an hour", "in two hours"]);
  });

  it("with a state outlasts the retention that deletes one without", async () => {
    const clock = frozenClock();
    const { client, store } = await begin([], { clock, retention: { interval: "10ms" } });
    await client.signalEntity(a, "write", "kept");
    await client.signalEntity(b, "forget");
    await expect.poll(() => store.count("inbox")).toBe(0);
    clock.advance(2 * 86_400_000);
    await expect.poll(() => store.count("instances")).toBeLessThan(2);
    expect(await client.getEntityState(a)).toEqual(["kept"]);
    expect(await store.count("instances")).toBe(1);
  });

  it("runs each operation of a batch once", async () => {
    const runs: number[] = [];
    const counted = defineEntity("Counted", () => 0, { note: (_, number: number) => void runs.push(number) });
    function* burst(ctx: WorkflowContext) {
      yield* ctx.whenAll([1, 2, 3].map((number) => ctx.callEntity(counted.withKey("only"), "note", number)));
    }
    const { client } = await startStack({ db: "sqlite" }, { workflows: [burst], entities: [counted] });
    await client.runWorkflow(burst);
    expect(runs).toEqual([1, 2, 3]);
  });

  it("fails only the operation that makes its state too large, and keeps the others of the batch", async () => {
    function* writer(ctx: WorkflowContext) {
      const entries = ["x".repeat(600), "y".repeat(600), "small"];
      const results = yield* ctx.whenAllSettled(entries.map((entry) => ctx.callEntity(a, "write", entry)));
      return results.map((result) => result.reason?.details.errorType ?? "written");
    }
    const { client } = await begin([writer], { limits: { payloadSize: "1KiB" } });
    expect(await client.runWorkflow(writer)).toEqual(["written", "LimitExceededError", "written"]);
    expect(await client.getEntityState(a)).toEqual(["x".repeat(600), "small"]);
  });
});
