import { InvalidArgumentError } from "../../src/common/errors.js";
import { boundFailure, boundText, toFinalFailure } from "../../src/common/failure.js";
import type { TaskAction } from "../../src/common/history-events.js";
import { isOutcome, isStillRunning, tagChangesIn, turnStarted } from "../../src/common/history-events.js";
import { hasId, removeId } from "../../src/common/id-ranges.js";
import { revisionMark } from "../../src/common/revisions.js";
import type { Event, ExecutionEnded } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { applyAction, recordAction } from "./actions.js";
import { endingAfterCancel, noteCancelSeen } from "./cancellation.js";
import { cancelCalls, cancelChild, cancelTimers } from "./cancelled-tasks.js";
import { restoreCarried } from "./carried-events.js";
import type { CommitTurn, DecisionContext, Stall, TurnBase } from "./commands.js";
import { defer, takenAtOnce } from "./deferred-tasks.js";
import type { Draft } from "./draft.js";
import { endExecution, handOver, setDeadline } from "./executions.js";
import { report, withinLimits } from "./inbox.js";
import { hasEnded } from "./instance.js";
import { laneFor } from "./lanes.js";
import { emit, listen, recordAnswer, respond } from "./outputs.js";
import { reopen } from "./reset.js";
import { restart } from "./starts.js";
import { countRun, itemsOfTurn } from "./stream.js";
import { retag, withTagChanges } from "./tags.js";
import { checkWellFormed, exceededLimit, lastIdIn } from "./turn-checks.js";
import { consumeInbox, restartFor, withLateReads } from "./unread-events.js";

/** Returns whether the turn went into the history just as the worker computed it. */
export function commitTurn(draft: Draft, turn: CommitTurn, context: DecisionContext): boolean {
  const instance = instanceIfCurrent(draft, turn);
  if (turn.inboxEnd !== undefined) {
    const target = instance ?? instanceIfOnlySuspended(draft, turn);
    // A cached row can be older than the one that the turn was made from. The commit then conflicts, and is decided again.
    if (!target || turn.inboxEnd > target.inboxTail) return false;
    checkWellFormed(target, turn);
    consumeInbox(draft, target, turn, turn.inboxEnd);
    if (turn.inboxRemainder) reopen(draft, target, turn.inboxRemainder.reopened, context);
    const cancel = turn.events.find(({ kind }) => kind?.$case === "cancelRequested")?.kind;
    if (cancel?.$case === "cancelRequested") noteCancelSeen(target, cancel.value, context);
    // After a suspend, the history has events that the worker has not counted.
    return applyTurn(draft, target, turn, context) && target === instance;
  }

  const outcome = turn.events[1]?.kind;
  if (!isOutcome(outcome)) throw new InvalidArgumentError("A fused turn must carry a task's outcome.");
  const { taskId } = outcome.value;
  // What waits in the inbox was accepted before this outcome, so it must be seen before it.
  const isNext = instance && instance.inboxHead === instance.inboxTail && hasId(instance.openTasks, taskId);
  // A worker can have the generator only of a workflow that it has run. Any worker can send this, unasked.
  const isStranger = turn.byWorker && !instance?.runByWorker;
  if (
    !isNext ||
    isStranger ||
    isStillRunning(outcome) ||
    withinLimits(outcome, context.limits).$case !== outcome.$case
  ) {
    const { executionId, workerId } = turn;
    report(draft, { type: "report", executionId, outcome, endsWork: true, workerId }, context);
    return false;
  }
  checkWellFormed(instance, turn);
  removeId(instance.openTasks, taskId);
  removeId(instance.running, taskId);
  draft.finishWork(turn.executionId, taskId);
  countRun(draft, instance, outcome, turn.workerId);
  return applyTurn(draft, instance, turn, context);
}

export function stall(draft: Draft, command: Stall, context: DecisionContext): boolean {
  const instance = instanceIfCurrent(draft, command);
  if (!instance) return false;
  const reason = boundText(command.reason);
  if (instance.stall !== reason) draft.touch(instance, context.now);
  instance.stall = reason;
  return true;
}

function instanceIfCurrent({ instance }: Draft, { executionId, historyLength }: TurnBase): Instance | undefined {
  const current = instance?.executionId === executionId && instance.historyLength === historyLength;
  return current && !hasEnded(instance) && !instance.suspended ? instance : undefined;
}

/**
 * Steps that ran ahead are recorded although the instance has been suspended since, so that they do not run again.
 * While it still is, that holds only for a turn that sets nothing new going.
 */
function instanceIfOnlySuspended({ instance }: Draft, turn: CommitTurn): Instance | undefined {
  const { executionId, computedFrom, ahead = [], nextOutcome } = turn;
  if (instance?.executionId !== executionId || hasEnded(instance)) return undefined;
  if (instance.inboxHead !== computedFrom?.inboxHead || instance.clock !== computedFrom.clock) return undefined;
  return nextOutcome || (ahead.length > 0 && !instance.suspended) ? instance : undefined;
}

