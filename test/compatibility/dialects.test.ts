import { status } from "@grpc/grpc-js";
import { describe, expect, it } from "vitest";
import type { WorkflowContext } from "../../src/index.js";
import { range } from "../support/signals.js";
import { startStack } from "../support/stack.js";
import { DATABASES } from "../support/stores.js";
import { connectRaw, type Fields, textsAt, valuesAt } from "./raw-calls.js";

// What no published JavaScript package sends, written by hand as the SDKs of other languages send it.

const [RUNNING, COMPLETED, PENDING] = [0, 1, 6];
const router = { 1: "orders", 2: "billing" };
const text = (value: string) => ({ 1: value });
const schedule = (id: number, name: string, more: Fields = {}) => ({ 1: id, 2: { 1: name, 3: text("1"), ...more } });
const complete = (id: number, output: string) => ({ 1: id, 6: { 1: COMPLETED, 2: text(output) } });
const tokenOf = (item: Buffer) => textsAt(item, 10)[0];

const step = async (ctx, input) => [input, ctx.idempotencyKey];
const double = async (_, n) => 2 * n;
async function* child(ctx: WorkflowContext, n: number) {
  return yield* ctx.callActivity(double, n);
}
async function* pipeline(ctx: WorkflowContext) {
  const guid = ctx.newGuid();
  const first = yield* ctx.callActivity(step, "first");
  const second = yield* ctx.callActivity(step, "second");
  yield* ctx.createTimer("1ms");
  return { guid, first, second, doubled: yield* ctx.callChildWorkflow(child, 1, "the-child") };
}
async function* waiting(ctx: WorkflowContext, input: unknown) {
  return [input, yield* ctx.waitForExternalEvent("go")];
}
const code = { workflows: [pipeline, child, waiting], activities: [step, double] };

