import { isDeepStrictEqual } from "node:util";
import {
  CancelledError,
  type CommitStrategy,
  defineActivity,
  defineEntity,
  defineWorkflow,
  type UserTask,
  type WorkflowActivityContext,
  type WorkflowClient,
  type WorkflowContext,
  type WorkflowRuntime,
  WorkflowRuntimeStatus,
} from "../../src/index.js";
import { range } from "../support/signals.js";
import { sleep, World } from "./world.js";

// The features that random programs do not cover. Each scenario drives one through a client, and checks its promise.

const FOREVER = Number.POSITIVE_INFINITY;
const pause = (most: number) => sleep(World.current.chance.between(0, most));

function requireEqual(id: string, found: unknown, expected: unknown): void {
  const [is, wanted] = [JSON.stringify(found), JSON.stringify(expected)];
  World.current.require(isDeepStrictEqual(found, expected), `${id} gave ${is} for ${wanted}`);
  World.current.record(`${id} gave ${is}`);
}

async function endOf(client: WorkflowClient, id: string) {
  const state = await client.waitForWorkflowCompletion(id, true, FOREVER);
  return [WorkflowRuntimeStatus[state.runtimeStatus], JSON.parse(state.serializedOutput ?? "null")];
}

async function streamOf(client: WorkflowClient, id: string) {
  const values: unknown[] = [];
  for await (const { value } of client.getWorkflowStream(id)) values.push(value);
  return values;
}

// Cancellation

function* sleeper(ctx: WorkflowContext) {
  yield* ctx.waitForExternalEvent("never");
}

function* trip(ctx: WorkflowContext, steps: number) {
  ctx.callChildWorkflow(sleeper, undefined, `${ctx.getWorkflowInstanceId()}/child`);
  yield* ctx.saga(function* (compensate) {
    for (const step of range(steps)) {
      compensate(function* () {
        ctx.emit(-(yield* ctx.callActivity("increment", step)));
      });
      ctx.emit(step + 1);
      yield* ctx.callActivity("increment", step);
    }
    yield* ctx.waitForExternalEvent("never");
  });
}

async function cancelASaga(client: WorkflowClient) {
  const id = await client.scheduleNewWorkflow(trip, 4);
  const following = streamOf(client, id);
  await client.waitForWorkflowStart(id, false, FOREVER);
  await pause(1_500);
  await Promise.all([client.cancelWorkflow(id), pause(300).then(() => client.cancelWorkflow(id))]);
  const seen = await following;
  const done = range(Math.max(1, Math.ceil(seen.length / 2))).map((step) => step + 1);
  requireEqual(id, seen, [...done, ...done.toReversed().map((step) => -step)]);
  for (const each of [id, `${id}/child`]) requireEqual(each, await endOf(client, each), ["CANCELLED", null]);
}

// Entities

const account = defineEntity("account", () => 0, {
  add: (ctx, amount: number) => (ctx.state += amount),
});

function* transfer(ctx: WorkflowContext, keys: string[]) {
  const [from, to] = keys.map(account.withKey);
  ctx.signalEntity(from, "add", 100);
  return yield* ctx.lockEntities([from, to], function* () {
    const before = yield* ctx.callEntity(from, "add", 0);
    yield* ctx.callActivity("increment", 0);
    yield* ctx.callEntity(to, "add", 10);
    return before - (yield* ctx.callEntity(from, "add", -10));
  });
}

function* audit(ctx: WorkflowContext, keys: string[]) {
  return yield* ctx.forEach(keys, (key) => ctx.callEntity(account.withKey(key), "add", 0));
}

async function transferBetweenEntities(client: WorkflowClient) {
  const [a, b, c] = range(3).map(() => World.current.chance.hex(8));
  const routes = [
    [a, b],
    [b, a],
    [b, c],
  ];
  const signals = range(4).map(() => pause(1_000).then(() => client.signalEntity(account.withKey(a), "add", 1)));
  const taken = await Promise.all(routes.map((route) => pause(200).then(() => client.runWorkflow(transfer, route))));
  await Promise.all(signals);
  requireEqual(a, [taken, await client.runWorkflow(audit, [a, b, c])], [routes.map(() => 10), [104, 190, 10]]);
}

// Limits. `checkGates` counts what is let through.

