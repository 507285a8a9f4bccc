import { registeredRetryDelay } from "../authoring/retry-policy.js";
import { copyActor } from "../common/actor.js";
import { CancelledError, InvalidStateError, quote, TaskFailedError } from "../common/errors.js";
import { toFailure, toFinalFailure } from "../common/failure.js";
import { type Action, type EventKind, eventSize, turnStarted } from "../common/history-events.js";
import type { Logger } from "../common/logger.js";
import { warnOfMinifiedError } from "../common/mistakes/minified-names.js";
import { serialize } from "../common/payload.js";
import { LATEST_REVISION, REVISIONS, revisionMark } from "../common/revisions.js";
import type {
  Answer,
  Event,
  ExecutionEnded,
  ExecutionStarted,
  Failure,
  Intervention,
  Listening,
  StreamItem,
  TurnNotes,
} from "../wire/gen/perdure/v1/history.js";
import type { Closure } from "./action-tracker.js";
import { InheritedTasks } from "./handover.js";
import type { Inspector } from "./inspector.js";
import { Mismatch } from "./mismatch.js";
import { beginWorkflow, inputOf, type Program, type RegisteredWorkflow, staysOnFirstRevision } from "./program.js";
import { seededFraction } from "./random.js";
import { RunState } from "./run-state.js";
import { settlesWithoutIo } from "./scheduler.js";
import { toTagChanges } from "./tags.js";
import type { Protocol, Settlement } from "./task.js";

/** @internal */
export interface Decisions {
  actions: Action[];
  cancelledTimers: number[];
  customStatus: string | undefined;
  notes: TurnNotes | undefined;
  emitted: StreamItem[];
  answers: Answer[];
  listening: Listening | undefined;
  response: string | undefined;
}

/** @internal */
export interface ExecutionSettings {
  readonly program: Program;
  readonly logger: Logger;
  readonly protocol: Protocol;
  /** The revision to begin under, if the history has no turn yet. Default: the first. */
  readonly revision?: number;
  /** A replay also compares inputs, times and the output. */
  readonly isStrict?: boolean;
}

const MAX_CAUSE_DEPTH = 8;
const LARGE_HISTORY_SIZE = 16 * 1024 * 1024;
const LARGE_HISTORY_PATCH = "perdure.largeHistory";

/**
 * The replay driver: one execution of a workflow, fed its history in order.
 *
 * A history is a list of turns. Each has the events that woke the workflow, and then the actions that it took. The
 * driver applies one event, runs the code until every branch waits again, and goes on to the next event. The actions
 * that the code asks for gather in the `ActionTracker`. On replay, each action in the history must match the next one
 * there, or the driver throws `Mismatch`. In a new turn, those that are left are the turn's result.
 *
 * Old and new events take the same path, so the code cannot tell whether it stayed in memory or was replayed.
 * @internal
 */
export class Execution {
  /** How many events of the history this has seen or produced. */
  length = 0;
  /** The size of those events, which the code may be holding on to. */
  size = 0;
  readonly #run: RunState;
  readonly #revisionIfNew: number;
  #started: ExecutionStarted = { name: "", executionId: "", longHistory: 0 };
  #startedAt = 0;
  #openingSize: number | undefined;
  #workflow: RegisteredWorkflow | undefined;
  #earlierStatus: string | undefined;
  #cancellation: "delivered" | "too late" | undefined;
  #cancelReason: string | undefined;

  constructor(
    instanceId: string,
    executionId: string,
    { program, logger, protocol, isStrict = false, revision = REVISIONS.first }: ExecutionSettings,
    inspector?: Inspector,
  ) {
    this.#revisionIfNew = revision;
    this.#run = new RunState(instanceId, executionId, program, logger, protocol);
    this.#run.tracker.isStrict = isStrict;
    this.#run.inspector = inspector;
  }

  get clock(): number {
    return this.#run.now;
  }

  /** The last that was set, in whichever turn. */
  get customStatus(): string | undefined {
    return this.#run.customStatus ?? this.#earlierStatus;
  }

