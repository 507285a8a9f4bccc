// The code that the stored histories were recorded with. Add to it, but change nothing: that is the test.
import { defineEntity, type WorkflowActivityContext, type WorkflowContext } from "../../src/index.js";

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

const tally = defineEntity("tally", () => ({ sum: 0 }), {
  add: (ctx, n: number) => Object.assign(ctx.state, { sum: ctx.state.sum + n }).sum,
});

async function* asking(ctx: WorkflowContext) {
  ctx.emit(yield* ctx.createResumeLink("clicked"));
  const sum = yield* ctx.lockEntities([tally.withKey("a")], function* () {
    yield* ctx.callEntity(tally.withKey("a"), "add", 1);
    const n = yield* ctx.userTask<number>({ title: "Count", schema: { type: "integer" }, assignee: "clerks" });
    return yield* ctx.callEntity(tally.withKey("a"), "add", n);
  });
  const others = [ctx.waitForExternalEvent("clicked"), ctx.waitForExternalEvent("paid", { correlationId: "order" })];
  return [sum, ctx.isPatched("later"), ...(yield* ctx.whenAll(others))];
}

/** A stored definition, whose instance has continued as new and is in the middle of a loop and a join. */
export const DEFINITION = `# With a comment.
name: stored
continueAfter: 2
variables: { greeting: "Hello, \${input}" }
triggers: [{ http: { method: POST, path: /stored, timeout: 0 } }]
steps:
  first: { type: fork }
  second: { type: if, with: { condition: size(vars.greeting) > 5 } }
  each: { type: forEach, with: { items: "[1, 2]", concurrency: 2 } }
  pause: { type: delay, with: { duration: 1h } }
  ask: { type: userTask, with: { title: "\${vars.greeting}" } }
  both: { type: join }
edges:
  - { from: start, to: first }
  - { from: first, to: second }
  - { from: second, event: "yes", to: each }
  - { from: second, event: "yes", to: ask }
  - { from: each, event: item, to: pause }
  - { from: pause, to: each, function: collect, data: "\${data * 10}" }
  - { from: each, to: both, parameter: items }
  - { from: ask, event: completed, to: both, parameter: answer }
  - { from: both, to: end }
`;

export const entities = [tally];
export const workflows = [waiter, failing, busy, everything, eternal, asking];
export const activities = [echo, flaky];
/** Registered only when the stored instances are finished. */
export const lateActivities = [{ slow: (_, value) => value }.slow, { unserved: (_, value) => value }.unserved];
