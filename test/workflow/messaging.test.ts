import { describe, expect, it } from "vitest";
import { z } from "zod";
import {
  defineEvent,
  defineQuery,
  defineUpdate,
  InvalidArgumentError,
  InvalidStateError,
  NotFoundError,
  TimeoutError,
  type WorkflowContext,
} from "../../src/index.js";
import { runProxy } from "../support/owned.js";
import { range, signal } from "../support/signals.js";
import { FEATURE_MODES, startRuntime, startStack } from "../support/stack.js";

const added = defineEvent("added", { schema: z.number().positive() });
const total = defineQuery<undefined, number>("total");
const spend = defineUpdate<number, number>("spend", { schema: z.number() });
const audit = async (_, amount) => amount;

function* wallet(ctx: WorkflowContext, start = 0) {
  let [balance, isClosed] = [start, false];
  ctx.onQuery(total, () => balance);
  ctx.onQuery("meddle", () => ctx.callActivity(audit, 1));
  ctx.onUpdate(spend, function* (amount) {
    if (amount > balance) throw new RangeError("not covered");
    balance -= amount;
    const left = balance;
    yield* ctx.callActivity(audit, amount);
    return left;
  });
  ctx.onUpdate("hang", () => ctx.waitForExternalEvent("never"));
  ctx.onUpdate("renew", () => ctx.continueAsNew(balance));
  ctx.onUpdate("close", () => {
    isClosed = true;
    return "closed";
  });
  ctx.spawn(function* () {
    for (;;) {
      const amount = yield* ctx.waitForExternalEvent(added);
      balance += amount;
    }
  });
  yield* ctx.waitUntil(() => isClosed);
  return balance;
}

