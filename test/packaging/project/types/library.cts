import { defineActivity, type Task, type WorkflowContext } from "perdure";

export * as processes from "perdure/process";
export * as sidecar from "perdure/sidecar";
export * as testing from "perdure/testing";
export * as tracing from "perdure/tracing";

const double = defineActivity("double", (_, n: number) => 2 * n);

export function doubled(ctx: WorkflowContext, n: number): Task<number> {
  // @ts-expect-error The types are there, and not `any`.
  ctx.callActivity(double, "one");
  return ctx.callActivity(double, n);
}
