// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { WorkflowContext } from "../../../../src/index.js";
import type { CodeOf } from "../types.js";

export const code: CodeOf = () => ({ workflows: [mended, mendedParent, forked], activities: [fragile] });

/** The labels for which `fragile` fails. */
export const broken = new Set<string>();

function fragile(_, label: string) {
  if (broken.has(label)) throw new RangeError("broken");
  return label;
}

async function* mended(ctx: WorkflowContext, label: string) {
  const before = [ctx.newGuid(), yield* ctx.callActivity("step", `${label} before`)];
  const result = yield* ctx.callActivity(fragile, label);
  ctx.setCustomStatus("mended");
  return [...before, result, yield* ctx.waitForExternalEvent("go")];
}

async function* mendedParent(ctx: WorkflowContext) {
  return yield* ctx.callChildWorkflow(mended, "child", "child");
}

async function* forked(ctx: WorkflowContext) {
  const before = [ctx.newGuid(), yield* ctx.callActivity("step", "shared")];
  const result = yield* ctx.callActivity("step", "original");
  ctx.setCustomStatus(result);
  return [...before, result, yield* ctx.waitForExternalEvent("go")];
}
