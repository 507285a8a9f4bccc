import type { ActivityDefinition, ActivityFunction, Unchecked } from "../../src/authoring/definitions.js";
import type { Middleware } from "../../src/authoring/middleware.js";
import { declaredTriggers } from "../../src/authoring/triggers.js";
import { WorkflowClient } from "../../src/client/client.js";
import { checkName, checkOptions } from "../../src/common/checks.js";
import { type Duration, toMillis } from "../../src/common/duration.js";
import { quote } from "../../src/common/errors.js";
import type { WorkflowRuntime, WorkflowRuntimeOptions } from "../../src/worker/runtime.js";
import { DEFAULT_TENANT, TRUSTED } from "../auth/identity.js";
import { trusted } from "../auth/principal.js";
import type { Engine } from "../embedded/engine.js";
import { SILENT_LOG, startEngineInMemory } from "../embedded/engine.js";
import { inProcessConnection } from "../embedded/in-process.js";
import { Operations } from "../operations/operations.js";
import { STALLED } from "../runtime/deliveries.js";
import { type Log, systemEnvironment } from "../runtime/environment.js";
import type { Supervisor } from "../runtime/supervisor.js";
import { DeterminismChecker } from "./determinism-checker.js";
import { ReplayError } from "./replay.js";
import { TestRuntime } from "./test-runtime.js";
import { TimeSkipper } from "./time-skipper.js";

/** The options of `createTestEnvironment`. Its client and its runtime share `middleware`, `codec` and `logger`. */
export interface TestEnvironmentOptions extends Pick<WorkflowRuntimeOptions, "middleware" | "codec" | "logger"> {
  /**
   * Replays each run under other clocks and random numbers, and throws a `ReplayError` if it differs. Default: true.
   */
  checkDeterminism?: boolean;
}

/** An engine, a runtime and a client for one test. Call `stop()` when the test ends. */
export interface TestEnvironment {
  /** Register your code with it. It starts with the client's first call, unless you have started it. */
  readonly runtime: WorkflowRuntime;
  /**
   * A client of this engine. While one of its calls waits for a workflow and nothing is running, time skips to the next
   * timer.
   */
  readonly client: WorkflowClient;
  /**
   * A client like `client`, whose calls name this subject as their actor, with `via: "test"`. It has every role.
   *
   * @example
   * ```ts
   * await clientAs("manager").userTasks.complete(task.id, { approved: true });
   * ```
   */
  clientAs(subject: string): WorkflowClient;
  /** Runs `fake` in the activity's place. The real one need not be registered. */
  fakeActivity<Input, Returned>(
    activity: ActivityFunction<Input, Returned> | ActivityDefinition<Input, Returned, unknown>,
    fake: NoInfer<ActivityFunction<Input, Awaited<Returned> | Promise<Awaited<Returned>>>>,
  ): void;
  /** Runs `fake` in place of the activity with this name. The real one need not be registered. */
  fakeActivity(name: string, fake: ActivityFunction<Unchecked, unknown>): void;
  /** The time that workflows see. The test's own `Date.now()` is left alone. */
  now(): Date;
  /** Lets this much time pass, and resolves when all that came due has run. */
  skipTime(duration: Duration): Promise<void>;
  /**
   * Stops the runtime, the client and the engine. Throws a `ReplayError` if a workflow has not been deterministic, and
   * no call has thrown that yet.
   */
  stop(): Promise<void>;
}

const WAITS = new Set([
  "runWorkflow",
  "getWorkflowResult",
  "waitForWorkflowStart",
  "waitForWorkflowCompletion",
  "updateWorkflow",
  "getWorkflowStream",
  "watchWorkflow",
  "userTasks.watch",
]);
const VERIFIED_AFTER = new Set(["runWorkflow", "getWorkflowResult", "waitForWorkflowCompletion"]);
const VERIFIED_BEFORE = new Set(["purgeWorkflow", "purgeWorkflows"]);

