// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { WorkflowContext } from "../../../../src/index.js";
import type { CodeOf } from "../types.js";

function hangs(ctx) {
  return new Promise((_, reject) => ctx.signal.addEventListener("abort", () => reject(ctx.signal.reason)));
}

function hangsOnce(ctx) {
  if (ctx.attempt > 1) return ctx.getHeartbeatDetails();
  ctx.heartbeat("halfway");
  return hangs(ctx);
}

async function* timesOut(ctx: WorkflowContext) {
  const describe = ({ value, reason }) => reason?.details.errorType ?? value ?? null;
  const retried = ctx.callActivity(hangsOnce, null, {
    heartbeatTimeout: "20ms",
    retry: { maxAttempts: 2, initialDelay: "90m" },
  });
  const past = yield* ctx.whenAllSettled([
    ctx.callActivity("step", "in time", { timeout: "1d" }),
    ctx.callActivity(hangs, null, { attemptTimeout: "20ms" }),
    ctx.callActivity("unserved", null, { timeout: "1h" }),
    ctx.callChildWorkflow(waits, null, "late child", { workflowTimeout: "1h" }),
    ctx.waitForExternalEvent("never", { timeout: "1h" }),
  ]);
  ctx.setCustomStatus("second round");
  const open = yield* ctx.whenAllSettled([
    retried,
    ctx.callActivity("slow", "in time too", { timeout: "1d" }),
    ctx.callActivity("unserved", null, { timeout: "1h" }),
    ctx.waitForExternalEvent("never", { timeout: "1h" }),
    ctx.waitForExternalEvent("go", { timeout: "1d" }),
  ]);
  return [past.map(describe), open.map(describe)];
}

async function* waits(ctx: WorkflowContext) {
  yield* ctx.waitForExternalEvent("never");
}

export const code: CodeOf = () => ({ workflows: [timesOut, waits], activities: [hangs, hangsOnce] });
