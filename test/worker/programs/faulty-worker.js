// A worker with every kind of code that blocks or raises an uncaught error. Its input names the fault.
import { AsyncLocalStorage } from "node:async_hooks";
import { execFileSync } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { defineEntity, defineWorkflow, WorkflowRuntime } from "perdure";

const { LIMIT, LISTENS } = process.env;

function spin(millis = Number.POSITIVE_INFINITY) {
  for (const end = Date.now() + millis; Date.now() < end; );
}

const stray = () => void Promise.reject(new Error("stray"));
function thrower() {
  throw new Error("stray");
}

const workflows = {
  *fine(ctx, steps = 1) {
    for (let step = 0; step < steps; step++) yield* ctx.callActivity("act", "nothing");
    return "fine";
  },
  *calls(ctx, fault) {
    return yield* ctx.callActivity("act", fault, { retry: { maxAttempts: 2, initialDelay: "1ms" } });
  },
  *callsEntity(ctx, fault) {
    const entity = counter.withKey(fault);
    const calls = ["nothing", fault, "nothing"].map((it) => ctx.callEntity(entity, "add", it));
    const results = [];
    for (const call of calls) {
      try {
        results.push(yield* call);
      } catch (error) {
        results.push(error.message);
      }
    }
    return results;
  },
  *atOnce() {
    spin();
  },
  async *afterActivity(ctx) {
    yield* ctx.callActivity("act", "nothing");
    spin();
  },
  *inBranch(ctx) {
    yield* ctx.spawn(function* () {
      yield* ctx.createTimer("1ms");
      spin();
    });
  },
  async *awaits() {
    for (;;) await null;
  },
  async *awaitsAside() {
    void (async () => {
      for (;;) await null;
    })();
  },
  *yieldsSettled(ctx) {
    const timer = ctx.createTimer("1ms");
    for (;;) yield* timer;
  },
  *prints() {
    for (;;) process.stderr.write("");
  },
  *allocates(ctx) {
    for (;;) ctx.callActivity("act", "nothing");
  },
  *inReplay(ctx) {
    if (ctx.isReplaying()) spin();
    ctx.setCustomStatus("waiting");
    yield* ctx.waitForExternalEvent("go");
  },
  *inHandlers(ctx) {
    ctx.onQuery("spin", () => spin());
    ctx.onQuery("ping", () => "pong");
    ctx.onUpdate("spin", () => spin());
    yield* ctx.waitForExternalEvent("go");
  },
  *slowReplay(ctx) {
    for (let step = 0; step < 12; step++) {
      yield* ctx.createTimer("1ms");
      if (ctx.isReplaying()) spin(100);
    }
    ctx.setCustomStatus("waiting");
    yield* ctx.waitForExternalEvent("go");
    return "replayed";
  },
  *computes() {
    console.log("computing");
    // Counted in rounds, so that it still has work to do after a pause.
    for (let round = 0; round < 50; round++) spin(10);
    return "computed";
  },
  *rejects() {
    stray();
  },
  *throwsLater() {
    setTimeout(thrower);
    return "ended";
  },
};

let wakeApplication;
void new Promise((resolve) => {
  wakeApplication = resolve;
}).then(() => Promise.reject(new Error("the application's own")));

const faults = {
  nothing() {},
  spin: () => spin(),
  async spinLater() {
    await sleep(1);
    spin();
  },
  async awaits() {
    for (;;) await null;
  },
  async awaitsTicks() {
    for (;;) await new Promise((resolve) => process.nextTick(resolve));
  },
  spinsInTimer: () => new Promise(() => setTimeout(() => spin())),
  async awaitsLater() {
    await sleep(1);
    for (;;) await null;
  },
  computes: () => spin(3_000),
  runsCommand: () => void execFileSync(process.execPath, ["-e", "setTimeout(() => {}, 1200)"]),
  rejectsAndReturns: stray,
  async rejectsLater() {
    await sleep(1);
    stray();
    await new Promise(() => {});
  },
  throwsInTimer: () => new Promise(() => setTimeout(thrower)),
  throwsInMicrotask: () => new Promise(() => queueMicrotask(thrower)),
  throwsAfterReturning: () => void setTimeout(thrower, 20),
  throwsOnAbort(ctx) {
    ctx.signal.addEventListener("abort", thrower);
    console.log("listening");
    return new Promise(() => {});
  },
  wakesApplication: () => wakeApplication(),
};

async function act(ctx, fault) {
  await faults[fault](ctx);
  return "done";
}

const counter = defineEntity("counter", () => 0, {
  async add(ctx, fault) {
    ctx.state++;
    await faults[fault](ctx);
    return ctx.state;
  },
});

if (LISTENS) {
  for (const event of ["unhandledRejection", "uncaughtException"])
    process.on(event, (error) => console.log(`application heard ${event}: ${error.message}`));
}
// With a storage in use, Node aborts if terminated code leaves its async contexts behind.
new AsyncLocalStorage().enterWith("application");

const log = (message) => console.log(message);
const logger = { service: { error: log, warn: log, info() {}, debug() {} } };
const maxCachedWorkflows = Number(process.env.CACHE ?? 100);
const runtime = new WorkflowRuntime({ logger, maxCachedWorkflows, ...(LIMIT && { maxBlockingTime: LIMIT }) });
for (const [name, workflow] of Object.entries(workflows)) runtime.registerWorkflowWithName(name, workflow);
runtime.registerActivity(act).registerEntity(counter);
const limits = { perKey: { key: () => spin(Number.POSITIVE_INFINITY), concurrency: 1 } };
runtime.registerWorkflow(defineWorkflow("keyLoops", workflows.fine, { limits }));

const installed = () => [Object.hasOwn(process, "emit"), Object.getOwnPropertySymbols(globalThis).map(String).sort()];
const before = JSON.stringify(installed());
process.on("SIGUSR2", () => setTimeout(thrower));
process.on("SIGHUP", () => {
  spin(1_000);
  console.log("the application has computed");
});
process.on("SIGTERM", async () => {
  await runtime.stop();
  console.log(`stopped, and left ${JSON.stringify(installed()) === before ? "nothing" : installed()}`);
});
await runtime.start();
console.log("started");
