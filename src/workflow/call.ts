import type { Retries } from "../authoring/retry-policy.js";
import { type Schema, validateAtOnce } from "../authoring/schema.js";
import { recognizeAcrossCopies } from "../common/copies.js";
import { describeAction } from "../common/describe-action.js";
import { timeAfter } from "../common/duration.js";
import { type FailureDetails, messageOf, quote, TaskFailedError } from "../common/errors.js";
import { toDetails, toFinalFailure } from "../common/failure.js";
import type { Outcome, TaskAction } from "../common/history-events.js";
import { deserializeOrKeep } from "../common/payload.js";
import type { Retry } from "../wire/gen/perdure/v1/history.js";
import type { Closure } from "./action-tracker.js";
import type { InheritedTasks, SavedTask } from "./handover.js";
import { seededFraction } from "./random.js";
import type { RunState } from "./run-state.js";
import type { UnstoppedSteps } from "./saga.js";
import type { Settlement } from "./task.js";
import { OutsideTask } from "./task.js";

type CallAction = Exclude<TaskAction, { $case: "timerCreated" | "lockRequested" | "lockReleased" | "stopAwaited" }>;
type ActionFor = (taskId: number, retry: Retry | undefined) => CallAction;

/** In attempts of one call. A process needs no warning, since it continues as new by itself. */
const WARN_EVERY = 1_000;

/**
 * A task whose outcome comes from outside, such as an activity or a child. Each attempt is a step of its own, with a
 * durable timer before the next.
 * @internal
 */
export class Call<T = unknown> extends OutsideTask<T> {
  /** Its result is what this makes of it. */
  schema: Schema | undefined;
  /** Told of each attempt that has failed and is to be followed by another. */
  onRetry: ((failure: FailureDetails, nextAt: number) => void) | undefined;
  readonly #run: RunState;
  readonly #actionFor: ActionFor;
  readonly #retries: Retries | "registered" | undefined;
  readonly #saga: UnstoppedSteps | undefined;
  readonly #closure: Closure | undefined;
  #action: CallAction;
  /** Of the latest attempt, or in a pause of the next. */
  #retry: Retry | undefined;
  #pauseId: number | undefined;
  #timeoutId: number | undefined;

  /** With `"registered"`, the callee's worker says whether to try again. */
  constructor(
    run: RunState,
    actionFor: ActionFor,
    retries?: Retries | "registered",
    timeout?: number,
    closure?: Closure,
  ) {
    super(run.scope);
    run.own(this);
    this.#run = run;
    this.#actionFor = actionFor;
    this.#retries = retries;
    this.#closure = closure;
    this.#saga = run.scheduler.current?.saga;
    const { inherited, tracker } = run;
    this.#action = (inherited?.saved && this.#resume(inherited, inherited.saved)) ?? this.#attempt(undefined);
    if (timeout === undefined) return;
    const onTimeout = (): void => this.#timeOut(timeout);
    this.#timeoutId =
      inherited?.adopt(inherited.saved?.timeoutId, onTimeout)?.value.taskId ??
      tracker.startTimer(timeAfter(run.now, timeout), onTimeout, timeout);
  }

  /** Whether it waits between two attempts. */
  get isPausing(): boolean {
    return this.#pauseId !== undefined;
  }

