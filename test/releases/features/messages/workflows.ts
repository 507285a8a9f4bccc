// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { WorkflowContext } from "../../../../src/index.js";
import type { CodeOf } from "../types.js";

async function* account(ctx: WorkflowContext) {
  const log: unknown[] = [];
  ctx.onQuery("log", () => log);
  ctx.onUpdate("book", function* ([activity, label]: string[]) {
    log.push(yield* ctx.callActivity(activity, `debit ${label}`));
    return log.push(yield* ctx.callActivity("step", `credit ${label}`));
  });
  ctx.onUpdate("refuse", () => {
    throw new RangeError("refused");
  });
  yield* ctx.waitForExternalEvent("open");
  ctx.onUpdate("late", (value) => log.push(value));
  yield* ctx.waitForExternalEvent("go");
  return log;
}

function speak(ctx, words: string[]) {
  for (const word of words) ctx.emit(word);
}

async function* streaming(ctx: WorkflowContext, round: number) {
  ctx.emit({ round });
  yield* ctx.callActivity(speak, [`one of ${round}`, `two of ${round}`]);
  if (round === 2) {
    ctx.setCustomStatus("paused");
    ctx.emit(yield* ctx.waitForExternalEvent("go"));
  }
  if (round < 3) ctx.continueAsNew(round + 1);
}

export const code: CodeOf = ({ defineWorkflow }) => {
  async function* batch(ctx: WorkflowContext) {
    const results = [];
    for (const n of [1, 2, 3]) results.push(yield* ctx.callActivity("step", n));
    ctx.setCustomStatus("committed");
    results.push(yield* ctx.waitForExternalEvent("go"));
    return [...results, yield* ctx.callActivity("step", 4)];
  }
  return { workflows: [account, streaming, defineWorkflow("batch", batch, { commit: "wait" })], activities: [speak] };
};
