import { InvalidArgumentError } from "../../src/common/errors.js";
import { isOutcome, turnStarted } from "../../src/common/history-events.js";
import { boundFailure, boundText, toFinalFailure } from "../../src/common/failure.js";
import type { Event, ExecutionEnded } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { takeAction } from "./actions.js";
import type { CommitTurn, Stall, TurnBase, World } from "./commands.js";
import type { Draft } from "./draft.js";
import { endExecution, setDeadline } from "./executions.js";
import { report, withinLimits } from "./inbox.js";
import { hasEnded } from "./instance.js";
import { closeLinks } from "./links.js";
import { isOpenTask, removeOpenTask } from "./open-tasks.js";
import { emit, listen, recordAnswer, respond } from "./outputs.js";
import { checkWellFormed, exceededLimit, lastIdIn } from "./turn-checks.js";
import { closeUserTasks } from "./user-tasks.js";

/** Returns whether the turn went into the history just as the worker computed it. */
export function commitTurn(draft: Draft, turn: CommitTurn, world: World): boolean {
  const instance = standingOn(draft, turn);
  if (turn.inboxEnd !== undefined) {
    if (!instance) return false;
    checkWellFormed(instance, turn);
    instance.inboxHead = turn.inboxEnd;
    return applyTurn(draft, instance, turn, world);
  }

  const outcome = turn.events[1]?.kind;
  if (!isOutcome(outcome)) throw new InvalidArgumentError("A fused turn must carry a task's outcome.");
  const { taskId } = outcome.value;
  // What waits in the inbox was accepted before this outcome, so it must be seen before it.
  const isNext = instance && instance.inboxHead === instance.inboxTail && isOpenTask(instance.openTasks, taskId);
  if (!isNext || withinLimits(outcome, world.limits).$case !== outcome.$case) {
    report(draft, { type: "report", executionId: turn.executionId, outcome, endsWork: true }, world);
    return false;
  }
  checkWellFormed(instance, turn);
  removeOpenTask(instance.openTasks, taskId);
  draft.finishWork(turn.executionId, taskId);
  return applyTurn(draft, instance, turn, world);
}

export function stall(draft: Draft, order: Stall, world: World): boolean {
  const instance = standingOn(draft, order);
  if (!instance) return false;
  const reason = boundText(order.reason);
  if (instance.stall !== reason) draft.touch(instance, world.now);
  instance.stall = reason;
  return true;
}

function standingOn({ instance }: Draft, { executionId, historyLength }: TurnBase): Instance | undefined {
  const current = instance?.executionId === executionId && instance.historyLength === historyLength;
  return current && !hasEnded(instance) && !instance.suspended ? instance : undefined;
}

function applyTurn(draft: Draft, instance: Instance, turn: CommitTurn, world: World): boolean {
  const isFirst = instance.clock === undefined;
  const { events, notes, ahead = [] } = turn;
  const began = events[0]?.time ?? world.now;
  instance.phase = "RUNNING";
  instance.stall = undefined;
  instance.clock = began;
  instance.home = world.sidecarId;
  const exceeded = exceededLimit(instance, turn, world.limits);
  if (exceeded) {
    draft.append(instance, events, world.now);
    endExecution(draft, instance, { status: "FAILED", failure: toFinalFailure(exceeded), carried: [] }, world);
    return false;
  }

  draft.append(instance, notes ? events.with(0, turnStarted(began, notes)) : events, world.now);
  instance.version ??= notes?.version;
  setDeadline(draft, instance, turn.timeout, world.now);
  if (ahead.length > 0) {
    draft.append(instance, ahead, world.now);
    instance.clock = ahead.at(-2)?.time;
    instance.lastTaskId = lastIdIn(ahead);
  }
  if (isFirst || turn.customStatus !== undefined) instance.customStatus = turn.customStatus || undefined;
  if (turn.emitted?.length) emit(draft, instance, turn.emitted, world);
  for (const answer of turn.answers ?? []) recordAnswer(draft, instance, answer, world);
  if (turn.response !== undefined) respond(draft, instance, turn.response, world);
  listen(draft, instance, turn.listening);
  takeActions(draft, instance, turn, world);
  return true;
}

function takeActions(draft: Draft, instance: Instance, turn: CommitTurn, world: World): void {
  const { executionId, clock: time = world.now } = instance;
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
      if (childId) world.send(childId, { type: "cancel", parentExecutionId: executionId });
    } else {
      instance.lastTaskId = taskId;
      if (turn.nextOutcome) draft.enqueue(instance, withinLimits(turn.nextOutcome, world.limits), world.now);
      else if (!cancelled.has(taskId)) recorded = takeAction(draft, instance, action, world);
    }
    draft.append(instance, [recorded], world.now);
  }
  if (draft.hasCancelled) {
    closeLinks(instance, cancelled);
    closeUserTasks(draft, instance, "cancelled", cancelled);
  }
  for (const taskId of cancelled) if (!removeOpenTask(instance.openTasks, taskId)) cancelled.delete(taskId);
  if (cancelled.size > 0) draft.cancelWork(executionId, cancelled);
  if (ending)
    endExecution(draft, instance, { ...ending, failure: ending.failure && boundFailure(ending.failure) }, world);
}