  override save(): SavedTask {
    return { taskId: this.taskId, retry: this.#retry, pauseId: this.#pauseId, timeoutId: this.#timeoutId };
  }

  get taskId(): number {
    return this.#action.value.taskId;
  }

  override get reachesOut(): boolean {
    return true;
  }

  override abort(error: Error): void {
    if (this.settlement) return;
    const { tracker } = this.#run;
    const { $case, value } = this.#action;
    if (this.#pauseId !== undefined) tracker.cancelTimer(this.#pauseId);
    else if (tracker.cancelCall(value.taskId, $case === "childStarted" ? value.instanceId : undefined))
      this.#saga?.add(this.#action, "cancelled");
    this.#end({ failed: true, error });
  }

  #resume(inherited: InheritedTasks, { taskId, retry, pauseId }: SavedTask): CallAction | undefined {
    this.#retry = retry;
    if (pauseId === undefined) {
      const onOutcome = (outcome: Outcome): void => this.#attemptEnded(outcome, retry);
      return inherited.adopt(taskId, onOutcome, this.#saga !== undefined) as CallAction | undefined;
    }
    this.#pauseId = pauseId;
    return inherited.adopt(pauseId, () => this.#attempt(retry)) && this.#actionFor(taskId, undefined);
  }

  #attempt(retry: Retry | undefined): CallAction {
    const { tracker } = this.#run;
    this.#pauseId = undefined;
    this.#retry = retry;
    this.#action = this.#actionFor(tracker.nextId(), retry);
    const onOutcome = (outcome: Outcome): void => this.#attemptEnded(outcome, retry);
    tracker.schedule(this.#action, onOutcome, this.#saga !== undefined, this.#closure);
    return this.#action;
  }

  #attemptEnded({ $case, value }: Outcome, retry: Retry | undefined): void {
    const run = this.#run;
    const action = this.#action;
    if ($case !== "taskFailed") {
      const completion = $case === "taskCompleted" ? value : undefined;
      if (completion?.stillRunning) this.#saga?.add(action, "cancelled");
      const settlement = readPayload(
        () => `The result of ${describeAction(action)}`,
        completion?.result,
        this.schema,
        run,
      );
      return this.#end(completion?.actor ? { ...settlement, actor: completion.actor } : settlement);
    }
    if (value.stillRunning) this.#saga?.add(action, "failed");
    const number = retry?.attempt ?? 1;
    const details = toDetails(value.failure);
    const delay = this.#delayAfter(number, details, value.retryDelay);
    if (delay === undefined) {
      const after = number > 1 ? ` after ${number} attempts` : "";
      const error = new TaskFailedError(`The ${describeAction(action)} failed${after}: ${details.message}`, details);
      error.taskId = value.taskId;
      return this.#end({ failed: true, error });
    }
    const heartbeat = value.heartbeat ?? retry?.heartbeat;
    const next = { attempt: number + 1, firstTaskId: retry?.firstTaskId ?? value.taskId, heartbeat };
    const nextAt = timeAfter(run.now, delay);
    this.#retry = next;
    this.#pauseId = run.tracker.startTimer(nextAt, () => this.#attempt(next));
    this.onRetry?.(details, nextAt);
    if (number % WARN_EVERY === 0 && !run.replaying && !run.successor)
      run.logger.warn(
        `The ${describeAction(action)} of instance ${quote(run.instanceId)} has failed ${number} times. Each attempt ` +
          "adds six events to the history, and the workflow fails at limits.historyEvents. Give the call a timeout, " +
          "and continue as new when that runs out.",
      );
  }

  #delayAfter(number: number, details: FailureDetails, registered: number | undefined): number | undefined {
    const run = this.#run;
    if (this.#retries === "registered") return Number.isFinite(registered) ? registered : undefined;
    try {
      return this.#retries?.delayAfter(number, details, () =>
        seededFraction(run.seed, "jitter", this.#action.value.taskId),
      );
    } catch (error) {
      // The task's own failure is the one that the workflow must see.
      if (!run.replaying) run.logger.warn(`retry.retryIf threw, so there is no further attempt: ${messageOf(error)}`);
      return undefined;
    }
  }

  #timeOut(millis: number): void {
    const message = `It did not end within ${millis / 1000} s (timeout).`;
    const details = toDetails({ type: "TimeoutError", message, nonRetryable: false });
    const error = new TaskFailedError(`The ${describeAction(this.#action)} failed: ${message}`, details);
    error.taskId = this.#timeoutId;
    this.abort(error);
  }

  #end(settlement: Settlement<unknown>): void {
    if (this.#timeoutId !== undefined) this.#run.tracker.cancelTimer(this.#timeoutId);
    this.settle(settlement as Settlement<T>);
  }
}

recognizeAcrossCopies({ Call });

/**
 * A payload that is not JSON, from another SDK, or that does not fit its schema, fails the task that receives it and no other.
 * @internal
 */
export function readPayload(
  what: () => string,
  payload: string | undefined,
  schema: Schema | undefined,
  { keepsDigits }: RunState,
): Settlement<unknown> {
  try {
    return { failed: false, value: validateAtOnce("it", schema, deserializeOrKeep("it", payload, keepsDigits)) };
  } catch (error) {
    const message = `${what()} cannot be read, as ${messageOf(error)}`;
    return { failed: true, error: new TaskFailedError(message, toDetails(toFinalFailure(error))) };
  }
}
