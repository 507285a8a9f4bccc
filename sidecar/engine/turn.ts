import { InvalidArgumentError, LimitExceededError } from "../../src/errors.js";
import { hasOutcome, isOutcome, isTaskAction, turnStarted } from "../../src/events.js";
import { boundFailure, boundText, toFinalFailure } from "../../src/failure.js";
import { checkPayloadSize } from "../../src/payload.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { checkAction, takeAction } from "./actions.js";
import type { CommitTurn, Stall, TurnBase, World } from "./commands.js";
import type { Draft } from "./draft.js";
import { endExecution } from "./executions.js";
import { report, withinLimits } from "./inbox.js";
import { hasEnded } from "./instance.js";
import { checkBoundedName, type Limits } from "./limits.js";
import { isOpenTask, removeOpenTask } from "./open-tasks.js";

const ENDINGS = new Set(["COMPLETED", "FAILED", "TERMINATED", "CONTINUED_AS_NEW"]);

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
  const time = turn.events[0]?.time ?? world.now;
  instance.phase = "RUNNING";
  instance.stall = undefined;
  instance.clock = time;
  instance.home = world.sidecarId;
  const exceeded = exceededLimit(instance, turn, world.limits);
  const notes = exceeded ? undefined : turn.notes;
  draft.append(instance, notes ? turn.events.with(0, turnStarted(time, notes)) : turn.events, world.now);
  if (exceeded) {
    endExecution(draft, instance, { status: "FAILED", failure: toFinalFailure(exceeded), carried: [] }, world);
    return false;
  }

  if (isFirst || turn.customStatus !== undefined) instance.customStatus = turn.customStatus || undefined;
  const cancelled = new Set(turn.cancelledTimers);
  for (const taskId of cancelled) {
    if (removeOpenTask(instance.openTasks, taskId)) draft.finishWork(instance.executionId, taskId);
  }
  for (const action of turn.actions) {
    if (action.$case === "executionEnded") {
      const { failure } = action.value;
      endExecution(draft, instance, { ...action.value, failure: failure && boundFailure(failure) }, world);
      break;
    }
    instance.lastTaskId = action.value.taskId;
    const dead = action.$case === "timerCreated" && cancelled.has(action.value.taskId);
    const recorded = dead ? action : takeAction(draft, instance, action, world);
    draft.append(instance, [{ time, kind: recorded }], world.now);
  }
  return true;
}

/** Only a faulty worker fails this. It runs before anything is changed. */
function checkWellFormed(instance: Instance, { events, actions }: CommitTurn): void {
  if (!Number.isSafeInteger(events[0]?.time)) throw new InvalidArgumentError("A turn must have a time.");
  let lastId = instance.lastTaskId ?? -1;
  for (const { $case, value } of actions) {
    if ($case === "executionEnded") {
      if (ENDINGS.has(value.status)) return;
      throw new InvalidArgumentError(`A workflow cannot end as ${value.status}.`);
    }
    if (!(value.taskId > lastId)) throw new InvalidArgumentError(`Task id ${value.taskId} has already been used.`);
    if ($case === "timerCreated" && !Number.isSafeInteger(value.fireAt)) {
      throw new InvalidArgumentError(`Timer ${value.taskId} has no valid time.`);
    }
    lastId = value.taskId;
  }
}

function exceededLimit(instance: Instance, turn: CommitTurn, limits: Limits): unknown {
  const { events, actions, customStatus, notes } = turn;
  const ended = actions.find((action) => action.$case === "executionEnded");
  if (actions.length > limits.turnActions) {
    return new LimitExceededError(
      `The workflow asked for ${actions.length} actions in one turn; the limit is ${limits.turnActions} ` +
        "(limits.turnActions). Start them in batches, and wait for each batch.",
    );
  }
  if (!ended && instance.historyLength + events.length + actions.length >= limits.historyEvents) {
    return new LimitExceededError(
      `The history has reached its limit of ${limits.historyEvents} events (limits.historyEvents). ` +
        "Call ctx.continueAsNew when ctx.isContinueAsNewSuggested() says so.",
    );
  }
  try {
    checkPayloadSize("The custom status", customStatus, limits.payloadSize);
    checkPayloadSize("The workflow's output", ended?.value.output, limits.payloadSize);
    if (ended?.value.nextVersion) checkBoundedName("The version", ended.value.nextVersion, limits);
    if (notes?.version) checkBoundedName("The version", notes.version, limits);
    for (const patch of notes?.patches ?? []) checkBoundedName("A patch's id", patch, limits);
    // The code cannot be told that one of these has failed, so the whole workflow does.
    for (const action of actions) {
      if (isTaskAction(action) && (!hasOutcome(action) || action.$case === "lockRequested"))
        checkAction(action, limits);
    }
    return undefined;
  } catch (error) {
    return error;
  }
}
