import { checkName } from "../../src/common/checks.js";
import { toMillis } from "../../src/common/duration.js";
import { InvalidArgumentError, LimitExceededError } from "../../src/common/errors.js";
import { type Action, hasOutcome, isOutcome, isTaskAction, tagChangesIn } from "../../src/common/history-events.js";
import { checkPayloadSize } from "../../src/common/payload.js";
import type { Event, ExecutionEnded, TurnNotes } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { checkAction } from "./actions.js";
import type { CommitTurn } from "./commands.js";
import { isFinal } from "./instance.js";
import { checkAnnotations, checkBoundedName, type Limits } from "./limits.js";
import { checkTagChanges } from "./tags.js";

const EVENTS_PER_STEP = 3;

/** Only a faulty worker fails this. It runs before anything is changed. */
export function checkWellFormed(
  instance: Instance,
  { events, actions, ahead = [], nextOutcome, timeout }: CommitTurn,
): void {
  if (!Number.isSafeInteger(events[0]?.time)) throw new InvalidArgumentError("A turn must have a time.");
  if (timeout !== undefined) toMillis("A timeout", timeout / 1000);
  const [first] = actions;
  if (nextOutcome && (actions.length > 1 || !isOutcomeOf(first, nextOutcome))) throw malformedStep();
  let lastId = instance.lastTaskId ?? -1;
  const checkId = (taskId: number): void => {
    if (!(taskId > lastId)) throw new InvalidArgumentError(`Task id ${taskId} has already been used.`);
    lastId = taskId;
  };
  for (let at = 0; at < ahead.length; at += EVENTS_PER_STEP) {
    const [call, turn, outcome] = ahead.slice(at, at + EVENTS_PER_STEP);
    const isTurn = turn?.kind?.$case === "turnStarted" && Number.isSafeInteger(turn.time);
    if (!isTurn || !isOutcomeOf(call?.kind, outcome?.kind)) throw malformedStep();
    checkId(lastIdIn([outcome as Event]));
  }
  for (const action of actions) {
    const { $case, value } = action;
    if ($case === "executionEnded") {
      if (value.handover && !isHandover(value, lastId)) throw new InvalidArgumentError("A handover is malformed.");
      if (isFinal(value.status) || value.status === "CONTINUED_AS_NEW") return;
      throw new InvalidArgumentError(`A workflow cannot end as ${value.status}.`);
    }
    if ($case !== "taskCancelled") checkId(value.taskId);
    if (!Number.isSafeInteger(timeIn(action)))
      throw new InvalidArgumentError(`Task ${value.taskId} has no valid time.`);
  }
}

function isHandover({ status, handover }: ExecutionEnded, lastId: number): boolean {
  const isBegun = ({ kind }: Event): boolean =>
    isTaskAction(kind) && kind.value.taskId >= 0 && kind.value.taskId <= lastId && Number.isSafeInteger(timeIn(kind));
  return status === "CONTINUED_AS_NEW" && handover?.tasks.every(isBegun) === true;
}

function timeIn({ $case, value }: Action): number {
  if ($case === "timerCreated") return value.fireAt;
  if ($case === "entityCalled") return value.deliverAt ?? 0;
  if ($case === "linkCreated") return value.expiresAt ?? 0;
  return $case === "userTaskCreated" ? (value.dueAt ?? 0) : 0;
}

/** The id of the last step that ran ahead. */
export function lastIdIn(ahead: readonly Event[]): number {
  const outcome = ahead.at(-1)?.kind;
  return isOutcome(outcome) ? outcome.value.taskId : -1;
}

/** Gives the error with which the workflow is to fail, if any. */
export function exceededLimit(instance: Instance, turn: CommitTurn, limits: Limits): unknown {
  const { events, actions, ahead = [] } = turn;
  const ends = actions.some((action) => action.$case === "executionEnded");
  if (actions.length > limits.turnActions) {
    return new LimitExceededError(
      `The workflow asked for ${actions.length} actions in one turn; the limit is ${limits.turnActions} ` +
        "(limits.turnActions). Start them in batches, and wait for each batch.",
    );
  }
  if (!ends && instance.historyLength + events.length + ahead.length + actions.length >= limits.historyEvents) {
    return new LimitExceededError(
      `The history has reached its limit of ${limits.historyEvents} events (limits.historyEvents). ` +
        "Call ctx.continueAsNew when ctx.isContinueAsNewSuggested() says so.",
    );
  }
  try {
    checkWhatCannotFailAlone(turn, limits);
    checkTagChanges(instance, tagChangesIn(turn), limits);
    return undefined;
  } catch (error) {
    return error;
  }
}

/** The code cannot be told that one of these has failed, so the whole workflow does. */
function checkWhatCannotFailAlone(turn: CommitTurn, limits: Limits): void {
  checkPayloadSize("The custom status", turn.customStatus, limits.payloadSize);
  checkNotes(turn.notes, limits);
  for (const { value } of turn.emitted ?? []) checkPayloadSize("An emitted value", value, limits.payloadSize);
  for (const { id } of turn.answers ?? []) checkBoundedName("An update's id", id, limits);
  for (const { kind } of turn.ahead ?? []) {
    if (kind?.$case === "turnStarted") checkNotes(kind.value.notes, limits);
    if (kind?.$case === "taskCompleted") checkPayloadSize("A result", kind.value.result, limits.payloadSize);
    if (isTaskAction(kind)) checkAction(kind, limits);
  }
  for (const action of turn.actions) {
    const { $case, value } = action;
    if ($case === "executionEnded") {
      // What a process hands over is all of its state, so only the size of a turn bounds it.
      if (!value.handover) checkPayloadSize("The workflow's output", value.output, limits.payloadSize);
      const start = value.status === "COMPLETED" ? value.carried[0]?.orStart : undefined;
      if (start) checkBoundedName("The workflow's name", start.name, limits);
      checkAnnotations(start?.annotations, limits);
      if (value.nextVersion) checkBoundedName("The version", value.nextVersion, limits);
    } else if ($case === "taskCancelled") {
      if (value.childId) checkName("The child's id", value.childId);
    } else if (isTaskAction(action) && (!hasOutcome(action) || $case === "lockRequested" || turn.nextOutcome)) {
      checkAction(action, limits);
    }
  }
}

function checkNotes(notes: TurnNotes | undefined, limits: Limits): void {
  if (notes?.version !== undefined) checkBoundedName("The version", notes.version, limits);
  for (const patch of notes?.patches ?? []) checkBoundedName("A patch's id", patch, limits);
}

function isOutcomeOf(call: Event["kind"], outcome: Event["kind"]): boolean {
  return call?.$case === "activityScheduled" && isOutcome(outcome) && outcome.value.taskId === call.value.taskId;
}

function malformedStep(): InvalidArgumentError {
  return new InvalidArgumentError("A step that ran ahead must be one activity with its outcome.");
}
