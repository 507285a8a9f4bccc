import { defineWorkflow, WorkflowClient } from "perdure";
import { doubled } from "./library.cjs";

// The context of an ES module must be the one that CommonJS code expects.
const twice = defineWorkflow("twice", function* (ctx, n: number) {
  return yield* doubled(ctx, n);
});
export const output: Promise<number> = new WorkflowClient().runWorkflow(twice, 21);
