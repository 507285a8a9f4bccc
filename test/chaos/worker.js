// Each run of an activity makes up a mark, and writes it to the ledger with the mark that it was given.
import { randomUUID } from "node:crypto";
import { appendFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { WorkflowRuntime } from "perdure";

const { noteWarning, registerComposed } = await import(process.env.COMPOSED_WORKER);

async function effect(_, { step, given }) {
  const mark = randomUUID().slice(0, 8);
  appendFileSync(process.env.LEDGER, `${JSON.stringify({ step, given, mark })}\n`);
  await sleep(Math.random() * 50);
  return mark;
}

async function* branch(ctx, input) {
  return yield* ctx.callActivity(effect, input);
}

async function* errand(ctx, carried) {
  const id = ctx.getWorkflowInstanceId();
  const call = (step, given) => ctx.callActivity(effect, { step: `${id} ${step}`, given });
  if (carried) {
    const events = [carried.event, yield* ctx.waitForExternalEvent("e")];
    return { events, marks: { ...carried.marks, last: yield* call("last", carried.marks.child) } };
  }
  const first = yield* call("first");
  const event = yield* ctx.waitForExternalEvent("e");
  const [left, right] = yield* ctx.whenAll([call("left", first), call("right", first), ctx.createTimer("50ms")]);
  const child = yield* ctx.callChildWorkflow(branch, { step: `${id} child`, given: left + right });
  ctx.continueAsNew({ event, marks: { first, left, right, child } }, true);
}

const service = { debug() {}, info() {}, warn: noteWarning, error: console.error };
const runtime = new WorkflowRuntime({ logger: { service } });
registerComposed(runtime);
await runtime.registerWorkflow(errand).registerWorkflow(branch).registerActivity(effect).start();
console.log("started");
