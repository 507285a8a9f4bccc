import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { defineActivity, defineWorkflow, type WorkflowActivityContext, type WorkflowContext } from "../../src/index.js";
import { signal } from "../support/signals.js";
import { startStack } from "../support/stack.js";

function* job(ctx: WorkflowContext) {
  return yield* ctx.callActivity("work");
}

/** Runs `first` on a worker, stops that once the activity has begun, and starts a second worker. */
async function stopDuring(first: (ctx: WorkflowActivityContext) => unknown, options = {}, commit = "step" as const) {
  const workflows = [defineWorkflow("job", job, { commit })];
  const stack = await startStack({ db: "sqlite" }, undefined, { workers: { redeliveryDelay: "1ms" }, ...options });
  const begun = signal();
  const work = (ctx: WorkflowActivityContext) => {
    begun.fire();
    return first(ctx);
  };
  const worker = await stack.startWorker({ workflows, activities: [work] });
  const id = await stack.client.scheduleNewWorkflow("job");
  await begun.fired;
  await worker.stop({ timeout: "1h" });
  const second = (ctx: WorkflowActivityContext) => [ctx.attempt, ctx.getHeartbeatDetails(), ctx.workerStopping.aborted];
  await stack.startWorker({ workflows, activities: [defineActivity("work", second)] });
  return { ...stack, id };
}

const untilStopping = (ctx: WorkflowActivityContext) => sleep(3_600_000, undefined, { signal: ctx.workerStopping });

describe("an activity whose worker is stopping", () => {
  it("is told before its own signal aborts, and what it then returns is recorded", async () => {
    const { id, outputOf } = await stopDuring((ctx) => untilStopping(ctx).catch(() => ["early", ctx.signal.aborted]));
    expect(await outputOf(id)).toEqual(["early", false]);
  });

  it("goes on elsewhere from its last heartbeat if it throws the reason, and no attempt is counted", async () => {
    const { id, outputOf, eventsOf } = await stopDuring((ctx) => {
      ctx.heartbeat(1);
      return untilStopping(ctx).finally(() => ctx.heartbeat(2));
    });
    expect(await outputOf(id)).toEqual([1, 2, false]);
    expect(await eventsOf(id, "taskFailed")).toEqual([]);
  });

  it.each([
    ["on the standard protocol", { nativeStream: "off" }, "step"],
    ["ahead of its commit", {}, "wait"],
  ])("also runs again if it was running %s", async (_, options, commit) => {
    const { id, outputOf } = await stopDuring(untilStopping, options, commit as never);
    expect(await outputOf(id)).toEqual([1, null, false]);
  });

  it("may be an inline step", async () => {
    const { client, startWorker, outputOf } = await startStack({ db: "sqlite" });
    const begun = signal();
    function* inline(ctx: WorkflowContext) {
      return yield* ctx.run("wait", (step) => {
        begun.fire();
        return step.getHeartbeatDetails() ?? untilStopping(step).finally(() => step.heartbeat("checkpoint"));
      });
    }
    const worker = await startWorker({ workflows: [inline] });
    const id = await client.scheduleNewWorkflow(inline);
    await begun.fired;
    await worker.stop({ timeout: "1h" });
    await startWorker({ workflows: [inline] });
    expect(await outputOf(id)).toBe("checkpoint");
  });

  it("fails as usual with any other error", async () => {
    const { id, client } = await stopDuring((ctx) => untilStopping(ctx).catch(() => Promise.reject(new Error("own"))));
    const state = await client.waitForWorkflowCompletion(id);
    expect(state?.workflowFailureDetails?.getErrorMessage()).toContain("own");
  });
});
