import { recognizeAcrossCopies } from "../common/copies.js";
import { describeAction } from "../common/describe-action.js";
import { quote } from "../common/errors.js";
import type { Action } from "../common/history-events.js";

/** The code and the history disagree. It is thrown past the workflow, which cannot catch it. */
export class Mismatch extends Error {}

recognizeAcrossCopies({ Mismatch });

/** Throws unless the code asked for the step that the history has. */
export function checkSameStep(recorded: Action | undefined, asked: Action | undefined): void {
  if (!recorded || !asked || !isSameStep(asked, recorded)) throw mismatch(recorded, asked);
}

export function checkSameData(recorded: Action, asked: Action): void {
  const [had, has] = [dataOf(recorded), dataOf(asked)];
  if (had === has) return;
  const [was, is] = [had, has].map((data) => (data === undefined ? "nothing" : quote(data)));
  throw new Mismatch(
    `${placeOf(recorded)}: the history has ${describeAction(recorded)} with ${was}, but the code now gives ${is}`,
  );
}

function dataOf({ $case, value }: Action): string | undefined {
  switch ($case) {
    case "activityScheduled":
    case "childStarted":
    case "entityCalled":
      return value.input;
    case "eventSent":
      return value.payload;
    case "userTaskCreated":
      return value.form;
    case "timerCreated":
      return new Date(value.fireAt).toISOString();
    case "executionEnded":
      return value.output;
    default:
      return undefined;
  }
}

function placeOf(action: Action | undefined): string {
  return idOf(action) === undefined ? "at its end" : `at step ${idOf(action)}`;
}

function isSameStep(asked: Action, recorded: Action): boolean {
  return asked.$case === recorded.$case && idOf(asked) === idOf(recorded) && targetOf(asked) === targetOf(recorded);
}

function idOf(action: Action | undefined): number | undefined {
  return action && "taskId" in action.value ? action.value.taskId : undefined;
}

function targetOf(action: Action): string {
  switch (action.$case) {
    case "activityScheduled":
      return action.value.inline ? `${action.value.name}\ninline` : action.value.name;
    case "childStarted":
    case "linkCreated":
      return action.value.name;
    case "eventSent":
      return `${action.value.name}\n${action.value.instanceId}`;
    case "executionEnded":
      return action.value.status;
    case "entityCalled":
      return `${action.value.name}\n${action.value.entityId}\n${action.value.isSignal}`;
    case "lockRequested":
      return action.value.entityIds.join("\n");
    case "lockReleased":
    case "stopAwaited":
    case "taskCancelled":
    case "timerCreated":
    case "userTaskCreated":
      return "";
  }
}

function mismatch(recorded: Action | undefined, asked: Action | undefined): Mismatch {
  const has = recorded ? describeAction(recorded) : "no further step in that turn";
  return new Mismatch(
    `${placeOf(idOf(recorded) === undefined ? asked : recorded)}: the history has ${has}, but the code now ${doing(asked)}`,
  );
}

function doing(asked: Action | undefined): string {
  if (!asked) return "waits for something else";
  if (asked.$case !== "executionEnded") return `asks for ${describeAction(asked)}`;
  const { status, failure } = asked.value;
  if (failure) return `fails with ${failure.type}: ${quote(failure.message)}`;
  if (status === "CANCELLED") return "ends as cancelled";
  return status === "CONTINUED_AS_NEW" ? "continues as new" : "returns";
}
