import { describeAction } from "../../src/common/describe-action.js";
import { isEncoded } from "../../src/common/encoded-value.js";
import { InvalidStateError, NotFoundError } from "../../src/common/errors.js";
import {
  type EventKind,
  failed,
  hasOutcome,
  isAction,
  isOutcome,
  isTaskAction,
  type TaskAction,
} from "../../src/common/history-events.js";
import type { ChildStarted, Event } from "../../src/wire/gen/perdure/v1/history.js";
import { addressOf } from "./actions.js";
import type { CallAction } from "./dropped-calls.js";
import { isCall, isRecognizable } from "./dropped-calls.js";

// A rewind or a fork starts a new execution from a copy of the first part of a history. This file chooses where that
// copy ends: the reset point. It is always between two turns, so that any worker can replay what is kept.
//
// The rest of the history is dropped, but not all of its effects can be. So a reset point also says which tasks were
// open there and must be started again, which events and results the workflow is to see again, and which messages have
// already been sent. Where an effect would be applied twice, or a saga has been undone, the reset is refused.

export interface ResetPoint {
  /** Without `executionStarted`. */
  readonly kept: Event[];
  /** What the workflow is to see again. */
  readonly inbox: EventKind[];
  /** The tasks to be set going again, in order. */
  readonly open: TaskAction[];
  readonly alreadySent: string[];
  /** The children that were started after the reset point. */
  readonly abandoned: ChildStarted[];
  /** The calls after the reset point that may have had their effect. */
  readonly effectiveCalls: CallAction[];
}

const REFUSAL = {
  type: "LimitExceededError",
  message: "It broke a limit when it was first made, and its input was not kept.",
  nonRetryable: true,
};

/**
 * Drops all from the turn that saw the fatal failure, or else the last turn. Before that it drops every turn that only
 * tried again in vain, so a call that ran out of attempts has all of them again.
 */
export function resetPointBeforeFailure(history: readonly Event[], unread: readonly Event[]): ResetPoint {
  let end = endOfKept(history);
  // It ran out of time while it was suspended. A worker of another SDK would wait for a resume that never comes.
  if (history[end - 1]?.kind?.$case === "suspended") end--;
  const [kept, dropped] = [history.slice(0, end), kindsIn([...history.slice(end), ...unread])];
  if (dropped.some((kind) => kind.$case === "turnStarted" && kind.value.notes?.compensates)) {
    throw new InvalidStateError("a saga has undone steps that would count as done. Fork it from the saga's first step");
  }
  const open = withTimeoutSpans(openTasksAfter(kept), history);
  const unanswered = new Set(open.keys());
  const inbox = failRefused(kept, open);
  for (const kind of dropped) {
    if (kind.$case === "eventRaised" || kind.$case === "cancelRequested") inbox.push(kind);
    if (!isOutcome(kind)) continue;
    const { taskId } = kind.value;
    unanswered.delete(taskId);
    if (kind.$case === "taskFailed" || mustBeRepeated(open.get(taskId))) continue;
    if (open.delete(taskId)) inbox.push(kind);
  }
  if ([...unanswered].some((taskId) => open.get(taskId)?.$case === "entityCalled")) {
    throw new InvalidStateError("it failed before an entity had answered it, and the operation would be applied twice");
  }
  const done = effectiveIn(dropped);
  if (done.some(({ $case, value }) => $case === "entityCalled" && !value.isSignal)) {
    throw new InvalidStateError("it called an entity after the failure, and the operation would be applied twice");
  }
  const abandoned = dropped.flatMap((kind) => (kind.$case === "childStarted" ? kind.value : []));
  const alreadySent = done.flatMap((action) => addressOf(action) ?? []);
  const effectiveCalls = effectiveCallsAmong(done, dropped, kept);
  return { kept: kept.slice(1), inbox, open: [...open.values()], alreadySent, abandoned, effectiveCalls };
}

/** The children that completed, and the activities that did not fail. A further attempt of a kept call has its key anyway. */
function effectiveCallsAmong(
  done: readonly TaskAction[],
  dropped: readonly EventKind[],
  kept: readonly Event[],
): CallAction[] {
  const open = openTasksAfter(kept);
  const keptKeys = new Set(
    kindsIn(kept).flatMap(
      (kind) => (kind.$case === "activityScheduled" && kind.value.annotations?.idempotencyKey) || [],
    ),
  );
  const completed = new Set(dropped.flatMap((kind) => (kind.$case === "taskCompleted" ? kind.value.taskId : [])));
  const openCalls = [...open.values()].filter(isCall);
  const calls = done
    .filter(isCall)
    .filter(({ $case, value }) => $case === "activityScheduled" || completed.has(value.taskId))
    .filter(({ value }) => !open.has(value.retry?.firstTaskId ?? -1))
    .filter(({ value }) => !keptKeys.has(value.annotations?.idempotencyKey ?? ""));
  // Some calls cannot be known again. That does no harm if it only answered the failure, as a clean-up does.
  const repeated = calls.find(
    (call) => !isRecognizable(call) && (openCalls.length > 1 || openCalls[0]?.value.name === call.value.name),
  );
  if (!repeated) return calls;
  const cause = isEncoded(repeated.value.input) ? "With a codec" : "Having no input to be known by";
  throw new InvalidStateError(
    `it went on with step ${repeated.value.taskId} (${describeAction(repeated)}) after the failure. ${cause}, that ` +
      "call would be made again under another idempotency key. Fork it if that is safe, or start a workflow for just the work that failed",
  );
}