  get patches(): string[] {
    return [...this.#run.patches.taken];
  }

  get hasBegun(): boolean {
    return this.#run.scheduler.root !== undefined;
  }

  get hasEnded(): boolean {
    return this.#run.scheduler.ending !== undefined;
  }

  /** It has begun with the open tasks of another, and has yet to take its first turn. */
  get awaitsAdoption(): boolean {
    return this.#run.inherited !== undefined && !this.hasBegun;
  }

  get isRunningCode(): boolean {
    return this.#run.scope.active;
  }

  /** The code that it began on, or that it will begin on. */
  get workflow(): RegisteredWorkflow {
    const { name, annotations } = this.#started;
    const asked = annotations?.version;
    this.#workflow ??= asked === undefined ? this.#run.program.latest(name) : this.#run.program.exactly(name, asked);
    return this.#workflow;
  }

  readInput(): unknown {
    return inputOf(this.#started, this.workflow);
  }

  isOnlyCall(taskId: number): boolean {
    return this.#run.tracker.isOnlyCall(taskId);
  }

  /** Whether a saga may have to wait for this call to stop. */
  isInSaga(taskId: number): boolean {
    return this.#run.tracker.isInSaga(taskId);
  }

  /** Whether the history is known to have this activity, as the code asked for it. */
  hasStored(taskId: number): boolean {
    return taskId <= this.#run.tracker.lastStoredId;
  }

  get hasOpenInlineSteps(): boolean {
    return this.#run.tracker.closures.size > 0;
  }

  /** The function of an inline step that is about to run, unless the workflow has its outcome or has cancelled it. */
  closureOf(taskId: number): Closure | undefined {
    const { scope, tracker } = this.#run;
    // What the function logs is no replay, even if one has made it.
    if (!scope.active) this.#run.replaying = false;
    return tracker.closures.get(taskId);
  }

  query(id: string, name: string, input: string | undefined): Answer {
    return this.#run.handlers.query(id, name, input);
  }

  /** Feeds in the next part of the committed history. Throws if the code does not follow it. */
  replay(events: readonly Event[]): Promise<void> {
    this.#run.replaying = true;
    return this.#feed(events);
  }

  /** Throws if the code has asked for more than the history that it was fed has. */
  checkReplayed(): void {
    try {
      this.#run.tracker.beginTurn();
    } catch (error) {
      throw this.#explain(error);
    }
  }

  /** Lets the code adopt its tasks, so that it can answer a query. The execution is of no other use afterwards. */
  async preview(): Promise<void> {
    this.#run.isPreview = true;
    await this.turn([turnStarted(this.#startedAt)]);
  }

  /** Runs a new turn. The execution is then ahead of the history, until the turn is committed. */
  async turn(events: readonly Event[]): Promise<Decisions> {
    const run = this.#run;
    const isFirst = !this.hasBegun;
    run.replaying = false;
    await this.#feed(events);
    if (run.describeStatus) run.customStatus = run.describeStatus();
    if (run.successor) this.#handOverIfDue();
    const { actions, cancelledTimers } = run.tracker.take();
    const last = actions.at(-1);
    if (last?.$case === "executionEnded") this.#close(last.value);
    this.length += actions.length;
    for (const kind of actions) this.size += eventSize({ time: 0, kind });
    const { customStatus, emitted, response, handlers, mailbox } = run;
    const [notes, listening] = [this.#notes(isFirst), mailbox.report()];
    return { actions, cancelledTimers, customStatus, notes, emitted, answers: handlers.answers, listening, response };
  }

  /** The sidecar has stored a turn with these actions. */
  committed(actions: readonly Event[]): void {
    this.#run.tracker.lastStoredId = this.#run.tracker.lastId;
    const last = actions.at(-1)?.kind;
    if (last?.$case === "executionEnded") this.#run.onEnded?.(last.value);
  }

  /** At the end of the turn, since the code must have seen each outcome that the turn has taken from the inbox. */
  #handOverIfDue(): void {
    const { scheduler, tracker, handlers, mailbox } = this.#run;
    const successor = this.hasEnded || this.#cancellation || handlers.areRunning ? undefined : this.#run.successor?.();
    if (!successor) return;
    const value: ExecutionEnded = {
      status: "CONTINUED_AS_NEW",
      output: serialize("The new input", successor.input),
      carried: [...mailbox.split(() => true).carried, ...handlers.close()],
      handover: { tasks: tracker.openActions.map((kind) => ({ time: 0, kind })), referenced: successor.referenced },
    };
    scheduler.ending = { failed: false, value: undefined };
    tracker.end({ $case: "executionEnded", value });
  }

  /** Only now, since what came later in the turn than the call of `continueAsNew` is unread too. */
  #close(ending: ExecutionEnded): void {
    const { scheduler, mailbox, handlers } = this.#run;
    const { continuation } = scheduler;
    const updates = handlers.close();
    if (ending.status === "COMPLETED")
      Object.assign(
        ending,
        mailbox.split(({ event }) => event.orStart !== undefined),
      );
    if (ending.status !== "CONTINUED_AS_NEW" || !continuation) return;
    const { carried, unread } = mailbox.split(continuation.carries);
    Object.assign(ending, { carried: [...carried, ...updates], unread });
    if (this.#cancellation === "too late")
      Object.assign(ending, { carriesCancel: true, cancelReason: this.#cancelReason });
  }

  #notes(isFirst: boolean): TurnNotes | undefined {
    const { patches, compensates, scope, tags } = this.#run;
    const tagChanges = tags && toTagChanges(tags);
    const racedTimers = scope.racedTimers && { taskIds: scope.racedTimers };
    const version = isFirst ? this.workflow.options.version : undefined;
    const sdkRevision = isFirst ? revisionMark(this.#run.revision) : undefined;
    if (
      (version ?? sdkRevision ?? racedTimers ?? tagChanges) === undefined &&
      patches.fresh.length === 0 &&
      !compensates
    )
      return undefined;
    return {
      patches: patches.fresh,
      version,
      sdkRevision,
      racedTimers,
      tagChanges,
      compensates: compensates || undefined,
    };
  }

  async #feed(events: readonly Event[]): Promise<void> {
    const { inspector, scheduler } = this.#run;
    inspector?.codeRuns(this.#run);
    try {
      if (await settlesWithoutIo(this.#consume(events))) return;
    } catch (error) {
      throw this.#explain(error);
    } finally {
      const { ending } = scheduler;
      inspector?.codeWaits(ending ? (ending.failed ? "failed" : "completed") : "running");
    }
    scheduler.abandon();
    this.#recordEnding();
  }

  async #consume(events: readonly Event[]): Promise<void> {
    const { scheduler } = this.#run;
    for (const event of events) {
      if (event.kind) this.#apply(event.kind, event);
      this.length++;
      this.size += eventSize(event);
      if (!scheduler.isReady()) continue;
      await scheduler.runReadyBranches();
      this.#recordEnding();
    }
  }

  #apply(kind: EventKind, { time, refused }: Event): void {
    const run = this.#run;
    switch (kind.$case) {
      case "executionStarted":
        this.#started = kind.value;
        run.annotations = kind.value.annotations;
        run.parentInstanceId = kind.value.parent?.instanceId;
        run.startedBy = kind.value.actor;
        run.isContinuation = kind.value.isContinuation === true;
        run.isCopy = kind.value.source !== undefined;
        run.mailbox.correlationId = run.annotations?.correlationId;
        run.seed = kind.value.source?.seed ?? run.seed;
        this.#startedAt = time;
        if (!kind.value.inheritance) break;
        run.inherited = new InheritedTasks(run.tracker);
        run.tracker.lastId = kind.value.inheritance.lastTaskId;
        break;
      case "turnStarted":
        this.#beginTurn(time, kind.value.notes);
        break;
      case "eventRaised": {
        // If the event is carried, the sidecar looks up there who raised it.
        const event = { ...kind.value, position: this.length };
        if (event.updateId === undefined) run.mailbox.deliver(event);
        else run.handlers.deliver(event);
        break;
      }
      case "cancelRequested":
        this.#cancel(kind.value);
        break;
      case "taskCompleted":
      case "taskFailed":
      case "timerFired":
        if (!this.hasEnded && !run.inherited?.hold(kind)) run.tracker.resolve(kind);
        break;
      case "suspended":
      case "resumed":
      case "taskCancelled":
        break;
      case "executionEnded":
        // The code had no say in these.
        if (kind.value.forced || kind.value.handover || kind.value.status === "TERMINATED") run.tracker.take();
        else run.tracker.confirm(kind);
        break;
      default:
        if (this.awaitsAdoption) run.inherited?.add(kind);
        else run.tracker.confirm(kind, refused);
    }
  }

  #beginTurn(time: number, notes: TurnNotes | undefined): void {
    const run = this.#run;
    run.tracker.beginTurn();
    run.patches.beginTurn(notes?.patches);
    run.now = time;
    run.historyIsLong = this.#isLarge() || this.length >= (this.#started.longHistory || Number.POSITIVE_INFINITY);
    this.#earlierStatus = this.customStatus;
    run.customStatus = undefined;
    run.tags = undefined;
    run.emitted = [];
    run.response = undefined;
    run.compensates = false;
    run.scope.racedTimers = undefined;
    run.seed = this.#started.reseeds?.all.findLast(({ position }) => position <= this.length)?.seed ?? run.seed;
    run.handlers.answers = [];
    if (run.scheduler.root) return;
    run.revision = run.replaying ? (notes?.sdkRevision ?? REVISIONS.first) : this.#revisionToBegin();
    if (run.revision > LATEST_REVISION) throw revisionTooNew(run);
    run.scope.cancelsLeftTasks = run.revision > REVISIONS.first;
    if (run.replaying) this.#workflow = this.#run.program.exactly(this.#started.name, notes?.version);
    const { workflow } = this;
    run.scheduler.spawn(() => beginWorkflow(run, this.#started, workflow));
  }

  /**
   * The turn that finds the history large says so as a patch, which every protocol and every export keeps. A replay
   * goes by that alone, so its answer does not depend on how payloads were stored, or on the threshold of its release.
   */
  #isLarge(): boolean {
    const { patches, replaying, revision } = this.#run;
    // The opening does not count, since a continuation would begin with as much again.
    this.#openingSize ??= this.size;
    const hasGrown = !replaying && revision > REVISIONS.first && this.size - this.#openingSize >= LARGE_HISTORY_SIZE;
    return hasGrown ? patches.decide(LARGE_HISTORY_PATCH, false) : patches.taken.has(LARGE_HISTORY_PATCH);
  }

  #revisionToBegin(): number {
    return staysOnFirstRevision(this.#started, () => this.workflow) ? REVISIONS.first : this.#revisionIfNew;
  }

  /** An execution is cancelled once, so that a repeated request cannot break into its cleaning up. */
  #cancel({ reason, actor }: Intervention): void {
    const { root, continuation } = this.#run.scheduler;
    if (this.#cancellation) return;
    this.#cancelReason = reason;
    const error = new CancelledError(`The workflow was cancelled${reason ? `: ${reason}` : "."}`);
    if (actor) error.actor = copyActor(actor);
    this.#cancellation = this.hasEnded || continuation?.takesCancel(error) ? "too late" : "delivered";
    if (this.#cancellation === "delivered") root?.abort(error);
  }

  #recordEnding(): void {
    const { ending } = this.#run.scheduler;
    if (ending) this.#run.tracker.end({ $case: "executionEnded", value: this.#endingOf(ending) });
  }

  #endingOf(ending: Settlement<unknown>): ExecutionEnded {
    const { continuation } = this.#run.scheduler;
    if (ending.failed) {
      const { error } = ending;
      if (this.#cancellation && error instanceof CancelledError) return { status: "CANCELLED", carried: [] };
      const failure = toFailure(error);
      warnOfMinifiedError(this.#run.logger, error, failure.type);
      return {
        status: "FAILED",
        failure,
        failedTaskId: failedTaskOf(error),
        retryDelay: this.#retryDelay(failure),
        carried: [],
      };
    }
    try {
      const output = continuation
        ? continuation.input()
        : serialize("The workflow's output", ending.value, this.#run.inspector?.checkOutput);
      return { status: continuation ? "CONTINUED_AS_NEW" : "COMPLETED", output, carried: [] };
    } catch (error) {
      return { status: "FAILED", failure: toFinalFailure(error), carried: [] };
    }
  }

  /** For a parent that has called this workflow without its definition. */
  #retryDelay(failure: Failure): number | undefined {
    const { parent, attempt = 1 } = this.#started;
    const random = (): number => seededFraction(this.#run.seed, "jitter", 0);
    return parent && registeredRetryDelay(this.workflow.options.retry, attempt, failure, random);
  }

  #explain(error: unknown): unknown {
    if (!(error instanceof Mismatch)) return error;
    const workflow = `Workflow ${quote(this.#started.name)} (instance ${quote(this.#run.instanceId)})`;
    return new Mismatch(`${workflow} no longer matches its history ${error.message}.`);
  }
}

function revisionTooNew({ instanceId, revision }: RunState): InvalidStateError {
  return new InvalidStateError(
    `Instance ${quote(instanceId)} began under revision ${revision} of the SDK's semantics, and this worker knows ` +
      `revisions up to ${LATEST_REVISION}. It goes on when a worker of a later release connects.`,
  );
}

function failedTaskOf(error: unknown, depth = 1): number | undefined {
  if (error instanceof TaskFailedError) return error.taskId;
  const cause = error instanceof Error ? Object.getOwnPropertyDescriptor(error, "cause")?.value : undefined;
  return cause === undefined || depth === MAX_CAUSE_DEPTH ? undefined : failedTaskOf(cause, depth + 1);
}
