import type { WorkflowContext } from "../../src/index.js";

const ourActivity = (_, n: number) => 10 * n;

async function* ourChild(ctx: WorkflowContext, n: number) {
  return yield* ctx.callActivity(ourActivity, n);
}

async function* ours(ctx: WorkflowContext, { child, n }) {
  return yield* ctx.callChildWorkflow(child, yield* ctx.callActivity("increment", n));
}

/** What our runtime hosts when it shares a sidecar with another SDK, which has `increment` and the child. */
export const OUR_SIDE = { workflows: [ours, ourChild], activities: [ourActivity] };