function applyTurn(draft: Draft, instance: Instance, turn: CommitTurn, context: DecisionContext): boolean {
  const isFirst = instance.clock === undefined;
  const { events, ahead = [] } = turn;
  const notes = instance.unread.length > 0 ? withLateReads(instance, turn) : turn.notes;
  const began = events[0]?.time ?? context.now;
  instance.phase = "RUNNING";
  instance.stall = undefined;
  instance.clock = began;
  instance.home = context.sidecarId;
  if (turn.byWorker) instance.runByWorker = true;
  const exceeded = exceededLimit(instance, turn, context.limits);
  if (exceeded) {
    draft.append(instance, events, context.now);
    endExecution(draft, instance, { status: "FAILED", failure: toFinalFailure(exceeded), carried: [] }, context);
    return false;
  }

  draft.append(instance, notes ? events.with(0, turnStarted(began, notes)) : events, context.now);
  instance.version ??= notes?.version;
  if (isFirst) instance.sdkRevision = revisionMark(notes?.sdkRevision);
  instance.timeout ??= turn.timeout;
  setDeadline(draft, instance, turn.timeout, context.now);
  if (ahead.length > 0) {
    draft.append(instance, ahead, context.now);
    instance.clock = ahead.at(-2)?.time;
    instance.lastTaskId = lastIdIn(ahead);
    for (const { kind } of ahead) countRun(draft, instance, kind, turn.workerId);
  }
  if (turn.nextOutcome) countRun(draft, instance, withinLimits(turn.nextOutcome, context.limits), turn.workerId);
  if (isFirst || turn.customStatus !== undefined) instance.customStatus = turn.customStatus || undefined;
  const tagChanges = tagChangesIn(turn);
  if (tagChanges.length > 0) retag(draft, instance, withTagChanges(instance.annotations, tagChanges));
  if (turn.emitted?.length) emit(draft, instance, itemsOfTurn(instance, turn), context);
  for (const answer of turn.answers ?? []) recordAnswer(draft, instance, answer, context);
  if (turn.response !== undefined) respond(draft, instance, turn.response, context);
  // Workers of other SDKs do not say which events they have read, so those count as read.
  if (isFirst) instance.unread = [];
  listen(draft, instance, turn.listening);
  takeActions(draft, instance, turn, context);
  return true;
}

function takeActions(draft: Draft, instance: Instance, turn: CommitTurn, context: DecisionContext): void {
  const { clock: time = context.now } = instance;
  const lane = laneFor(instance, turn.actions.length);
  const atOnce = takenAtOnce(instance, turn);
  const timers = new Set(turn.cancelledTimers);
  let calls: Set<number> | undefined;
  let ending: ExecutionEnded | undefined;
  let cancelled: Set<number> | undefined;
  // An event that is cancelled in its own turn stays unsent, since a rewind could not tell whether it had arrived.
  const isWithdrawn = ({ $case, value }: TaskAction): boolean => {
    if ($case !== "eventSent") return false;
    cancelled ??= new Set(turn.actions.flatMap((other) => (other.$case === "taskCancelled" ? other.value.taskId : [])));
    return cancelled.has(value.taskId);
  };
  for (const [index, action] of turn.actions.entries()) {
    if (action.$case === "executionEnded") {
      ending = action.value;
      break;
    }
    const { taskId } = action.value;
    let recorded: Event = { time, kind: action };
    if (action.$case === "taskCancelled") {
      calls = (calls ?? new Set()).add(taskId);
      cancelChild(instance, action.value, context);
    } else {
      instance.lastTaskId = taskId;
      if (turn.nextOutcome) draft.enqueue(instance, withinLimits(turn.nextOutcome, context.limits), context.now);
      else if (index >= atOnce) recorded = recordAction(draft, instance, action, context);
      else if (!timers.has(taskId) && !isWithdrawn(action))
        recorded = applyAction(draft, instance, action, lane, context);
    }
    draft.append(instance, [recorded], context.now);
  }
  if (atOnce < turn.actions.length) defer(draft, instance, turn.actions.length - atOnce, lane);
  if (calls) cancelCalls(draft, instance, calls);
  if (timers.size > 0) cancelTimers(draft, instance, timers);
  if (ending) end(draft, instance, turn, endingAfterCancel(instance, ending), context);
}

function end(
  draft: Draft,
  instance: Instance,
  turn: CommitTurn,
  given: ExecutionEnded,
  context: DecisionContext,
): void {
  const ending = {
    ...given,
    carried: restoreCarried(draft, instance, turn, given.carried),
    actor: given.status === "CANCELLED" ? instance.cancelledBy : undefined,
  };
  const { handover } = ending;
  if (handover) return handOver(draft, instance, { ...ending, handover }, context);
  const next = restartFor(draft, instance, ending);
  // Events that no execution takes over stay among the unread.
  const unread = next || ending.status === "CONTINUED_AS_NEW" ? ending.unread : undefined;
  endExecution(
    draft,
    instance,
    { ...ending, unread, failure: ending.failure && boundFailure(ending.failure) },
    context,
  );
  if (next) restart(draft, next, ending.carried, context);
}
