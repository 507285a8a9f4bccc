// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { WorkflowContext } from "../../../../src/index.js";
import type { CodeOf } from "../types.js";

async function* waits(ctx: WorkflowContext, input: unknown) {
  return [input, yield* ctx.waitForExternalEvent("go")];
}

export const code: CodeOf = () => ({ workflows: [waits] });
