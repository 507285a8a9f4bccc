// The code that the stored histories were recorded with. Add to it, but change nothing: that is the test.
import type { WorkflowActivityContext, WorkflowContext } from "../../src/index.js";

function echo(_: WorkflowActivityContext, value: unknown) {
  return value;
}

function flaky(ctx: WorkflowActivityContext) {
  if (ctx.attempt === 1) throw new RangeError("not yet", { cause: new Error("the cause") });
  return [ctx.attempt, ctx.idempotencyKey];
}

async function* waiter(ctx: WorkflowContext, input: unknown) {
  ctx.setCustomStatus({ input });
  return [input, yield* ctx.waitForExternalEvent("go")];
}

async function* failing(ctx: WorkflowContext) {
  yield* ctx.callActivity(flaky);
}

async function* busy(ctx: WorkflowContext) {
  return yield* ctx.whenAll([ctx.callActivity("slow", "running"), ctx.callActivity("unserved", "queued")]);
}

async function* everything(ctx: WorkflowContext) {
  const drawn = [
    ctx.newGuid(),
    ctx.random(),
    ctx.getCurrentUtcDateTime().toISOString(),
    ctx.isContinueAsNewSuggested(),
  ];
  const echoes = yield* ctx.whenAll([0, "", null, "é🎉"].map((value) => ctx.callActivity(echo, value)));
  const [settled] = yield* ctx.whenAllSettled([ctx.callChildWorkflow(failing)]);
  const child = ctx.callChildWorkflow(waiter, "child", "child");
  yield* ctx.sendEvent("child", "go", "sent");
  const raced = yield* ctx.whenAny([ctx.waitForExternalEvent("never"), ctx.createTimer(0), child]);
  const beaten = yield* ctx.waitForExternalEvent("early", { timeout: "1d" });
  const retried = ctx.callActivity(flaky, undefined, { retry: { maxAttempts: 2, initialDelay: "1h", jitter: 0.5 } });
  const expired = ctx.waitForExternalEvent("never", { timeout: "2h" });
  yield* child;
  ctx.setCustomStatus("asleep");
  const later = yield* ctx.whenAll([retried, expired, child]);
  return { drawn, echoes, failure: settled.reason?.details.cause.message, childWon: raced === child, beaten, later };
}

async function* eternal(ctx: WorkflowContext, seen: unknown[]) {
  if (seen.length === 1) yield* ctx.createTimer("1h");
  const all = [...seen, yield* ctx.waitForExternalEvent("n")];
  if (all.length < 3) ctx.continueAsNew(all, true);
  return all;
}

export const workflows = [waiter, failing, busy, everything, eternal];
export const activities = [echo, flaky];
/** Registered only when the stored instances are finished. */
export const lateActivities = [{ slow: (_, value) => value }.slow, { unserved: (_, value) => value }.unserved];