describe.each(FEATURE_MODES)("messaging on $name", (mode) => {
  const begin = () => startStack(mode, { workflows: [wallet], activities: [audit] });

  it("starts one instance for many events at once, and another when that has ended", async () => {
    const { client, outputOf } = await begin();
    const send = (requestId?: string) =>
      client.raiseOrStart("id", added, 1, { workflow: wallet, input: 100, requestId });
    await Promise.all([...range(20).map(() => send()), send("twice"), send("twice")]);
    await client.updateWorkflow("id", "close");
    expect(await outputOf("id")).toBe(121);
    await send("twice");
    for (const _ of range(2)) await send("again");
    expect([await client.queryWorkflow("id", total), (await client.getWorkflowState("id")).execution]).toEqual([
      101, 2,
    ]);
    await expect(client.raiseOrStart("new", "x".repeat(300), 1, { workflow: wallet })).rejects.toThrow(
      "limits.nameLength",
    );
    expect(await client.getWorkflowState("new")).toBeUndefined();
  });

  it("answers a query with all that was sent before it, in any status, and records nothing", async () => {
    const { client, history, store } = await begin();
    const id = await client.scheduleNewWorkflow(wallet, 0);
    for (const n of range(5)) {
      const [, seen] = await Promise.all([client.raiseEvent(id, added, 1), client.queryWorkflow(id, total)]);
      expect(seen).toBe(n + 1);
    }
    const before = await history(id);
    await expect(client.queryWorkflow(id, "meddle")).rejects.toMatchObject({ details: { errorType: "MisuseError" } });
    await expect(client.queryWorkflow(id, "other")).rejects.toThrow('no handler for the query "other"');
    expect(await history(id)).toEqual(before);
    await client.suspendWorkflow(id);
    expect(await client.queryWorkflow(id, total)).toBe(5);
    await client.terminateWorkflow(id);
    expect(await client.queryWorkflow(id, total)).toBe(5);
    await expect(client.queryWorkflow("unknown", total)).rejects.toThrow(NotFoundError);

    const unserved = await client.scheduleNewWorkflow("unregistered");
    await expect(client.queryWorkflow(unserved, total, undefined, { timeout: "100ms" })).rejects.toThrow(TimeoutError);
    await expect
      .poll(async () => [await store.count("work"), await store.count("requests where body is not null")])
      .toEqual([1, 0]);
  });

  it("gives each update its own answer or error, once", async () => {
    const { client, outputOf } = await begin();
    const id = await client.scheduleNewWorkflow(wallet, 10);
    expect(await Promise.all(range(3).map(() => client.updateWorkflow(id, spend, 1)))).toEqual([9, 8, 7]);
    await expect(client.updateWorkflow(id, spend, 50)).rejects.toMatchObject({ details: { errorType: "RangeError" } });
    await expect(client.updateWorkflow(id, spend, "1" as never)).rejects.toThrow(InvalidArgumentError);
    await expect(client.updateWorkflow(id, "spend", "1")).rejects.toThrow("does not fit its schema");
    const repeated = () => client.updateWorkflow(id, spend, 2, { requestId: "once" });
    expect([await repeated(), await repeated()]).toEqual([5, 5]);

    const cutShort = expect(client.updateWorkflow(id, "hang")).rejects.toThrow("cancelled");
    const unhandled = expect(client.updateWorkflow(id, "unknown")).rejects.toThrow(InvalidStateError);
    expect([await client.updateWorkflow(id, "close"), await outputOf(id), await repeated()]).toEqual(["closed", 5, 5]);
    await Promise.all([
      cutShort,
      unhandled,
      expect(client.updateWorkflow(id, spend, 1)).rejects.toThrow("is completed"),
    ]);
  });

  it("carries updates that have not begun into the next execution", async () => {
    const { client } = await begin();
    const id = await client.scheduleNewWorkflow(wallet, 10);
    await client.suspendWorkflow(id);
    const answers = Promise.allSettled(["hang", "renew", "spend"].map((name) => client.updateWorkflow(id, name, 1)));
    await client.resumeWorkflow(id);
    expect(await answers).toMatchObject([{ status: "rejected" }, { status: "fulfilled" }, { value: 9 }]);
    expect((await client.getWorkflowState(id)).execution).toBe(2);
  });

  it("lets a query call the context's getters", async () => {
    function* asked(ctx: WorkflowContext) {
      ctx.onQuery("origin", () => ({ parent: ctx.getParentInstanceId(), isContinuation: ctx.isContinuation() }));
    }
    const { client } = await startStack(mode, { workflows: [asked] });
    expect(await client.queryWorkflow(await client.scheduleNewWorkflow(asked), "origin")).toEqual({
      isContinuation: false,
    });
  });

  it("checks an event against its schema at the client, and in the workflow", async () => {
    function* reader(ctx: WorkflowContext) {
      const [first] = yield* ctx.whenAllSettled([ctx.waitForExternalEvent(added)]);
      return [first.reason.message, yield* ctx.waitForExternalEvent(added)];
    }
    const { client, outputOf } = await startStack(mode, { workflows: [reader] });
    const id = await client.scheduleNewWorkflow(reader);
    await expect(client.raiseEvent(id, added, -1)).rejects.toThrow(InvalidArgumentError);
    for (const amount of [-1, 2]) await client.raiseEvent(id, "added", amount);
    expect(await outputOf(id)).toEqual([expect.stringContaining("does not fit its schema"), 2]);
  });

  const speak = (ctx, words: string[]) => void words.map((word) => ctx.emit(word));
  function* talker(ctx: WorkflowContext, round: number) {
    ctx.emit({ round });
    yield* ctx.callActivity(speak, ["a", "b"]);
    yield* ctx.waitForExternalEvent("go");
    if (round < 2) return ctx.continueAsNew(round + 1);
    ctx.emit("end");
  }
  async function readAll(items) {
    const read = [];
    for await (const { offset, value } of items) read.push([offset, value]);
    return read;
  }

  it("streams what is emitted as it comes, once, from any offset, until the end", async () => {
    const { client, store } = await startStack(mode, { workflows: [talker], activities: [speak] });
    const id = await client.scheduleNewWorkflow(talker, 1);
    const seen = [];
    for await (const { offset, value, taskId } of client.getWorkflowStream(id)) {
      seen.push([offset, value]);
      expect(taskId).toBe(["a", "b"].includes(value) ? 1 : undefined);
      if (value === "b") await client.raiseEvent(id, "go");
    }
    expect(seen).toEqual([...[{ round: 1 }, "a", "b", { round: 2 }, "a", "b", "end"].entries()]);
    expect(await readAll(client.getWorkflowStream(id, { from: 5 }))).toEqual(seen.slice(5));

    await client.raiseOrStart(id, "go", null, { workflow: talker, input: 2 });
    expect((await readAll(client.getWorkflowStream(id))).map(([offset]) => offset)).toEqual([7, 8, 9, 10]);
    await client.purgeWorkflow(id);
    expect(await store.countAll()).toBe(0);
    await expect(readAll(client.getWorkflowStream(id))).rejects.toThrow(NotFoundError);
  });

  it("keeps only the last items of a stream if told to, and stores none twice after a lost answer", async () => {
    const [began, mayGoOn] = [signal(), signal()];
    async function speak(ctx) {
      began.fire();
      await mayGoOn.fired;
      for (const n of range(3)) await ctx.emit(n);
    }
    const { client, address, store } = await startStack(
      mode,
      { workflows: [talker] },
      { retention: { streamItems: 4 } },
    );
    const proxy = await runProxy(address);
    await startRuntime({ activities: [speak] }, { address: proxy.address });
    await client.raiseOrStart("id", "go", null, { workflow: talker, input: 2 });
    await began.fired;
    proxy.loseAnswers();
    mayGoOn.fire();
    await expect.poll(() => store.count("stream")).toBe(2);
    proxy.cut();
    await client.waitForWorkflowCompletion("id");
    expect(await readAll(client.getWorkflowStream("id"))).toEqual([
      [1, 0],
      [2, 1],
      [3, 2],
      [4, "end"],
    ]);
  });
});