describe.each(DATABASES)("Dapr's dialect on %s", (db) => {
  it.each(["CompleteWorkflowTask", "CompleteOrchestratorTask"])(
    "is read from %s: ids from 0, routers, task execution ids",
    async (method) => {
      const { address, client, outputOf } = await startStack({ db }, code);
      const { call, openWork } = connectRaw(address);
      const next = openWork();
      const id = await client.scheduleNewWorkflow("foreign");
      await next();
      const task = { ...schedule(0, "charge", { 4: router, 5: "key-1" }), 9: router };
      const sub = { 1: 1, 3: { 2: "child", 4: text("4"), 5: { ...router, 3: "namespace" }, 6: 1 }, 9: router };
      await call(method, { 1: id, 2: [task, sub] });

      const items = [await next(), await next()];
      const [activity] = items.flatMap((item) => valuesAt(item, 2));
      expect([textsAt(activity, 1), valuesAt(activity, 5), textsAt(activity, 7)]).toEqual([["charge"], [], ["key-1"]]);
      const [turn] = items.flatMap((item) => valuesAt(item, 1));
      expect([textsAt(turn, 3, 6, 5), textsAt(turn, 4, 10, 2, 1)]).toEqual([["key-1"], ["8"]]);
      await call(method, { 1: id });
      await call("CompleteActivityTask", { 1: id, 3: text('"paid"') });
      expect(textsAt(await next(), 1, 4, 7, 3)).toEqual(["key-1"]);
      await call(method, { 1: id, 2: complete(2, '"done"') });
      expect(await outputOf(id)).toBe("done");
      expect(textsAt(await call("GetInstanceHistory", { 1: id }), 1, 6, 5)).toEqual(["key-1"]);
    },
  );

  it("keeps patches and the named version, and stalls while the code lacks either", async () => {
    const { address, client, outputOf, statusOf } = await startStack({ db });
    const { call, openWork } = connectRaw(address);
    const next = openWork();
    const id = await client.scheduleNewWorkflow("foreign");
    const answer = (version: Fields, actions: Fields[] = []) =>
      call("CompleteWorkflowTask", { 1: id, 2: actions, 6: version });
    const reason = async () => (await client.getWorkflowState(id))?.blockedReason;
    for (const patches of [["a"], ["a", "b"]]) {
      await next();
      await answer({ 1: patches, 2: "v2" });
      await client.raiseEvent(id, "go");
    }
    const turn = await next();
    expect([textsAt(turn, 1, 3, 14, 1, 1), textsAt(turn, 1, 3, 14, 1, 2)]).toEqual([["a", "b"], ["v2"]]);

    await answer({ 1: ["b"] }, [complete(0, '"wrong"')]);
    expect([await statusOf(id), await reason()]).toEqual(["STALLED", expect.stringContaining('patch "a"')]);
    expect(valuesAt(await call("GetInstance", { 1: id }), 2, 4)).toEqual([]);
    await next();
    await answer({}, [{ 10: {} }]);
    expect(await reason()).toContain('"v2"');
    await next();
    await answer({ 1: ["a", "b"], 2: "v2" }, [complete(0, '"right"')]);
    expect(await outputOf(id)).toBe("right");
  });

  it("reruns an ended instance from an activity, a timer or a child, and leaves it as it was", async () => {
    const { address, client, outputOf, history } = await startStack({ db }, code);
    const { call } = connectRaw(address);
    const original = await client.runWorkflow(pipeline, undefined, { instanceId: "source" });
    const before = await history("source");
    const rerun = async (fields: Fields) =>
      outputOf(textsAt(await call("RerunWorkflowFromEvent", { 1: "source", ...fields }), 1)[0]);

    const changed = await rerun({ 2: 2, 3: "copy", 4: text('"other"'), 5: true });
    expect(changed).toMatchObject({
      guid: original.guid,
      first: original.first,
      second: ["other", expect.any(String)],
    });
    expect(changed.second[1]).not.toBe(original.second[1]);
    expect(await rerun({ 2: 3 })).toEqual(original);
    expect(await rerun({ 2: 4, 4: text("21"), 5: true, 6: "new-child" })).toEqual({ ...original, doubled: 42 });
    expect([await outputOf("new-child"), await history("source")]).toEqual([42, before]);

    await client.scheduleNewWorkflow(waiting, 1, "open");
    const refusals: [Fields, status][] = [
      [{ 1: "unknown" }, status.NOT_FOUND],
      [{ 2: 9 }, status.NOT_FOUND],
      [{ 1: "open" }, status.INVALID_ARGUMENT],
      [{ 1: "new-child", 2: 1 }, status.INVALID_ARGUMENT],
      [{ 2: 3, 5: true }, status.INVALID_ARGUMENT],
      [{ 2: 1, 6: "child" }, status.INVALID_ARGUMENT],
      [{ 2: 1, 3: "copy" }, status.ALREADY_EXISTS],
    ];
    for (const [fields, code] of refusals) await expect(rerun(fields)).rejects.toMatchObject({ code });
  });

  it("follows id reuse policies, in both dialects", async () => {
    const { address, client, outputOf, history } = await startStack({ db }, code);
    const [dapr, microsoft] = [connectRaw(address), connectRaw(address, "durabletask-js")];
    const start = ({ call }, input: string, fields: Fields) =>
      call("StartInstance", { 1: "id", 2: "waiting", 4: text(input), ...fields });
    const inputOf = async () => (await client.waitForWorkflowStart("id"))?.serializedInput;
    const exists = { code: status.ALREADY_EXISTS };
    const live = [RUNNING, PENDING];

    await start(dapr, "1", {});
    await expect(start(dapr, "2", { 6: { 1: live } })).rejects.toMatchObject(exists);
    await expect(start(microsoft, "2", { 6: { 1: [COMPLETED] } })).rejects.toMatchObject(exists);
    await start(dapr, "2", { 6: { 1: live, 2: 1 } });
    expect(await inputOf()).toBe("1");
    await start(dapr, "3", { 6: { 1: live, 2: 2 } });
    expect(await inputOf()).toBe("3");
    await start(microsoft, "4", { 6: { 1: live }, 10: { 1: 1_800_000_000 } });
    await client.raiseEvent("id", "go", "on");
    expect(await outputOf("id")).toEqual([4, "on"]);
    expect((await history("id", 2)).at(-1)).toMatchObject({ type: "executionEnded", status: 5 });

    await expect(start(microsoft, "5", { 6: { 1: live } })).rejects.toMatchObject(exists);
    await expect(start(dapr, "5", { 10: true })).rejects.toMatchObject(exists);
    await expect(start(microsoft, "5", { 6: {} })).rejects.toMatchObject(exists);
    await start(dapr, "6", { 6: {} });
    expect(await inputOf()).toBe("6");
  });

  it("ends and purges in batches and by force, and empties a task hub", async () => {
    const { address, client, statusOf, store } = await startStack({ db }, code);
    const { call } = connectRaw(address);
    for (const id of ["a", "b", "c", "d"]) await client.scheduleNewWorkflow(waiting, 1, id);
    expect(textsAt(await call("SkipGracefulOrchestrationTerminations", { 1: { 1: ["a", "b", "x"] } }), 1)).toEqual([
      "x",
    ]);
    expect(valuesAt(await call("PurgeInstances", { 4: { 1: ["a", "b", "x"] }, 5: true }), 1)).toEqual([2]);
    await expect(call("PurgeInstances", { 1: "c" })).rejects.toMatchObject({ code: status.FAILED_PRECONDITION });
    expect(valuesAt(await call("PurgeInstances", { 1: "c", 4: true }), 1)).toEqual([1]);

    await call("SignalEntity", { 1: "@counter@1", 2: "add", 4: "request" });
    await call("CreateTaskHub");
    expect(await statusOf("d")).toBeDefined();
    await call("DeleteTaskHub");
    expect(await store.countAll()).toBe(0);
  });

  it("gives ids and a long history", async () => {
    function* long(ctx) {
      for (const n of range(250)) yield* ctx.callActivity(double, n);
    }
    const { address, client } = await startStack({ db }, { workflows: [long], activities: [double] });
    const { call } = connectRaw(address);
    await client.runWorkflow(long, undefined, { instanceId: "long" });
    expect(valuesAt(await call("GetInstanceHistory", { 1: "long" }), 1)).toHaveLength(3 * 250 + 3);
    await expect(call("GetInstanceHistory", { 1: "unknown" })).rejects.toThrow("NOT_FOUND");

    await Promise.all(range(1_200).map(() => client.scheduleNewWorkflow("absent")));
    expect(new Set(textsAt(await call("ListInstanceIDs"), 1)).size).toBe(1_201);
    const [cursor] = textsAt(await call("ListInstanceIDs", { 2: 1_000 }), 2);
    expect(textsAt(await call("ListInstanceIDs", { 1: cursor, 2: 1_000 }), 1)).toHaveLength(201);
  });
});

