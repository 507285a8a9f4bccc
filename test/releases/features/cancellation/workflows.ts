// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { WorkflowContext } from "../../../../src/index.js";
import type { CodeOf } from "../types.js";

async function* cancelsCalls(ctx: WorkflowContext) {
  const calls = [
    ctx.callActivity("slow", "cancelled"),
    ctx.callActivity("unserved"),
    ctx.callChildWorkflow(cleansUp, "child", "child"),
    ctx.createTimer("1h"),
    ctx.waitForExternalEvent("never", { timeout: "1h" }),
    ctx.userTask({ title: "Never done", schema: { type: "integer" } }),
  ];
  yield* ctx.waitForExternalEvent("cancel");
  for (const call of calls) call.cancel();
  const outcomes = yield* ctx.whenAllSettled(calls);
  yield* ctx.waitForExternalEvent("go");
  return [outcomes.map(({ reason }) => reason.name), yield* ctx.callActivity("step", "after the cancels")];
}

async function* cleansUp(ctx: WorkflowContext, label: string) {
  const branch = ctx.spawn(function* () {
    try {
      yield* ctx.createTimer("1d");
    } finally {
      yield* ctx.callActivity("step", `${label}: branch cleaned`);
    }
  });
  try {
    ctx.setCustomStatus("working");
    yield* branch;
  } finally {
    yield* ctx.callActivity("slow", `${label}: cleaning`);
    yield* ctx.callActivity("step", `${label}: cleaned`);
  }
}

async function* parent(ctx: WorkflowContext) {
  yield* ctx.callChildWorkflow(cleansUp, "later child", "later child");
}

export const code: CodeOf = () => ({ workflows: [cancelsCalls, cleansUp, parent] });
