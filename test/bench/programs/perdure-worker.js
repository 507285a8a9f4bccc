import { defineWorkflow, LogLevel, WorkflowRuntime } from "../../../dist/src/index.js";

const increment = async (_, x) => x + 1;

async function* chain(ctx, { from, steps }) {
  let x = from;
  for (let step = 0; step < steps; step++) x = yield* ctx.callActivity(increment, x);
  return x;
}

async function* fanOut(ctx, width) {
  const results = yield* ctx.whenAll(Array.from({ length: width }, (_, x) => ctx.callActivity(increment, x)));
  return results.reduce((sum, x) => sum + x, 0);
}

async function* child(_, x) {
  return x + 1;
}

async function* parent(ctx, width) {
  const results = yield* ctx.whenAll(Array.from({ length: width }, (_, x) => ctx.callChildWorkflow(child, x)));
  return results.reduce((sum, x) => sum + x, 0);
}

const same = async (_, text) => text;
const lengthOf = async (_, text) => text.length;

async function* echo(ctx, text) {
  return yield* ctx.callActivity(same, text);
}

async function* scatter(ctx, { width, size }) {
  const sizes = yield* ctx.whenAll(
    Array.from({ length: width }, (_, n) => ctx.callActivity(lengthOf, "".padEnd(size, n))),
  );
  return sizes.reduce((sum, x) => sum + x, 0);
}

/** Gives the milliseconds by which it woke late, on this process's clock. */
async function* sleeper(ctx, millis) {
  const due = ctx.getCurrentUtcDateTime().getTime() + millis;
  yield* ctx.createTimer(new Date(due));
  return Date.now() - due;
}

/** Builds a history, then waits to be woken. */
async function* longLived(ctx, steps) {
  const x = yield* chain(ctx, { from: 0, steps });
  ctx.setCustomStatus("waiting");
  yield* ctx.waitForExternalEvent("wake");
  return x;
}

const runtime = new WorkflowRuntime({ logger: { level: LogLevel.Error } }).registerActivity(increment);
runtime.registerActivityWithName("pause", (_, millis) => new Promise((resolve) => setTimeout(resolve, millis, millis)));
runtime.registerActivity(same).registerActivity(lengthOf);
for (const workflow of [chain, fanOut, child, parent, echo, scatter, sleeper, longLived])
  runtime.registerWorkflow(workflow);
const STRATEGIES = { step: "step", steps: { steps: 5 }, interval: { interval: "100ms" }, wait: "wait" };
for (const [name, commit] of Object.entries(STRATEGIES)) {
  runtime.registerWorkflow(defineWorkflow(`chain by ${name}`, chain, { commit }));
}
await runtime.start();
process.on("SIGTERM", () => runtime.stop().then(() => process.exit()));
console.log("started");
