import { checkName, checkOptions } from "../checks.js";
import {
  type ActivityDefinition,
  type ActivityFunction,
  type ActivityOptions,
  type Callee,
  type ChildWorkflowOptions,
  type InputAnd,
  type OutputOf,
  resolveCallee,
  type Unchecked,
  type WorkflowDefinition,
  type WorkflowFunction,
} from "../definitions.js";
import { type Duration, toDeadline } from "../duration.js";
import { MisuseError, needsPerdure } from "../errors.js";
import { defaultChildId } from "../ids.js";
import { filterLogger, type Logger } from "../logger.js";
import { serialize } from "../payload.js";
import { startCall } from "./call.js";
import { EventWait } from "./event-wait.js";
import { group, type SettledResult } from "./groups.js";
import { seededFraction, seededUuid } from "./random.js";
import { type Retries, resolveRetryPolicy } from "./retry-policy.js";
import type { RunState } from "./run-state.js";
import { Task } from "./task.js";

export interface WaitOptions {
  /** How long to wait, or until when. After that, the task's result is `undefined`. */
  timeout?: Duration | Date;
}

type Tasks = readonly Task<unknown>[] | [];
type ResultOf<T> = T extends Task<infer Result> ? Result : never;
type Results<T extends Tasks> = { -readonly [K in keyof T]: ResultOf<T[K]> };
type SettledResults<T extends Tasks> = { -readonly [K in keyof T]: SettledResult<ResultOf<T[K]>> };
type ChildArguments = [instanceId?: string, options?: ChildWorkflowOptions] | [options?: ChildWorkflowOptions];

/** A workflow's only way to the outside. All that it returns is the same on every replay. */
export class WorkflowContext {
  readonly #run: RunState;
  #logger: Logger | undefined;
  #guids = 0;
  #randoms = 0;

  /** @internal */
  constructor(run: RunState) {
    this.#run = run;
  }

  getWorkflowInstanceId(): string {
    return this.#run.instanceId;
  }

