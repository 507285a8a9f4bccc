import type { FailureDetails } from "../errors.js";
import type { EventKind } from "../events.js";
import { toDetails } from "../failure.js";
import type { Event } from "../wire/gen/perdure/v1/history.js";
import { WorkflowRuntimeStatus } from "./state.js";

/** JSON text, or `undefined` for no value. */
type Serialized = string | undefined;

type HistoryEventBody =
  | { type: "executionStarted"; name: string; executionId: string; serializedInput: Serialized }
  | { type: "turnStarted" }
  | { type: "activityScheduled"; taskId: number; name: string; attempt: number; serializedInput: Serialized }
  | {
      type: "childStarted";
      taskId: number;
      name: string;
      instanceId: string;
      attempt: number;
      serializedInput: Serialized;
    }
  | { type: "eventSent"; taskId: number; name: string; instanceId: string; serializedPayload: Serialized }
  | {
      type: "entityCalled" | "entitySignaled";
      taskId: number;
      name: string;
      entityId: string;
      serializedInput: Serialized;
    }
  | { type: "lockRequested"; taskId: number; entityIds: string[] }
  | { type: "lockReleased"; taskId: number }
  | { type: "timerCreated"; taskId: number; fireAt: Date }
  | { type: "taskCompleted"; taskId: number; serializedResult: Serialized }
  | { type: "taskFailed"; taskId: number; failure: FailureDetails }
  | { type: "timerFired"; taskId: number }
  | { type: "eventRaised"; name: string; serializedPayload: Serialized }
  | { type: "suspended" | "resumed" }
  | {
      type: "executionEnded";
      status: WorkflowRuntimeStatus;
      serializedOutput: Serialized;
      failure: FailureDetails | undefined;
    };

/** One event of a history. Later releases may add types, so skip those that you do not know. */
export type HistoryEvent = { position: number; time: Date } & HistoryEventBody;

/** @internal */
export function toHistoryEvent({ time, kind }: Event, position: number): HistoryEvent | undefined {
  return kind && { position, time: new Date(time), ...bodyOf(kind) };
}

function bodyOf({ $case: type, value }: EventKind): HistoryEventBody {
  switch (type) {
    case "executionStarted":
      return { type, name: value.name, executionId: value.executionId, serializedInput: value.input };
    case "activityScheduled": {
      const { taskId, name, input, retry } = value;
      return { type, taskId, name, attempt: retry?.attempt ?? 1, serializedInput: input };
    }
    case "childStarted": {
      const { taskId, name, instanceId, input, retry } = value;
      return { type, taskId, name, instanceId, attempt: retry?.attempt ?? 1, serializedInput: input };
    }
    case "eventSent": {
      const { taskId, name, instanceId, payload } = value;
      return { type, taskId, name, instanceId, serializedPayload: payload };
    }
    case "entityCalled": {
      const { taskId, name, entityId, input, isSignal } = value;
      return { type: isSignal ? "entitySignaled" : type, taskId, name, entityId, serializedInput: input };
    }
    case "lockRequested":
      return { type, taskId: value.taskId, entityIds: value.entityIds };
    case "timerCreated":
      return { type, taskId: value.taskId, fireAt: new Date(value.fireAt) };
    case "taskCompleted":
      return { type, taskId: value.taskId, serializedResult: value.result };
    case "taskFailed":
      return { type, taskId: value.taskId, failure: toDetails(value.failure) };
    case "lockReleased":
    case "timerFired":
      return { type, taskId: value.taskId };
    case "eventRaised":
      return { type, name: value.name, serializedPayload: value.payload };
    case "executionEnded": {
      const { status, output, failure } = value;
      return {
        type,
        status: WorkflowRuntimeStatus[status],
        serializedOutput: output,
        failure: failure && toDetails(failure),
      };
    }
    default:
      return { type };
  }
}