/** Keeps the turn that began this task, and nothing that came of it. */
export function resetPointAtTask(history: readonly Event[], taskId: number): ResetPoint {
  const position = history.findIndex(({ kind }) => isTaskAction(kind) && kind.value.taskId === taskId);
  if (position < 0) throw new NotFoundError(`its history has no task ${taskId}`);
  let end = position;
  while (isAction(history[end]?.kind) && history[end]?.kind?.$case !== "executionEnded") end++;
  // A replay would come to that end again, and not match a history that lacks it.
  if (isEndOfTurn(history[end]?.kind)) {
    throw new InvalidStateError(`it ended in the turn that began task ${taskId}. Fork it from an earlier step`);
  }
  const kept = history.slice(0, end);
  if (kindsIn(kept).some(isTiedToInstanceId)) {
    throw new InvalidStateError("its worker knows the answers of entities by ids that come from the instance's id");
  }
  const open = withTimeoutSpans(openTasksAfter(kept), history);
  const inbox = failRefused(kept, open);
  return { kept: kept.slice(1), inbox, open: [...open.values()], alreadySent: [], abandoned: [], effectiveCalls: [] };
}

/**
 * The step to fork from, if a rewind cannot help: the last that failed or timed out, or else the last of all. For a call
 * it is the first attempt.
 */
export function stepToForkFrom(history: readonly Event[]): TaskAction | undefined {
  const steps = new Map<number, TaskAction>();
  const raced = racedTimersOf(history);
  let [last, setback]: (TaskAction | undefined)[] = [];
  // No fork can begin at a step of the turn that ended the execution.
  const lastTurn = isEndOfTurn(history.at(-1)?.kind) ? (turnStartsOf(history).at(-1) ?? 0) : history.length;
  for (const kind of kindsIn(history.filter(({ kind }, position) => position < lastTurn || !isTaskAction(kind)))) {
    if (isTaskAction(kind) && hasOutcome(kind) && kind.$case !== "stopAwaited") {
      last = ("retry" in kind.value && steps.get(kind.value.retry?.firstTaskId ?? -1)) || kind;
      steps.set(kind.value.taskId, last);
    }
    if (kind.$case === "taskFailed" || kind.$case === "taskCancelled")
      setback = steps.get(kind.value.taskId) ?? setback;
    const fired = kind.$case === "timerFired" ? steps.get(kind.value.taskId) : undefined;
    if (fired && (mustBeRepeated(fired) || raced.has(fired.value.taskId))) setback = fired;
  }
  return setback ?? last;
}

/** An end that the workflow's code has brought about. A forced cancel stands for a continue-as-new after a cancel. */
function isEndOfTurn(kind: EventKind | undefined): boolean {
  if (kind?.$case !== "executionEnded") return false;
  return kind.value.status === "CANCELLED" || !(kind.value.forced || kind.value.status === "TERMINATED");
}

/** Locks were freed when the workflow failed, and a timeout that has run out would only fail it again. */
function mustBeRepeated(action: TaskAction | undefined): boolean {
  return action?.$case === "lockRequested" || isTimeout(action);
}

export function isTimeout(action: TaskAction | undefined): boolean {
  return action?.$case === "timerCreated" && action.value.span !== undefined;
}

/** A timer that was raced against something else is a timeout too, and gets the span that the others have. */
export function withTimeoutSpans(open: Map<number, TaskAction>, history: readonly Event[]): Map<number, TaskAction> {
  const raced = racedTimersOf(history);
  for (const { time, kind } of history) {
    if (kind?.$case !== "timerCreated" || !raced.has(kind.value.taskId) || !open.has(kind.value.taskId)) continue;
    open.set(kind.value.taskId, { ...kind, value: { ...kind.value, span: Math.max(0, kind.value.fireAt - time) } });
  }
  return open;
}

function racedTimersOf(history: readonly Event[]): Set<number> {
  return new Set(
    history.flatMap(({ kind }) =>
      kind?.$case === "turnStarted" ? (kind.value.notes?.racedTimers?.taskIds ?? []) : [],
    ),
  );
}

