// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { WorkflowContext } from "../../../../src/index.js";
import type { CodeOf } from "../types.js";

async function* requested(ctx: WorkflowContext, { params, body }) {
  ctx.respond({ status: 201, body: { shop: params.shop } });
  return [ctx.getTrigger().id, body, yield* ctx.waitForExternalEvent("go")];
}

async function* triggered(ctx: WorkflowContext, input: unknown) {
  return [ctx.getTrigger().id, input, yield* ctx.waitForExternalEvent("go")];
}

async function* scheduled(ctx: WorkflowContext, input: unknown) {
  yield* ctx.callActivity("slow", ctx.getWorkflowInstanceId());
  return [ctx.getWorkflowInstanceId(), input];
}

async function* subscribed(ctx: WorkflowContext) {
  ctx.setCustomStatus("subscribed");
  return yield* ctx.waitForExternalEvent("paid", { correlationId: "order" });
}

async function* correlated(ctx: WorkflowContext) {
  yield* ctx.waitForExternalEvent("go");
  return [yield* ctx.waitForExternalEvent("shipped"), yield* ctx.waitForExternalEvent("paid")];
}

export const code: CodeOf = ({ defineWorkflow }) => {
  const form = { title: "Ask", schema: { type: "object", required: ["n"] } };
  return {
    workflows: [
      defineWorkflow("requested", requested, { triggers: [{ http: { method: "POST", path: "/shops/:shop" } }] }),
      defineWorkflow("triggered", triggered, { triggers: [{ event: "ordered" }, { form }] }),
      scheduled,
      subscribed,
      correlated,
    ],
  };
};