  /** The time at which the workflow was last woken. It stands still between two waits, and never goes back. */
  getCurrentUtcDateTime(): Date {
    return new Date(this.#run.now);
  }

  isReplaying(): boolean {
    return this.#run.replaying;
  }

  /** The runtime's logger, but silent during replay. */
  get logger(): Logger {
    this.#logger ??= filterLogger(this.#run.logger, () => !this.#run.replaying);
    return this.#logger;
  }

  /** A new UUID. It is derived from the execution's id, so it is no secret. */
  newGuid(): string {
    return seededUuid(this.#active("newGuid").seed, this.#guids++);
  }

  /** Stands in for `Math.random()`. */
  random(): number {
    return seededFraction(this.#active("random").seed, "random", this.#randoms++);
  }

  callActivity<Input, Returned>(
    activity: ActivityFunction<Input, Returned> | ActivityDefinition<Input, Returned>,
    ...rest: InputAnd<Input, [options?: ActivityOptions]>
  ): Task<Awaited<Returned>>;
  callActivity<Input = unknown, Output = Unchecked>(
    name: string,
    input?: Input,
    options?: ActivityOptions,
  ): Task<Output>;
  callActivity(activity: unknown, value?: unknown, options?: ActivityOptions): Task<unknown> {
    const run = this.#active("callActivity");
    const callee = resolveCallee("activity", activity);
    const { name } = callee;
    const input = serialize("The activity's input", value);
    return startCall(
      run,
      (taskId, retry) => ({ $case: "activityScheduled", value: { taskId, name, input, retry } }),
      retriesFor("callActivity", callee, options),
    );
  }

  callChildWorkflow<Input, Output>(
    workflow: WorkflowDefinition<Input, Output>,
    ...rest: InputAnd<Input, ChildArguments>
  ): Task<Output>;
  callChildWorkflow<Input, Returned>(
    workflow: WorkflowFunction<Input, Returned>,
    ...rest: InputAnd<Input, ChildArguments>
  ): Task<OutputOf<Returned>>;
  callChildWorkflow<Input = unknown, Output = Unchecked>(
    name: string,
    input?: Input,
    ...rest: ChildArguments
  ): Task<Output>;
  callChildWorkflow(workflow: unknown, value?: unknown, ...rest: ChildArguments): Task<unknown> {
    const run = this.#active("callChildWorkflow");
    const callee = resolveCallee("workflow", workflow);
    const { name } = callee;
    const input = serialize("The child workflow's input", value);
    const [chosenId, options] = rest[0] && typeof rest[0] === "object" ? [undefined, rest[0]] : [rest[0], rest[1]];
    if (chosenId) checkName("The child's instance id", chosenId);
    return startCall(
      run,
      (taskId, retry) => {
        const instanceId = chosenId || defaultChildId(run.executionId, taskId);
        return { $case: "childStarted", value: { taskId, name, input, instanceId, retry } };
      },
      retriesFor("callChildWorkflow", callee, options),
    );
  }

  /** Dapr's older name for `callChildWorkflow`. */
  get callSubWorkflow(): WorkflowContext["callChildWorkflow"] {
    return this.callChildWorkflow;
  }

  /** Completes after a duration, or at a date, and never before. */
  createTimer(fireAt: Duration | Date): Task<void> {
    const run = this.#active("createTimer");
    const task = new Task<void>(run.scope);
    run.ledger.startTimer(toDeadline("The timer", fireAt, run.now), () => {
      task.settle({ failed: false, value: undefined });
    });
    return task;
  }

  /**
   * Waits for the next event with this name, in any letter case. Events raised earlier are kept and handed out oldest
   * first, so the sender need not wait for the workflow.
   */
  waitForExternalEvent<Payload = Unchecked>(name: string): Task<Payload>;
  waitForExternalEvent<Payload = Unchecked>(name: string, options: WaitOptions): Task<Payload | undefined>;
  waitForExternalEvent(name: string, options: WaitOptions = {}): Task<unknown> {
    const run = this.#active("waitForExternalEvent");
    const { timeout } = checkOptions("waitForExternalEvent", options, ["timeout"]);
    const deadline = timeout === undefined ? undefined : () => toDeadline("timeout", timeout, run.now);
    return new EventWait(run, checkName("The event's name", name), deadline);
  }

  /** Raises an event in another instance, exactly once. The task fails if that instance is unknown or has ended. */
  sendEvent(instanceId: string, name: string, payload: unknown = null): Task<void> {
    const run = this.#native("sendEvent");
    const event = {
      instanceId: checkName("The instance id", instanceId),
      name: checkName("The event's name", name),
      payload: serialize("The event's payload", payload),
      confirm: true,
    };
    return startCall(run, (taskId) => ({ $case: "eventSent", value: { taskId, ...event } })) as Task<void>;
  }

  /** Gives the results in the order of the tasks, or fails with the first failure. The other tasks go on. */
  whenAll<T extends Tasks>(tasks: T): Task<Results<T>>;
  whenAll<Result>(tasks: readonly Task<Result>[]): Task<Result[]>;
  whenAll(tasks: Tasks): Task<unknown> {
    return group("whenAll", this.#active("whenAll").scope, tasks);
  }

  /** Waits for every task, and never fails. */
  whenAllSettled<T extends Tasks>(tasks: T): Task<SettledResults<T>> {
    return group("whenAllSettled", this.#active("whenAllSettled").scope, tasks);
  }

  /** Gives the first task to complete or fail: the task itself, not its result. The other tasks go on. */
  whenAny<T extends Task<unknown>>(tasks: readonly T[]): Task<T> {
    return group("whenAny", this.#active("whenAny").scope, tasks);
  }

  /**
   * Starts the workflow over with a new input and an empty history, as soon as it returns or yields.
   * With `saveEvents`, the events that it has not read go along.
   */
  continueAsNew(newInput?: unknown, saveEvents = false): void {
    const run = this.#active("continueAsNew");
    run.continuation ??= { input: serialize("The new input", newInput), keepEvents: saveEvents };
    run.ledger.close();
  }

  /** True once the history is long enough to make replays slow: a good time for `continueAsNew`. */
  isContinueAsNewSuggested(): boolean {
    return this.#run.historyIsLong;
  }

  /** Text that clients can read from the instance's state. A value other than a string is stored as its JSON. */
  setCustomStatus(status: unknown): void {
    const text = typeof status === "string" ? status : serialize("The custom status", status);
    this.#active("setCustomStatus").customStatus = text ?? "";
  }

  #native(method: string): RunState {
    if (this.#run.protocol !== "native") throw needsPerdure(`ctx.${method}`);
    return this.#active(method);
  }

  #active(method: string): RunState {
    if (this.#run.active) return this.#run;
    throw new MisuseError(
      `ctx.${method} was called from outside its workflow's own flow, such as a callback or an activity. ` +
        "Call it in the workflow function itself.",
    );
  }
}

function retriesFor(method: string, callee: Callee, options: Callee["options"] = {}): Retries | undefined {
  const policy = checkOptions(method, options, ["retry"]).retry ?? callee.options.retry;
  return policy === undefined ? undefined : resolveRetryPolicy(policy);
}
