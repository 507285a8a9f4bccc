import { describe, expect, it } from "vitest";
import type { WorkflowContext } from "../../src/index.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

function* waiter(ctx: WorkflowContext) {
  yield* ctx.waitForExternalEvent("finish");
  return "undisturbed";
}
function* guardian(ctx: WorkflowContext, childId: string) {
  return yield* ctx.callChildWorkflow(waiter, undefined, childId);
}

describe.each(FEATURE_MODES)("a parent's cancel on $name", (mode) => {
  it.each(["a client", "another parent"])("spares an instance of %s that has the id it asked for", async (owner) => {
    function* parent(ctx: WorkflowContext) {
      const child = ctx.callChildWorkflow(waiter, undefined, "taken");
      // The cancel is decided before the workflow hears that the id is taken.
      child.cancel();
      yield* ctx.createTimer(0);
    }
    const { client, untilEvents, outputOf } = await startStack(mode, { workflows: [parent, guardian, waiter] });
    if (owner === "a client") await client.scheduleNewWorkflow(waiter, undefined, "taken");
    else await client.scheduleNewWorkflow(guardian, "taken");
    await untilEvents("taken", "turnStarted", 1);
    await client.runWorkflow(parent);
    await client.raiseEvent("taken", "finish");
    expect(await outputOf("taken")).toBe("undisturbed");
  });

  it("reaches a child that a finished branch has left, while a branch below that one cleans up", async () => {
    function* parent(ctx: WorkflowContext) {
      ctx.spawn(function* () {
        ctx.callChildWorkflow(waiter, undefined, "left");
        ctx.spawn(function* () {
          try {
            yield* ctx.waitForExternalEvent("never");
          } finally {
            ctx.setCustomStatus("cleaning up");
            yield* ctx.waitForExternalEvent("clean");
          }
        });
        yield* ctx.createTimer(0);
      });
      yield* ctx.waitForExternalEvent("never");
    }
    const { client, untilCustomStatus, statusOf } = await startStack(mode, { workflows: [parent, waiter] });
    const id = await client.scheduleNewWorkflow(parent);
    await untilCustomStatus(id, "cleaning up");
    await client.cancelWorkflow(id);
    await expect.poll(() => statusOf("left")).toBe("CANCELLED");
  });

  it("spares a child to which it only sent the event that it cancels", async () => {
    function* parent(ctx: WorkflowContext) {
      const child = ctx.callChildWorkflow(waiter, undefined, "child");
      ctx.sendEvent("child", "hello").cancel();
      yield* ctx.sendEvent("child", "finish");
      return yield* child;
    }
    const { client } = await startStack(mode, { workflows: [parent, waiter] });
    expect(await client.runWorkflow(parent)).toBe("undisturbed");
  });
});