export const LIMITS = { concurrency: 2, perKey: { key: (n: number) => `${n % 3}`, concurrency: 1 } };

const scarce = defineActivity("scarce", (_, n: number) => pause(300).then(() => n + 1), {
  limits: { ...LIMITS, rate: { count: 5, per: "1s" } },
});
const queued = defineWorkflow(
  "queued",
  function* (ctx, n: number) {
    return yield* ctx.forEach(range(3), (step) => ctx.callActivity(scarce, n + step, { priority: step }));
  },
  { limits: LIMITS },
);

async function queueAtLimits(client: WorkflowClient) {
  const ids = await Promise.all(range(4).map((n) => client.scheduleNewWorkflow(queued, n)));
  await pause(1_000);
  await client.terminateWorkflow(ids[0]);
  for (const n of [1, 2, 3]) requireEqual(ids[n], await endOf(client, ids[n]), ["COMPLETED", [n + 1, n + 2, n + 3]]);
}

// Messages

function* tally(ctx: WorkflowContext, count: number) {
  let seen = count;
  ctx.onQuery("seen", () => seen);
  ctx.onUpdate("add", () => ++seen);
  for (;;) {
    const word = yield* ctx.waitForExternalEvent("word");
    if (word === "stop") return seen;
    seen++;
    if (word === "continue") return ctx.continueAsNew(seen, true);
  }
}

async function talkToAWorkflow(client: WorkflowClient) {
  const id = World.current.chance.hex(12);
  const say = (word: string) => client.raiseOrStart(id, "word", word, { workflow: tally, input: 0 });
  const patiently = { timeout: FOREVER };
  await Promise.all([say("one"), say("two")]);
  for (const count of [3, 5]) {
    requireEqual(id, await client.updateWorkflow(id, "add", undefined, patiently), count);
    await say("continue");
    requireEqual(id, await client.queryWorkflow(id, "seen", undefined, patiently), count + 1);
  }
  await client.raiseEvent(id, "word", "stop");
  requireEqual(id, await endOf(client, id), ["COMPLETED", 6]);
}

// Commit strategies and versions

const STRATEGIES: CommitStrategy[] = ["wait", { steps: 3 }, { interval: "200ms" }];

const hasty = STRATEGIES.map((commit, index) =>
  defineWorkflow(
    "hasty",
    function* (ctx, steps: number) {
      for (let n = 0; n < steps; ctx.emit(n)) n = yield* ctx.callActivity("uncommitted", n);
      return [index, yield* ctx.waitForExternalEvent("last")];
    },
    { commit, version: `v${index}` },
  ),
);

async function commitLoosely(client: WorkflowClient) {
  const index = World.current.chance.between(0, hasty.length - 1);
  const id = await client.scheduleNewWorkflow(hasty[index], 8);
  const raising = pause(1_000).then(() => client.raiseEvent(id, "last", "word"));
  requireEqual(id, await streamOf(client, id), [1, 2, 3, 4, 5, 6, 7, 8]);
  await raising;
  requireEqual(id, await endOf(client, id), ["COMPLETED", [index, "word"]]);
}

// Repairs and timeouts

const mended = new WeakMap<World, Set<string>>();

function fragile(ctx: WorkflowActivityContext, n: number) {
  if (mended.get(World.current)?.has(ctx.getWorkflowInstanceId())) return n + 1;
  throw new Error("broken");
}

function* breakable(ctx: WorkflowContext) {
  return yield* ctx.callActivity(fragile, yield* ctx.callActivity("increment", 0));
}

async function repairAFailure(client: WorkflowClient) {
  const id = await client.scheduleNewWorkflow(breakable);
  requireEqual(id, await endOf(client, id), ["FAILED", null]);
  const copy = `${id}/fork`;
  mended.set(World.current, (mended.get(World.current) ?? new Set()).add(id).add(copy));
  await client.forkWorkflow(id, 2, { instanceId: copy, input: 10 });
  await client.rewindWorkflow(id);
  requireEqual(id, await endOf(client, id), ["COMPLETED", 2]);
  requireEqual(copy, await endOf(client, copy), ["COMPLETED", 11]);
}

function hang({ signal }: WorkflowActivityContext) {
  return new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
}

