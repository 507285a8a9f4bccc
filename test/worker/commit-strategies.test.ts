import { describe, expect, it } from "vitest";
import { defineActivity, defineWorkflow, InvalidArgumentError, type WorkflowContext } from "../../src/index.js";
import { range, signal } from "../support/signals.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

function* count(ctx: WorkflowContext, steps: number) {
  let sum = 0;
  try {
    for (const n of range(steps)) {
      sum += yield* ctx.callActivity("step", n, { retry: { maxAttempts: 2, initialDelay: "1ms" } });
      if (n === 2 && ctx.isPatched("progress")) ctx.emit(sum);
      ctx.setCustomStatus(`step ${n}`);
    }
    return [sum, yield* ctx.waitForExternalEvent("end")];
  } catch (error) {
    yield* ctx.callActivity("step", -1);
    throw error;
  }
}

describe.each(FEATURE_MODES)("a commit strategy on $name", (mode) => {
  /** Its activity hangs the first time that it gets `stopAt`. */
  async function begin(commit, stopAt?: number, options = {}) {
    const runs: [number, string][] = [];
    const [reached, mayGoOn, aborted] = [signal(), signal(), signal()];
    async function step(ctx, n: number) {
      runs.push([n, ctx.idempotencyKey]);
      if (n === stopAt && runs.length === n + 1) {
        ctx.signal.addEventListener("abort", () => aborted.fire());
        reached.fire();
        await mayGoOn.fired;
      }
      if (n === 8 && ctx.attempt === 1) throw new Error("once");
      return n;
    }
    const code = {
      workflows: [defineWorkflow("count", count, { commit })],
      activities: [defineActivity("step", step, options)],
    };
    const stack = await startStack(mode, undefined, { workers: { redeliveryDelay: "1ms" } });
    const worker = await stack.startWorker(code);
    const id = await stack.client.scheduleNewWorkflow("count", 10);
    return { ...stack, id, code, worker, runs, reached: reached.fired, aborted: aborted.fired, goOn: mayGoOn.fire };
  }

  it.each([
    ["step", 7],
    [{ steps: 3 }, 6],
    [{ interval: "1h" }, 0],
    ["wait", 0],
  ])("of %o reruns from step %i when the worker dies in step 7, under the same keys", async (commit, from) => {
    const { client, id, code, worker, runs, reached, startWorker, outputOf, eventsOf } = await begin(commit, 7);
    await reached;
    await client.raiseEvent(id, "end", "early");
    await worker.stop({ timeout: 0 });
    await startWorker(code);
    expect(await outputOf(id)).toEqual([45, "early"]);
    expect(runs.map(([n]) => n)).toEqual([...range(8), ...range(9).slice(from), 8, 9]);
    expect(new Set(runs.map(String)).size).toBe(10);
    expect((await eventsOf(id, "taskCompleted")).map(({ serializedResult }) => Number(serializedResult))).toEqual(
      range(10),
    );
    expect((await client.getWorkflowState(id)).customStatus).toBe("step 9");
    const items = [];
    for await (const { value } of client.getWorkflowStream(id)) items.push(value);
    expect(items).toEqual([3]);
  });

  it("of an interval commits at the first step that ends after it", async () => {
    const { id, reached, eventsOf } = await begin({ interval: "0.001ms" }, 4);
    await reached;
    expect(await eventsOf(id, "taskCompleted")).toHaveLength(3);
  });

  it("commits what has run when the worker stops in good order, and before a limited activity", async () => {
    const { id, worker, reached, goOn, eventsOf, runs } = await begin("wait", 4);
    await reached;
    const stopping = worker.stop();
    goOn();
    await stopping;
    expect([(await eventsOf(id, "activityScheduled")).length, runs.length]).toEqual([5, 5]);

    const limited = await begin("wait", 4, { limits: { concurrency: 1 } });
    await limited.reached;
    expect(await limited.eventsOf(limited.id, "activityScheduled")).toHaveLength(5);
  });

  it("stops when the workflow is terminated, and cleans up after steps that a cancel came during", async () => {
    const terminated = await begin("wait", 3);
    await terminated.reached;
    await terminated.client.terminateWorkflow(terminated.id);
    await terminated.aborted;
    terminated.goOn();
    await terminated.worker.stop();
    expect(terminated.runs).toHaveLength(4);

    // The step in which it comes is the last of its commit in any case.
    const { client, id, reached, goOn, runs, statusOf, store } = await begin({ steps: 5 }, 4);
    await reached;
    await expect.poll(() => store.count("sidecars where queues <> '[]'")).toBe(mode.cluster ? 1 : 0);
    await client.cancelWorkflow(id);
    goOn();
    await client.waitForWorkflowCompletion(id);
    expect([await statusOf(id), runs.map(([n]) => n)]).toEqual(["CANCELLED", [...range(5), -1]]);
  });
});

it.each(["never", { steps: 0 }, { steps: 2, interval: "1s" }, null])(
  "a definition refuses the commit strategy %o",
  (commit) => expect(() => defineWorkflow("w", count, { commit } as never)).toThrow(InvalidArgumentError),
);