function endOfKept(history: readonly Event[]): number {
  const starts = turnStartsOf(history);
  const last = history.at(-1)?.kind;
  const { forced, failedTaskId } = last?.$case === "executionEnded" ? last.value : {};
  // A call that timed out is blamed on its timer, and is made anew, since that timer has run out for good.
  const fatal = history.findIndex(
    ({ kind }) =>
      (kind?.$case === "taskFailed" || kind?.$case === "timerCreated") && kind.value.taskId === failedTaskId,
  );
  // One that ran out of time did nothing wrong in its last turn.
  let firstDropped = forced ? starts.length : starts.findLastIndex((start) => fatal < 0 || start < fatal);
  const futile = futileActionsOf(history);
  const isWorthKeeping = (turn: number): boolean =>
    history
      .slice(starts[turn], starts[turn + 1])
      .some(({ kind, refused }) => isTaskAction(kind) && !refused && !futile.has(kind));
  while (firstDropped > 0 && !isWorthKeeping(firstDropped - 1)) firstDropped--;
  return starts[firstDropped] ?? history.length - 1;
}

/** Takes those out of the open tasks that cannot be set going again, and gives their outcomes. */
function failRefused(kept: readonly Event[], open: Map<number, TaskAction>): EventKind[] {
  return kept.flatMap(({ kind, refused }) =>
    refused && isTaskAction(kind) && open.delete(kind.value.taskId) ? failed(kind.value.taskId, REFUSAL) : [],
  );
}

/** The actions that were set going and have not failed. A cancel in its own turn stops any but an entity's call. */
function effectiveIn(kinds: readonly EventKind[]): TaskAction[] {
  const actions = new Map<number, TaskAction>();
  const ofThisTurn = new Set<number>();
  for (const kind of kinds) {
    if (kind.$case === "turnStarted") {
      ofThisTurn.clear();
    } else if (kind.$case === "taskFailed" || (kind.$case === "taskCancelled" && ofThisTurn.has(kind.value.taskId))) {
      actions.delete(kind.value.taskId);
    } else if (isTaskAction(kind)) {
      actions.set(kind.value.taskId, kind);
      if (kind.$case !== "entityCalled") ofThisTurn.add(kind.value.taskId);
    }
  }
  return [...actions.values()];
}

function isTiedToInstanceId({ $case, value }: EventKind): boolean {
  if ($case === "entityCalled") return !value.isSignal && value.requestId !== undefined;
  return $case === "lockRequested" && value.sectionId !== String(value.taskId);
}

function openTasksAfter(events: readonly Event[]): Map<number, TaskAction> {
  const open = new Map<number, TaskAction>();
  const sections = new Map<string, number>();
  for (const kind of kindsIn(events)) {
    if (isTaskAction(kind) && hasOutcome(kind)) open.set(kind.value.taskId, kind);
    if (isOutcome(kind) || kind.$case === "taskCancelled") open.delete(kind.value.taskId);
    if (kind.$case === "lockRequested") sections.set(kind.value.sectionId, kind.value.taskId);
    if (kind.$case === "lockReleased") {
      open.delete(sections.get(kind.value.sectionId) ?? -1);
      sections.delete(kind.value.sectionId);
    }
  }
  if ([...sections.values()].every((taskId) => open.has(taskId))) return open;
  throw new InvalidStateError("it would go on inside a critical section, without the locks");
}

/** Timers that were set on seeing a failure, and calls that repeated a failed one and failed too. */
function futileActionsOf(history: readonly Event[]): Set<EventKind> {
  const futile = new Set<EventKind>();
  const calls = new Map<number, { action: EventKind; signature: string; isRepeat: boolean }>();
  const failedCalls = new Set<string>();
  let sawFailure = false;
  for (const kind of kindsIn(history)) {
    if (kind.$case === "turnStarted") {
      sawFailure = false;
    } else if (kind.$case === "timerCreated" && sawFailure) {
      futile.add(kind);
    } else if (kind.$case === "activityScheduled" || kind.$case === "childStarted") {
      const signature = `${kind.$case}\t${kind.value.name}\t${kind.value.input}`;
      const isRepeat = kind.value.retry !== undefined || failedCalls.has(signature);
      calls.set(kind.value.taskId, { action: kind, signature, isRepeat });
    } else if (kind.$case === "taskFailed") {
      sawFailure = true;
      const call = calls.get(kind.value.taskId);
      if (call) failedCalls.add(call.signature);
      if (call?.isRepeat) futile.add(call.action);
    }
  }
  return futile;
}

function turnStartsOf(history: readonly Event[]): number[] {
  return history.flatMap(({ kind }, position) => (kind?.$case === "turnStarted" ? position : []));
}

function kindsIn(events: readonly Event[]): EventKind[] {
  return events.flatMap(({ kind }) => kind ?? []);
}
