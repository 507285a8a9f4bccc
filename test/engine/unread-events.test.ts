import { randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { createAesCodec, defineActivity, type WorkflowClient, type WorkflowContext } from "../../src/index.js";
import { journal } from "../support/activities.js";
import { connectRawWorker } from "../support/raw-worker.js";
import { range } from "../support/signals.js";
import { FEATURE_MODES, newClient, startStack } from "../support/stack.js";

async function unreadOf(client: WorkflowClient, id: string, execution?: number) {
  const payloads = [];
  for await (const { serializedPayload } of client.getUnreadEvents(id, { execution }))
    payloads.push(JSON.parse(serializedPayload));
  return payloads;
}

// The two recipes of docs/guides/debouncing.md.
function* batch(ctx: WorkflowContext, quiet: "5ms" | "1h") {
  const items = [yield* ctx.waitForExternalEvent("item")];
  const deadline = ctx.createTimer(quiet);
  while (items.length < 10) {
    const next = ctx.waitForExternalEvent("item");
    if ((yield* ctx.whenAny([next, deadline])) === deadline) break;
    items.push(next.getResult());
  }
  yield* ctx.callActivity("note", items);
}

function* debounce(ctx: WorkflowContext) {
  let latest = yield* ctx.waitForExternalEvent("item");
  for (;;) {
    const next = yield* ctx.waitForExternalEvent("item", { timeout: "5ms" });
    if (next === undefined) break;
    latest = next;
  }
  yield* ctx.callActivity("note", latest);
}

function* takeOne(ctx: WorkflowContext) {
  return yield* ctx.waitForExternalEvent("wanted");
}

describe.each(FEATURE_MODES)("events on $name", (mode) => {
  async function sendAll(workflow, input: unknown, count: number) {
    const { note, notes } = journal();
    const { client } = await startStack(mode, { workflows: [workflow], activities: [note] });
    for (const item of range(count)) await client.raiseOrStart("id", "item", item, { workflow, input });
    return { client, notes };
  }

  it("all reach a batching loop once and in order, however its instances end", async () => {
    const { client, notes } = await sendAll(batch, "5ms", 150);
    await expect.poll(() => notes.flat()).toEqual(range(150));
    expect((await client.waitForWorkflowCompletion("id")).execution).toBe(notes.length);
  });

  it("always leave a debouncer with the last of them", async () => {
    const { notes } = await sendAll(debounce, undefined, 60);
    await expect.poll(() => notes.at(-1)).toBe(59);
  });

  it("of raiseOrStart begin the next instance from the inbox too, with their own input, while others stay behind", async () => {
    const { client, workersSidecar, startWorker, outputOf } = await startStack(mode);
    const raw = await connectRawWorker(workersSidecar.address, { workflows: ["takeOne"] });
    await client.scheduleNewWorkflow("takeOne", "first", "id");
    const turn = await raw.next();
    await client.raiseEvent("id", "wanted", "plain");
    await client.raiseOrStart("id", "wanted", "starts", { workflow: "takeOne", input: "second" });
    const ended = { $case: "executionEnded", value: { status: "COMPLETED", carried: [] } };
    await raw.ask("turnResult", { ...turn, actions: [{ time: 0, kind: ended }], cancelledTimers: [] });
    raw.close();

    expect(await client.getWorkflowState("id")).toMatchObject({ execution: 2, serializedInput: '"second"' });
    expect(await unreadOf(client, "id", 1)).toEqual(["plain"]);
    await startWorker({ workflows: [takeOne] });
    expect(await outputOf("id")).toBe("starts");
    expect([await unreadOf(client, "id", 1), await unreadOf(client, "id")]).toEqual([["plain"], []]);
  });

  it("of raiseOrStart that the workflow never reads start it no second time", async () => {
    function* deaf() {}
    const { client } = await startStack(mode, { workflows: [deaf] });
    await client.raiseOrStart("id", "item", 1, { workflow: deaf });
    expect(await client.waitForWorkflowCompletion("id")).toMatchObject({ execution: 1, unreadEvents: 1 });
    expect(await unreadOf(client, "id")).toEqual([1]);
  });

  it.each(["completes", "is terminated"])("that an instance has not read when it %s can be read", async (how) => {
    const codec = createAesCodec({ keys: { a: randomBytes(32) }, activeKey: "a" });
    const { address, startWorker, store, api, untilEvents } = await startStack(mode);
    const client = newClient({ address, codec });
    await startWorker({ workflows: [takeOne] }, { codec });
    await client.scheduleNewWorkflow(takeOne, undefined, "id");
    await client.raiseEvent("id", "other", "early");
    await untilEvents("id", "eventRaised", 1);
    expect((await client.getWorkflowState("id")).unreadEvents).toBeUndefined();
    await (how === "completes" ? client.raiseEvent("id", "wanted") : client.terminateWorkflow("id"));
    await client.waitForWorkflowCompletion("id");
    await client.raiseEvent("id", "wanted", "late");
    expect((await api("GET /instances/id")).body.unreadEvents).toBe(2);
    expect((await api("GET /instances/id/unread-events")).body.events).toMatchObject([{ name: "other" }]);
    expect(await unreadOf(client, "id")).toEqual(["early", "late"]);

    await client.raiseOrStart("id", "wanted", "own", { workflow: takeOne });
    expect(await client.waitForWorkflowCompletion("id")).toMatchObject({ serializedOutput: '"own"', unreadEvents: 0 });
    expect(await unreadOf(client, "id", 1)).toEqual(["early", "late"]);
    await client.purgeWorkflow("id");
    expect(await store.count("unread")).toBe(0);
  });

  it("that continue-as-new leaves behind can be read", async () => {
    function* forgetful(ctx: WorkflowContext, round: number) {
      if (round === 1) ctx.continueAsNew(yield* ctx.waitForExternalEvent("round"));
    }
    const { client, outputOf } = await startStack(mode, { workflows: [forgetful] });
    await client.scheduleNewWorkflow(forgetful, 1, "id");
    await client.raiseEvent("id", "other", "left");
    await client.raiseEvent("id", "round", 2);
    await outputOf("id");
    expect(await unreadOf(client, "id", 1)).toEqual(["left"]);
  });

  it("are listed once when the next instance with the id ends before its first turn", async () => {
    const { client } = await startStack(mode);
    await client.scheduleNewWorkflow("unserved", undefined, "id");
    await client.raiseEvent("id", "item", "left");
    await client.terminateWorkflow("id");
    await client.scheduleNewWorkflow("unserved", undefined, "id");
    await client.terminateWorkflow("id");
    expect([...(await unreadOf(client, "id", 1)), ...(await unreadOf(client, "id", 2))]).toEqual(["left"]);
  });

  it("stay listed when a rewound instance ends before its first turn", async () => {
    function* order(ctx: WorkflowContext) {
      yield* ctx.waitForExternalEvent("go");
      yield* ctx.callActivity("step");
    }
    const step = defineActivity("step", () => Promise.reject(new Error("down")));
    const { client, startWorker } = await startStack(mode);
    const worker = await startWorker({ workflows: [order], activities: [step] });
    await client.scheduleNewWorkflow(order, undefined, "id");
    await client.raiseEvent("id", "other", "left");
    await client.raiseEvent("id", "go");
    await client.waitForWorkflowCompletion("id");
    await worker.stop();
    await client.rewindWorkflow("id");
    await client.terminateWorkflow("id");
    expect(await unreadOf(client, "id")).toEqual(["left"]);
  });

  it("are unread again when a rewind drops the turn that read them", async () => {
    function* order(ctx: WorkflowContext) {
      yield* ctx.waitForExternalEvent("go");
      try {
        yield* ctx.callActivity("step");
      } finally {
        yield* ctx.waitForExternalEvent("note");
      }
    }
    const step = defineActivity("step", () => Promise.reject(new Error("down")));
    const { client, startWorker } = await startStack(mode);
    const worker = await startWorker({ workflows: [order], activities: [step] });
    await client.scheduleNewWorkflow(order, undefined, "id");
    await client.raiseEvent("id", "note", "early");
    await client.raiseEvent("id", "go");
    await client.waitForWorkflowCompletion("id");
    expect(await unreadOf(client, "id")).toEqual([]);
    await worker.stop();
    await client.rewindWorkflow("id");
    await client.terminateWorkflow("id");
    expect(await unreadOf(client, "id")).toEqual(["early"]);
  });

  it("that are published while their reader is replaced count as delivered only if they arrive", async () => {
    const { client } = await startStack(mode);
    for (const id of range(10).map(String)) {
      await client.scheduleNewWorkflow("unserved", undefined, id, { correlationId: id });
      const { createdAt } = await client.getWorkflowState(id);
      await expect.poll(() => Date.now()).toBeGreaterThan(createdAt.getTime());
      const [, { delivered }] = await Promise.all([
        client.scheduleNewWorkflow("unserved", undefined, { instanceId: id, ifExists: "replace" }),
        client.publishEvent("item", id, { correlationId: id }),
      ]);
      await client.terminateWorkflow(id);
      expect(await unreadOf(client, id)).toEqual(delivered);
    }
  });

  it("for an instance that has failed are kept for its rewind, however they come", async () => {
    let isDown = true;
    function step() {
      if (isDown) throw new Error("down");
    }
    function* order(ctx: WorkflowContext) {
      yield* ctx.callActivity(step);
      return yield* ctx.whenAll(range(3).map(() => ctx.waitForExternalEvent("paid")));
    }
    const { client, api, outputOf } = await startStack(mode, { workflows: [order], activities: [step] });
    await client.waitForWorkflowCompletion(
      await client.scheduleNewWorkflow(order, undefined, "id", { correlationId: "c" }),
    );
    await client.raiseEvent("id", "paid", 1);
    expect((await api("POST /instances/id/events/paid", 2)).status).toBe(204);
    await client.publishEvent("paid", 3, { correlationId: "c" });
    isDown = false;
    await client.rewindWorkflow("id");
    expect(await outputOf("id")).toEqual([1, 2, 3]);
  });
});
