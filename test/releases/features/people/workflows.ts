// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { WorkflowContext } from "../../../../src/index.js";
import type { CodeOf } from "../types.js";

async function* linked(ctx: WorkflowContext) {
  const links = {
    used: yield* ctx.createResumeLink("used"),
    open: yield* ctx.createResumeLink("open", { expiresIn: "1d" }),
    expiring: yield* ctx.createResumeLink("expiring", { expiresIn: "1h" }),
    revoked: yield* ctx.createResumeLink("revoked"),
  };
  ctx.revokeResumeLink(links.revoked);
  ctx.setCustomStatus(links);
  return [yield* ctx.waitForExternalEvent("used"), yield* ctx.waitForExternalEvent("open")];
}

async function* reviewed(ctx: WorkflowContext) {
  const schema = { type: "object", required: ["amount"], properties: { amount: { type: "integer", maximum: 500 } } };
  return yield* ctx.whenAll([
    ctx.userTask({ title: "completed", schema }),
    ctx.userTask({ title: "claimed", schema, assignee: "finance" }),
    ctx.userTask({ title: "overdue", schema, due: "1h", data: { order: 7 } }),
  ]);
}

export const code: CodeOf = () => ({ workflows: [linked, reviewed] });