describe("a Durable Task worker", () => {
  async function begin(settings = {}, userAgent?: string, request: Fields = {}) {
    const stack = await startStack({ db: "sqlite" }, undefined, settings);
    const raw = connectRaw(stack.address, userAgent);
    const next = raw.openWork(request);
    const id = await stack.client.scheduleNewWorkflow("foreign");
    const answer = (actions: Fields[], token?: string) =>
      raw.call("CompleteOrchestratorTask", { 1: id, 2: actions, 4: token });
    return { ...stack, ...raw, next, id, answer, first: await next() };
  }

  it("gets no more at once than it asks for, and gets again what it abandons", async () => {
    const { answer, next, call, id } = await begin({}, undefined, { 2: 2 });
    await answer(range(3).map((n) => schedule(n + 1, "work")));
    const [one, two] = [await next(), await next()];
    await call("CompleteActivityTask", { 1: id, 2: 1, 5: "a wrong token" });
    expect(next.items).toEqual([]);
    await call("AbandonTaskActivityWorkItem", { 1: tokenOf(two) });
    expect(valuesAt(await next(), 2, 5)).toEqual([3]);
    await call("CompleteActivityTask", { 1: id, 2: 1, 5: tokenOf(one) });
    expect([await next(), await next()].flatMap((item) => valuesAt(item, 2, 5))).toEqual([2]);
  });

  it("gets a turn again that it never answers, and loses no action to a late answer without a token", async () => {
    const { answer, next, client, id, outputOf } = await begin({ workers: { lease: "150ms" } });
    await client.raiseEvent(id, "go");
    expect(valuesAt(await next(), 1, 4, 17)).toHaveLength(1);
    await answer([]);
    await answer([complete(1, '"saw the event"')]);
    expect(valuesAt(await next(), 1, 3, 17)).toHaveLength(1);
    await answer([complete(1, '"saw the event"')]);
    expect(await outputOf(id)).toBe("saw the event");
  });

  it("is not heeded after its first ending, and may fail with nothing but text", async () => {
    const { answer, client, id } = await begin();
    await answer([{ 1: -1, 6: { 1: 3, 2: text("it broke") } }, complete(2, "1")]);
    const { workflowFailureDetails: failure } = await client.waitForWorkflowCompletion(id);
    expect([failure.getErrorType(), failure.getErrorMessage()]).toEqual(["Error", "it broke"]);
  });

  it("of Microsoft's is sent no field that it would misread", async () => {
    const { answer, next, call, id } = await begin({}, "durabletask-js");
    await answer([schedule(1, "work", { 5: "key" })]);
    expect(valuesAt(await next(), 2, 7)).toEqual([]);
    await call("CompleteActivityTask", { 1: id, 2: 1 });
    const turn = await next();
    expect([valuesAt(turn, 1, 3, 6).length, valuesAt(turn, 1, 3, 6, 5)]).toEqual([1, []]);
  });

  it("fails its workflow with a message that it could not be told of", async () => {
    const { answer, client, id } = await begin();
    await answer([{ 1: 1, 8: { 1: { 1: "request", 2: "add", 5: text("no entity") } } }]);
    const { workflowFailureDetails: failure } = await client.waitForWorkflowCompletion(id);
    expect(failure.getErrorMessage()).toContain('"@name@key"');
  });
});
