import { quote } from "./errors.js";
import type { Action } from "./history-events.js";

/** Names an action in a message. */
export function describeAction(action: Action): string {
  switch (action.$case) {
    case "activityScheduled":
      return `${action.value.inline ? "inline step" : "activity"} ${quote(action.value.name)}`;
    case "childStarted":
      return `child workflow ${quote(action.value.name)}`;
    case "eventSent":
      return `event ${quote(action.value.name)} to ${quote(action.value.instanceId)}`;
    case "entityCalled": {
      const { isSignal, name, entityId } = action.value;
      return `${isSignal ? "signal" : "operation"} ${quote(name)} of entity ${quote(entityId)}`;
    }
    case "lockRequested":
      return `lock on ${action.value.entityIds.map(quote).join(", ")}`;
    case "linkCreated":
      return `resume link ${quote(action.value.name)}`;
    case "userTaskCreated":
      return "user task";
    case "stopAwaited":
      return "a wait for cancelled steps to stop";
    case "lockReleased":
      return "the end of a critical section";
    case "taskCancelled":
      return `the cancelling of step ${action.value.taskId}`;
    case "timerCreated":
      return "a timer";
    case "executionEnded":
      return `its end (${action.value.status})`;
  }
}