/**
 * Runs the real engine in this process, with no port and no file. Time skips ahead while the test waits for a workflow,
 * so a timer of 30 days takes milliseconds. It works with any test runner.
 *
 * @example
 * ```ts
 * const { runtime, client, fakeActivity, stop } = createTestEnvironment();
 * runtime.registerWorkflow(checkout);
 * fakeActivity(charge, () => ({ id: "receipt-1" }));
 * try {
 *   const receipt = await client.runWorkflow(checkout, order);
 * } finally {
 *   await stop();
 * }
 * ```
 */
export function createTestEnvironment(options: TestEnvironmentOptions = {}): TestEnvironment {
  const { checkDeterminism = true, ...shared } = checkOptions("createTestEnvironment", options, [
    "middleware",
    "codec",
    "logger",
    "checkDeterminism",
  ]);
  const time = new TimeSkipper();
  const engine = startEngine(time);
  const starting = engine.then(({ supervisor }) => supervisor);
  // Each call reports it.
  starting.catch(() => {});
  const connection = { ...shared, ...inProcessConnection(starting) };
  const runtime: TestRuntime = new TestRuntime(connection, async () => pauseSchedules(await starting, runtime));
  const checker = new DeterminismChecker(runtime.settings);
  const verify = (): Promise<void> =>
    time.duringCall(async () => (checkDeterminism ? checker.verify((await starting).epoch.context.store) : undefined));

  let autoStart: Promise<void> | undefined;
  const watching: Middleware = {
    async client({ method }, next) {
      if (!runtime.hasStarted) autoStart = time.duringCall(() => runtime.start());
      await autoStart;
      if (VERIFIED_BEFORE.has(method)) await verify();
      const answer = WAITS.has(method) ? time.duringWait(next) : time.duringCall(next);
      return VERIFIED_AFTER.has(method) ? answer.finally(verify) : answer;
    },
  };
  const middleware = [...(shared.middleware ?? []), watching];
  const client = new WorkflowClient({ ...connection, middleware });
  const clientsBySubject = new Map<string, WorkflowClient>();
  const clientAs = (subject: string): WorkflowClient => {
    const identity = { ...TRUSTED, subject: checkName("The subject", subject), via: "test" };
    const named = inProcessConnection(starting, undefined, { ...trusted(DEFAULT_TENANT), identity });
    const found = clientsBySubject.get(subject) ?? new WorkflowClient({ ...shared, ...named, middleware });
    clientsBySubject.set(subject, found);
    return found;
  };

  let stopping: Promise<void> | undefined;
  const stop = async (): Promise<void> => {
    const { stop: stopEngine } = await engine;
    try {
      await runtime.stop({ timeout: 0 });
      await verify();
    } finally {
      for (const each of [client, ...clientsBySubject.values()]) await each.stop();
      await stopEngine();
    }
  };
  return {
    runtime,
    client,
    clientAs,
    fakeActivity: (activity: unknown, fake: ActivityFunction<never, unknown>) =>
      runtime.fake(activity, fake as ActivityFunction<unknown, unknown>),
    now: () => new Date(time.clock.now()),
    skipTime: (duration) => starting.then(() => time.skip(toMillis("The duration", duration))),
    stop() {
      stopping ??= stop();
      return stopping;
    },
  };
}

/** Schedules begin paused. Otherwise any test that skips a month would also run every schedule for that month. */
async function pauseSchedules(supervisor: Supervisor, { settings: { workflows } }: WorkflowRuntime): Promise<void> {
  const { triggers } = new Operations(supervisor, trusted(DEFAULT_TENANT));
  for (const name of workflows.names) {
    for (const { id, schedule } of declaredTriggers(name, workflows.latest(name).options)) {
      if (schedule) await triggers.change(id, { type: "pauseTrigger", paused: true });
    }
  }
}

async function startEngine(time: TimeSkipper): Promise<Engine> {
  const warn: Log["warn"] = (fields, message) => {
    // Nobody will deploy other code here, so the wait would never end.
    if (message === STALLED && "instanceId" in fields)
      time.failWaits(new ReplayError(`Instance ${quote(String(fields.instanceId))} has stalled. Its state says why.`));
  };
  const engine = await startEngineInMemory({ ...systemEnvironment({ ...SILENT_LOG, warn }), clock: time.clock });
  time.epoch = engine.supervisor.epoch;
  return engine;
}
