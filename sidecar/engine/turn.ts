import { InvalidArgumentError } from "../../src/common/errors.js";
import { boundFailure, boundText, toFinalFailure } from "../../src/common/failure.js";
import { isOutcome, turnStarted } from "../../src/common/history-events.js";
import { revisionMark } from "../../src/common/revisions.js";
import type { Event, ExecutionEnded } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { applyAction } from "./actions.js";
import type { CommitTurn, DecisionContext, Stall, TurnBase } from "./commands.js";
import type { Draft } from "./draft.js";
import { endExecution, setDeadline } from "./executions.js";
import { report, withinLimits } from "./inbox.js";
import { hasEnded } from "./instance.js";
import { closeLinks } from "./links.js";
import { isOpenTask, removeOpenTask } from "./open-tasks.js";
import { emit, listen, recordAnswer, respond } from "./outputs.js";
import { countRun, itemsOfTurn } from "./stream.js";
import { checkWellFormed, exceededLimit, lastIdIn } from "./turn-checks.js";
import { closeUserTasks } from "./user-tasks.js";

/** Returns whether the turn went into the history just as the worker computed it. */
export function commitTurn(draft: Draft, turn: CommitTurn, context: DecisionContext): boolean {
  const instance = instanceIfCurrent(draft, turn);
  if (turn.inboxEnd !== undefined) {
    if (!instance) return false;
    checkWellFormed(instance, turn);
    instance.inboxHead = turn.inboxEnd;
    return applyTurn(draft, instance, turn, context);
  }

  const outcome = turn.events[1]?.kind;
  if (!isOutcome(outcome)) throw new InvalidArgumentError("A fused turn must carry a task's outcome.");
  const { taskId } = outcome.value;
  // What waits in the inbox was accepted before this outcome, so it must be seen before it.
  const isNext = instance && instance.inboxHead === instance.inboxTail && isOpenTask(instance.openTasks, taskId);
  if (!isNext || withinLimits(outcome, context.limits).$case !== outcome.$case) {
    const { executionId, workerId } = turn;
    report(draft, { type: "report", executionId, outcome, endsWork: true, workerId }, context);
    return false;
  }
  checkWellFormed(instance, turn);
  removeOpenTask(instance.openTasks, taskId);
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

function applyTurn(draft: Draft, instance: Instance, turn: CommitTurn, context: DecisionContext): boolean {
  const isFirst = instance.clock === undefined;
  const { events, notes, ahead = [] } = turn;
  const began = events[0]?.time ?? context.now;
  instance.phase = "RUNNING";
  instance.stall = undefined;
  instance.clock = began;
  instance.home = context.sidecarId;
  const exceeded = exceededLimit(instance, turn, context.limits);
  if (exceeded) {
    draft.append(instance, events, context.now);
    endExecution(draft, instance, { status: "FAILED", failure: toFinalFailure(exceeded), carried: [] }, context);
    return false;
  }

  draft.append(instance, notes ? events.with(0, turnStarted(began, notes)) : events, context.now);
  instance.version ??= notes?.version;
  if (isFirst) instance.sdkRevision = revisionMark(notes?.sdkRevision);
  setDeadline(draft, instance, turn.timeout, context.now);
  if (ahead.length > 0) {
    draft.append(instance, ahead, context.now);
    instance.clock = ahead.at(-2)?.time;
    instance.lastTaskId = lastIdIn(ahead);
    for (const { kind } of ahead) countRun(draft, instance, kind, turn.workerId);
  }
  if (turn.nextOutcome) countRun(draft, instance, withinLimits(turn.nextOutcome, context.limits), turn.workerId);
  if (isFirst || turn.customStatus !== undefined) instance.customStatus = turn.customStatus || undefined;
  if (turn.emitted?.length) emit(draft, instance, itemsOfTurn(instance, turn), context);
  for (const answer of turn.answers ?? []) recordAnswer(draft, instance, answer, context);
  if (turn.response !== undefined) respond(draft, instance, turn.response, context);
  listen(draft, instance, turn.listening);
  takeActions(draft, instance, turn, context);
  return true;
}

function takeActions(draft: Draft, instance: Instance, turn: CommitTurn, context: DecisionContext): void {
  const { executionId, clock: time = context.now } = instance;
  const cancelled = new Set(turn.cancelledTimers);
  let ending: ExecutionEnded | undefined;
  for (const action of turn.actions) {
    if (action.$case === "executionEnded") {
      ending = action.value;
      break;
    }
    const { taskId } = action.value;
    let recorded: Event = { time, kind: action };
    if (action.$case === "taskCancelled") {
      const { childId } = action.value;
      cancelled.add(taskId);
      draft.hasCancelled = true;
      if (childId) context.send(childId, { type: "cancel", parentExecutionId: executionId });
    } else {
      instance.lastTaskId = taskId;
      if (turn.nextOutcome) draft.enqueue(instance, withinLimits(turn.nextOutcome, context.limits), context.now);
      else if (!cancelled.has(taskId)) recorded = applyAction(draft, instance, action, context);
    }
    draft.append(instance, [recorded], context.now);
  }
  if (draft.hasCancelled) {
    closeLinks(instance, cancelled);
    closeUserTasks(draft, instance, "cancelled", cancelled);
  }
  for (const taskId of cancelled) if (!removeOpenTask(instance.openTasks, taskId)) cancelled.delete(taskId);
  if (cancelled.size > 0) draft.cancelWork(executionId, cancelled);
  if (ending)
    endExecution(draft, instance, { ...ending, failure: ending.failure && boundFailure(ending.failure) }, context);
}
