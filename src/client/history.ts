import { fromTags, type Headers } from "../authoring/middleware.js";
import type { TriggerInfo } from "../authoring/triggers.js";
import { dateOf } from "../common/duration.js";
import type { FailureDetails } from "../common/errors.js";
import { toDetails } from "../common/failure.js";
import type { EventKind } from "../common/history-events.js";
import type { Event } from "../wire/gen/perdure/v1/history.js";
import { WorkflowRuntimeStatus } from "./state.js";

/** JSON text, or `undefined` for no value. */
type Serialized = string | undefined;

type HistoryEventBody =
  | {
      type: "executionStarted";
      name: string;
      instanceId: string;
      executionId: string;
      serializedInput: Serialized;
      headers: Headers;
      parent: { instanceId: string; executionId: string; taskId: number } | undefined;
      isContinuation: boolean;
      /** The history length from which continue-as-new is suggested. */
      longHistory: number;
      /** Set after a rewind or a fork. Random values still come from `seed`. */
      source: { instanceId: string; execution: number; seed: string; reason?: string | undefined } | undefined;
      correlationId: string | undefined;
      trigger: { id: string; scheduledAt?: number | undefined; event?: TriggerInfo["event"] } | undefined;
    }
  | {
      type: "turnStarted";
      version: string | undefined;
      patches: string[];
      /** In the first turn: the revision of the SDK's semantics that the execution runs under. Absent, it is 1. */
      sdkRevision?: number | undefined;
    }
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
  | { type: "linkCreated"; taskId: number; name: string; expiresAt: Date | undefined }
  | { type: "userTaskCreated"; taskId: number; serializedForm: string; due: Date | undefined }
  | { type: "timerCreated"; taskId: number; fireAt: Date }
  | { type: "taskCompleted"; taskId: number; serializedResult: Serialized }
  | { type: "taskFailed"; taskId: number; failure: FailureDetails }
  | { type: "timerFired" | "taskCancelled"; taskId: number }
  | { type: "eventRaised"; name: string; serializedPayload: Serialized; correlationId?: string | undefined }
  | { type: "updateRequested"; name: string; updateId: string; serializedInput: Serialized }
  | { type: "cancelRequested"; reason: string | undefined }
  | { type: "suspended" | "resumed" }
  | {
      type: "executionEnded";
      status: WorkflowRuntimeStatus;
      serializedOutput: Serialized;
      failure: FailureDetails | undefined;
      /** The sidecar ended it, and its code had no say. */
      forced: boolean;
    };

/** One event of a history. Later releases may add types, so skip those that you do not know. */
export type HistoryEvent = { position: number; time: Date } & HistoryEventBody;

/** @internal */
export function toHistoryEvent({ time, kind }: Event, position: number, instanceId: string): HistoryEvent | undefined {
  return kind && { position, time: new Date(time), ...bodyOf(kind, instanceId) };
}

function bodyOf({ $case: type, value }: EventKind, ownId: string): HistoryEventBody {
  switch (type) {
    case "executionStarted": {
      const { name, executionId, input, annotations, longHistory, source, parent, isContinuation = false } = value;
      return {
        type,
        name,
        instanceId: ownId,
        executionId,
        serializedInput: input,
        headers: fromTags(annotations?.headers),
        parent,
        isContinuation,
        longHistory,
        source,
        correlationId: annotations?.correlationId,
        trigger: annotations?.trigger,
      };
    }
    case "turnStarted":
      return {
        type,
        version: value.notes?.version,
        patches: value.notes?.patches ?? [],
        sdkRevision: value.notes?.sdkRevision,
      };
    case "cancelRequested":
      return { type, reason: value.reason };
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
    case "linkCreated":
      return { type, taskId: value.taskId, name: value.name, expiresAt: dateOf(value.expiresAt) };
    case "userTaskCreated":
      return { type, taskId: value.taskId, serializedForm: value.form, due: dateOf(value.dueAt) };
    case "timerCreated":
      return { type, taskId: value.taskId, fireAt: new Date(value.fireAt) };
    case "taskCompleted":
      return { type, taskId: value.taskId, serializedResult: value.result };
    case "taskFailed":
      return { type, taskId: value.taskId, failure: toDetails(value.failure) };
    case "lockReleased":
    case "taskCancelled":
    case "timerFired":
      return { type, taskId: value.taskId };
    case "eventRaised": {
      const { name, payload, updateId, correlationId } = value;
      if (updateId === undefined) return { type, name, serializedPayload: payload, correlationId };
      return { type: "updateRequested", name, updateId, serializedInput: payload };
    }
    case "executionEnded": {
      const { status, output, failure } = value;
      return {
        type,
        status: WorkflowRuntimeStatus[status],
        serializedOutput: output,
        failure: failure && toDetails(failure),
        forced: value.forced ?? status === "TERMINATED",
      };
    }
    default:
      return { type };
  }
}