function* impatient(ctx: WorkflowContext) {
  const cancelled = ctx.callActivity(hang);
  const limits = [{ timeout: "700ms" }, { attemptTimeout: "300ms" }, { heartbeatTimeout: "300ms" }] as const;
  const calls = limits.map((options) => ctx.callActivity(hang, undefined, options));
  calls.push(ctx.callChildWorkflow(sleeper, undefined, { workflowTimeout: "1s" }));
  yield* ctx.createTimer("500ms");
  cancelled.cancel();
  yield* ctx.whenAllSettled(calls);
  return [
    cancelled.getException() instanceof CancelledError,
    calls.map((call) => call.getException().details.errorType),
  ];
}

async function runOutOfTime(client: WorkflowClient) {
  requireEqual("impatient", await client.runWorkflow(impatient), [true, range(4).map(() => "TimeoutError")]);
}

// The outside

function* office(ctx: WorkflowContext) {
  const reply = ctx.waitForExternalEvent("reply", { correlationId: ctx.getWorkflowInstanceId() });
  const form = yield* ctx.userTask({ title: "Look", data: yield* ctx.createResumeLink("link") });
  const answers = [form, yield* ctx.waitForExternalEvent("link"), yield* reply];
  const repeats = ["link", "reply"].map((name) =>
    ctx.waitForExternalEvent(name, { timeout: "3s", correlationId: ctx.getWorkflowInstanceId() }),
  );
  return [answers, yield* ctx.whenAll(repeats)];
}

async function answerFromOutside(client: WorkflowClient) {
  const instanceId = await client.scheduleNewWorkflow(office);
  let task: UserTask | undefined;
  for await ([task] of client.userTasks.watch({ instanceId })) if (task) break;
  async function winnerOf(attempt: (n: number) => Promise<unknown>) {
    const tries = await Promise.allSettled(range(3).map((n) => pause(100).then(() => attempt(n))));
    const winners = range(3).filter((n) => tries[n].status === "fulfilled");
    return winners.length === 1 ? winners[0] : winners;
  }
  const winners = await Promise.all([
    winnerOf((n) => client.userTasks.complete(task.id, n)),
    winnerOf((n) => client.resumeLinks.use(task.data as string, n)),
    Promise.all(
      range(2).map(() => client.publishEvent("reply", "once", { id: instanceId, correlationId: instanceId })),
    ).then(() => "once"),
  ]);
  requireEqual(instanceId, await endOf(client, instanceId), ["COMPLETED", [winners, [null, null]]]);
}

function* scheduled(ctx: WorkflowContext) {
  yield* ctx.createTimer("700ms");
}

async function runOnASchedule(client: WorkflowClient) {
  const id = World.current.chance.hex(8);
  const schedule = {
    every: "500ms",
    overlap: World.current.chance.pick(["allow", "queue"] as const),
    catchUp: "all",
  } as const;
  const { createdAt } = await client.triggers.put(id, { workflow: scheduled, schedule });
  const runs = async () => (await client.listWorkflows({ instanceIdPrefix: `${id}@`, pageSize: 1_000 })).instances;
  while ((await runs()).length < 6) await sleep(1_000);
  await client.triggers.delete(id);
  const found = (await runs()).map(({ instanceId, execution }) => `${instanceId} ${execution}`).sort();
  requireEqual(
    id,
    found,
    found.map((_, n) => `${id}@${new Date(createdAt.getTime() + 500 * (n + 1)).toISOString()} 1`),
  );
}

const SCENARIOS = [
  answerFromOutside,
  runOnASchedule,
  cancelASaga,
  transferBetweenEntities,
  queueAtLimits,
  talkToAWorkflow,
  commitLoosely,
  repairAFailure,
  runOutOfTime,
];

export async function playScenarios({ chance }: World, client: WorkflowClient): Promise<void> {
  for (let round = 0; round < 3; round++) {
    await pause(8_000);
    await chance.pick(SCENARIOS)(client);
  }
}

export function registerScenarios(runtime: WorkflowRuntime): void {
  for (const workflow of [
    sleeper,
    trip,
    transfer,
    audit,
    queued,
    tally,
    ...hasty,
    breakable,
    impatient,
    office,
    scheduled,
  ]) {
    runtime.registerWorkflow(workflow);
  }
  for (const activity of [scarce, fragile, hang]) runtime.registerActivity(activity);
  runtime.registerActivityWithName("uncommitted", (_, n) => pause(100).then(() => n + 1)).registerEntity(account);
}
