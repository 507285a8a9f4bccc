import { describe, expect, it } from "vitest";
import { defineActivity, defineWorkflow, InvalidArgumentError, type WorkflowContext } from "../../src/index.js";
import { frozenClock, signal } from "../support/signals.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

const retry = { maxAttempts: 3, initialDelay: "1ms" } as const;
const untilAborted = ({ signal }) =>
  new Promise<Error>((resolve) => signal.addEventListener("abort", () => resolve(signal.reason)));

function* calling(ctx: WorkflowContext, [name, options]) {
  const [result] = yield* ctx.whenAllSettled([ctx.callActivity(name, undefined, options)]);
  return result.status === "fulfilled"
    ? result.value
    : `${result.reason.details.errorType}: ${result.reason.details.message}`;
}

describe.each(FEATURE_MODES)("timeouts on $name", (mode) => {
  it("end an attempt, abort its signal and leave room for the next", async () => {
    const reasons: string[] = [];
    const slowTwice = async (ctx) => (ctx.attempt < 3 ? reasons.push((await untilAborted(ctx)).name) : "in time");
    const deaf = defineActivity("deaf", () => new Promise(() => {}), { attemptTimeout: "20ms" });
    const { client } = await startStack(mode, { workflows: [calling], activities: [slowTwice, deaf] });
    expect(await client.runWorkflow(calling, ["slowTwice", { attemptTimeout: "20ms", retry }])).toBe("in time");
    expect(reasons).toEqual(["TimeoutError", "TimeoutError"]);
    expect(await client.runWorkflow(calling, ["deaf", {}])).toMatch(/^TimeoutError.*attemptTimeout/);
  });

  it("end a whole call, whether it runs, pauses or waits for a worker", async () => {
    const aborted = signal<Error>();
    const hang = (ctx) => untilAborted(ctx).then(aborted.fire);
    const broken = () => Promise.reject(new Error("again"));
    const { client, store } = await startStack(mode, {
      workflows: [calling],
      activities: [hang, broken, function quick() {}],
    });
    const options = { timeout: "1s", retry: { maxAttempts: 9, initialDelay: "1h" } };
    const outputs = await Promise.all(
      ["hang", "broken", "unregistered"].map((name) => client.runWorkflow(calling, [name, options])),
    );
    expect(outputs).toEqual(Array(3).fill("TimeoutError: It did not end within 1 s (timeout)."));
    await aborted.fired;
    expect(await client.runWorkflow(calling, ["quick", { timeout: "1h" }])).toBeUndefined();
    expect(await store.count("work")).toBe(0);
  });

  it("end an attempt that falls silent, and its last heartbeat reaches the next", async () => {
    async function copy(ctx) {
      const from = ctx.getHeartbeatDetails() ?? 0;
      if (ctx.attempt === 1) for (const row of [1, 2, 3]) ctx.heartbeat(row);
      ctx.heartbeat();
      return ctx.attempt < 3 ? untilAborted(ctx) : from;
    }
    const { client, eventsOf } = await startStack(mode, { workflows: [calling], activities: [copy] });
    expect(await client.runWorkflow(calling, ["copy", { heartbeatTimeout: "20ms", retry }], { instanceId: "id" })).toBe(
      3,
    );
    expect((await eventsOf("id", "taskFailed"))[0].failure.message).toContain("heartbeatTimeout");
  });

  it("hand the last heartbeat to the worker that takes over", async () => {
    const settings = { workers: { redeliveryDelay: "1ms" } } as const;
    const { client, startWorker, store, outputOf } = await startStack(mode, { workflows: [calling] }, settings);
    const stopped = signal<Error>();
    const first = defineActivity("copy", (ctx) => {
      ctx.heartbeat({ row: 7 });
      return untilAborted(ctx).then(stopped.fire);
    });
    const worker = await startWorker({ activities: [first] });
    const id = await client.scheduleNewWorkflow(calling, ["copy", {}]);
    await expect.poll(() => store.count("work where heartbeat is not null")).toBe(1);
    await worker.stop({ timeout: 0 });
    expect((await stopped.fired).message).toContain("The worker has stopped");
    await startWorker({ activities: [defineActivity("copy", (ctx) => [ctx.attempt, ctx.getHeartbeatDetails()])] });
    expect(await outputOf(id)).toEqual([1, { row: 7 }]);
  });

  it("fail a workflow through continue-as-new and without a worker, and cancel its children", async () => {
    function* child(ctx: WorkflowContext) {
      yield* ctx.waitForExternalEvent("never");
    }
    function* parent(ctx: WorkflowContext, round: number) {
      if (round === 1) return ctx.continueAsNew(2);
      yield* ctx.callChildWorkflow(child, undefined, "child");
    }
    const limited = defineWorkflow("limited", child, { workflowTimeout: "1h" });
    const clock = frozenClock();
    const { client, statusOf, store } = await startStack(mode, { workflows: [parent, child, limited] }, { clock });
    const ids = [
      await client.scheduleNewWorkflow(parent, 1, { workflowTimeout: "1h" }),
      await client.scheduleNewWorkflow("unregistered", 1, undefined, { workflowTimeout: "1h" }),
      await client.scheduleNewWorkflow("limited"),
    ];
    await client.waitForWorkflowStart(ids[2]);
    await expect.poll(() => statusOf("child")).toBe("RUNNING");
    clock.advance(3_600_000);
    for (const id of ids) {
      expect((await client.waitForWorkflowCompletion(id)).workflowFailureDetails.getErrorType()).toBe("TimeoutError");
    }
    await expect.poll(() => statusOf("child")).toBe("CANCELLED");

    await client.rewindWorkflow(ids[2]);
    await client.raiseEvent(ids[2], "never");
    await client.waitForWorkflowCompletion(ids[2]);
    await client.scheduleNewWorkflow(limited, undefined, "in time");
    await client.terminateWorkflow("in time");
    expect([await statusOf(ids[2]), await store.count("work")]).toEqual(["COMPLETED", 0]);
  });
});

it.each([
  { timeout: 0 },
  { attemptTimeout: "soon" },
  { heartbeatTimeout: -1 },
  { priority: 11 },
  { workflowTimeout: 1 },
])("an activity's definition refuses %o", (options) =>
  expect(() => defineActivity("a", () => 1, options as never)).toThrow(InvalidArgumentError),
);
