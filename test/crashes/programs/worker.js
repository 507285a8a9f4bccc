// A worker that writes each start of an activity to a ledger, outside the engine, before it does anything else.
import { appendFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { WorkflowRuntime } from "perdure";

async function step(ctx, n) {
  appendFileSync(process.env.LEDGER, `${ctx.getWorkflowInstanceId()} ${ctx.getWorkflowActivityId()}\n`);
  await sleep(20);
  return n + 1;
}

function exit() {
  appendFileSync(process.env.LEDGER, `exit ${Date.now()}\n`);
  process.exit(1);
}

async function* twoSteps(ctx, n) {
  return yield* ctx.callActivity(step, yield* ctx.callActivity(step, n));
}

/** Takes every kind of commit, and adds 9 and the event's payload to its input. */
async function* everything(ctx, { n, continued }) {
  if (continued) return yield* ctx.callActivity(step, n + (yield* ctx.waitForExternalEvent("add")));
  const chained = yield* twoSteps(ctx, n);
  yield* ctx.createTimer("30ms");
  const fanned = yield* ctx.whenAll([0, 0, 0, 0].map((zero) => ctx.callActivity(step, zero)));
  const sum = fanned.reduce((total, one) => total + one, chained);
  ctx.continueAsNew({ n: yield* ctx.callChildWorkflow(twoSteps, sum), continued: true }, true);
}

async function* chain(ctx, steps) {
  let n = 0;
  while (n < steps) n = yield* ctx.callActivity(step, n);
  return n;
}

async function* poisoned(ctx) {
  yield* ctx.callActivity(exit);
}

const runtime = new WorkflowRuntime().registerActivity(step).registerActivity(exit);
for (const workflow of [twoSteps, everything, chain, poisoned]) runtime.registerWorkflow(workflow);
await runtime.start();
console.log("started");
