// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { WorkflowContext } from "../../../../src/index.js";
import type { CodeOf } from "../types.js";

// Each continues as new twice: once before the store is recorded, and once after, from an execution of revision 1.
// The third execution only returns, so it may follow any later rules.

async function* skipsFinally(ctx: WorkflowContext, round: number) {
  if (round === 3) return "done";
  try {
    yield* ctx.callActivity("step", `acquire ${round}`);
    ctx.setCustomStatus(`round ${round}`);
    yield* ctx.waitForExternalEvent("go");
    ctx.continueAsNew(round + 1);
  } finally {
    yield* ctx.callActivity("step", `release ${round}`);
  }
}

async function* dropsUpdate(ctx: WorkflowContext, round: number) {
  if (round === 3) return "done";
  ctx.onUpdate("transfer", function* () {
    yield* ctx.callActivity("step", `debit ${round}`);
    ctx.setCustomStatus(`round ${round}`);
    yield* ctx.waitForExternalEvent("never");
    yield* ctx.callActivity("step", `credit ${round}`);
  });
  yield* ctx.waitForExternalEvent("go");
  ctx.continueAsNew(round + 1);
}

async function* resubscribes(ctx: WorkflowContext, seen: unknown[]) {
  if (seen.length === 2) return seen;
  if (seen.length === 1) yield* ctx.callActivity("slow", "not subscribed");
  ctx.setCustomStatus(`round ${seen.length + 1}`);
  ctx.continueAsNew([...seen, yield* ctx.waitForExternalEvent("paid", { correlationId: "order" })], true);
}

/** Its first execution catches a cancel, and its second knows nothing of it. */
async function* forgetsCancel(ctx: WorkflowContext, log: string[]) {
  if (log.length === 2) return log;
  try {
    ctx.setCustomStatus(`round ${log.length + 1}`);
    log.push(yield* ctx.waitForExternalEvent<string>("go"));
  } catch (error) {
    log.push(error.name);
  }
  ctx.continueAsNew(log);
}

async function* leavesChildren(ctx: WorkflowContext, round: number) {
  if (round === 3) return "done";
  ctx.callChildWorkflow(leftBehind, round, `child ${round}`);
  ctx.spawn(function* () {
    try {
      yield* ctx.createTimer("1d");
    } finally {
      yield* ctx.callActivity("step", `branch ${round} cleaned`);
    }
  });
  ctx.setCustomStatus(`round ${round}`);
  yield* ctx.waitForExternalEvent("go");
  ctx.continueAsNew(round + 1);
}

async function* leftBehind(ctx: WorkflowContext, round: number) {
  return [round, yield* ctx.waitForExternalEvent("go")];
}

export const code: CodeOf = () => ({
  workflows: [skipsFinally, dropsUpdate, resubscribes, forgetsCancel, leavesChildren, leftBehind],
});
