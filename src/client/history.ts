import { fromTags, type Headers } from "../authoring/middleware.js";
import type { TriggerInfo } from "../authoring/triggers.js";
import { type Actor, copyActor } from "../common/actor.js";
import { dateOf } from "../common/duration.js";
import type { FailureDetails } from "../common/errors.js";
import { toDetails } from "../common/failure.js";
import type { EventKind } from "../common/history-events.js";
import { END_OF_TIME } from "../common/history-events.js";
import type { Event, TagChanges } from "../wire/gen/perdure/v1/history.js";
import { WorkflowRuntimeStatus } from "./state.js";

/** JSON text, or `undefined` for no value. */
type Serialized = string | undefined;

type HistoryEventBody =
  | {
      /** The first event of every history. */
      type: "executionStarted";
      /** The workflow's name. */
      name: string;
      /** The instance that this history belongs to. */
      instanceId: string;
      /** Tells this execution from all others. */
      executionId: string;
      /** The input, as JSON. */
      serializedInput: Serialized;
      /** What middleware sent along with the start. */
      headers: Headers;
      /** The step that started it as a child, if one did. */
      parent: { instanceId: string; executionId: string; taskId: number } | undefined;
      /** It began through continue-as-new. */
      isContinuation: boolean;
      /** The history length from which continue-as-new is suggested. */
      longHistory: number;
      /** Set after a rewind or a fork, with who asked for that. Random values still come from `seed`. */
      source:
        | {
            instanceId: string;
            execution: number;
            seed: string;
            reason?: string | undefined;
            actor?: Actor | undefined;
          }
        | undefined;
      /** Set after a fork: the seeds that random values come from instead, each from a position of the history on. */
      reseeds?: { position: number; seed: string }[] | undefined;
      /**
       * Set if a process has handed over its open tasks, which keep their numbers. Their events come before the first
       * turn. New tasks are numbered from `lastTaskId` on.
       */
      inheritance?:
        | {
            lastTaskId: number;
            /** Set if the instance was moved to another version of its definition, with who asked for that. */
            migration?:
              | {
                  fromVersion?: number | undefined;
                  toVersion: number;
                  steps: { step: string; to?: string | undefined; action: string }[];
                  reason?: string | undefined;
                  actor?: Actor | undefined;
                }
              | undefined;
          }
        | undefined;
      /** The correlation id that the instance was started with. */
      correlationId: string | undefined;
      /** The trigger that started it, if one did. */
      trigger:
        | {
            id: string;
            scheduledAt?: number | undefined;
            receivedAt?: number | undefined;
            event?: TriggerInfo["event"];
          }
        | undefined;
      /** Who started the instance. */
      actor?: Actor | undefined;
    }
  | {
      /** The workflow was woken. The events that woke it follow, and then the actions that it took. */
      type: "turnStarted";
      /** The named version of the workflow that the execution began on, if this turn recorded it. */
      version: string | undefined;
      /** The patches that were first taken in this turn. */
      patches: string[];
      /** In the first turn: the revision of the SDK's semantics that the execution runs under. Absent, it is 1. */
      sdkRevision?: number | undefined;
      /** What the turn gave to `ctx.setTags`, if it called that. A removed tag is `null`. */
      tags?: Record<string, string | null> | undefined;
    }
  | {
      /** The workflow called an activity. Each attempt has its own event. */
      type: "activityScheduled";
      /** The step's number, which ties it to its outcome. */
      taskId: number;
      /** The activity's name. */
      name: string;
      /** It is a step of `ctx.run`, which has no input. */
      inline?: true;
      /** Counts from 1. */
      attempt: number;
      /** The input, as JSON. */
      serializedInput: Serialized;
    }
  | {
      /** The workflow started a child. Each attempt has its own event. */
      type: "childStarted";
      /** The step's number, which ties it to its outcome. */
      taskId: number;
      /** The child's workflow. */
      name: string;
      /** The child's id. */
      instanceId: string;
      /** Counts from 1. */
      attempt: number;
      /** The input, as JSON. */
      serializedInput: Serialized;
    }
  | {
      /** The workflow sent an event to an instance. */
      type: "eventSent";
      /** The step's number, which ties it to its outcome. */
      taskId: number;
      /** The event's name. */
      name: string;
      /** The instance that it was sent to. */
      instanceId: string;
      /** The event's payload, as JSON. */
      serializedPayload: Serialized;
    }
  | {
      /** The workflow sent an operation to an entity. A call waits for the answer, and a signal does not. */
      type: "entityCalled" | "entitySignaled";
      /** The step's number, which ties it to its outcome. */
      taskId: number;
      /** The operation's name. */
      name: string;
      /** The entity that it was sent to. */
      entityId: string;
      /** The input, as JSON. */
      serializedInput: Serialized;
    }
  | {
      /** The workflow asked to lock entities. */
      type: "lockRequested";
      /** The step's number, which ties it to its outcome. */
      taskId: number;
      /** The entities to lock. */
      entityIds: string[];
    }
  | {
      /** The workflow left a critical section. */
      type: "lockReleased";
      /** The step's number, which ties it to its outcome. */
      taskId: number;
    }
  | {
      /** The workflow made a resume link. */
      type: "linkCreated";
      /** The step's number, which ties it to its outcome. */
      taskId: number;
      /** The event that the link raises. */
      name: string;
      /** When the link stops working, if it has a limit. */
      expiresAt: Date | undefined;
    }
  | {
      /** The workflow gave a form to a person. */
      type: "userTaskCreated";
      /** The step's number, which ties it to its outcome. */
      taskId: number;
      /** The form, as JSON. */
      serializedForm: string;
      /** The task is overdue from then on. */
      due: Date | undefined;
    }
  | {
      /** A saga began to wait for its cancelled steps to stop, before it compensates. */
      type: "stopAwaited";
      /** The step's number, which ties it to its outcome. */
      taskId: number;
      /** The first few of those steps. */
      steps: { taskId: number; name: string }[];
    }
  | {
      /** The workflow set a timer. */
      type: "timerCreated";
      /** The step's number, which ties it to its outcome. */
      taskId: number;
      /** When it comes due. */
      fireAt: Date;
    }
  | {
      /** A step succeeded. */
      type: "taskCompleted";
      /** The step that this is the outcome of. */
      taskId: number;
      /** The step's result, as JSON. */
      serializedResult: Serialized;
      /** Who completed it, if it is a user task. */
      actor?: Actor | undefined;
      /** Set if a second run of its code was still under way, or if the child left steps running. */
      stillRunning?: boolean | undefined;
    }
  | {
      /** A step failed. */
      type: "taskFailed";
      /** The step that this is the outcome of. */
      taskId: number;
      /** The error that the step failed with. */
      failure: FailureDetails;
      /** Set if its code was still running, after a timeout or in a second run, or if the child left steps running. */
      stillRunning?: boolean | undefined;
      /** When to try again by the retry policy that the callee is registered with, in milliseconds. */
      retryDelay?: number | undefined;
    }
  | {
      /** A timer came due, or a step was cancelled. */
      type: "timerFired" | "taskCancelled";
      /** The step that this is the outcome of. */
      taskId: number;
    }
  | {
      /** An event reached the workflow. It appears when the workflow is woken with it, not when it is raised. */
      type: "eventRaised";
      /** Set if a resume link raised it: the last characters of that link's URL, which are no secret. */
      linkId?: string | undefined;
      /** The event's name. */
      name: string;
      /** The event's payload, as JSON. */
      serializedPayload: Serialized;
      /** The correlation id that the event came with. */
      correlationId?: string | undefined;
      /** Who raised or published it. */
      actor?: Actor | undefined;
    }
  | {
      /** An update reached the workflow. */
      type: "updateRequested";
      /** The update's name. */
      name: string;
      /** Ties the update to its answer. */
      updateId: string;
      /** Who sent it. */
      actor?: Actor | undefined;
      /** The input, as JSON. */
      serializedInput: Serialized;
    }
  | {
      /** The instance was asked to clean up and end. */
      type: "cancelRequested";
      /** The reason that the caller gave. */
      reason: string | undefined;
      /** Who asked. */
      actor?: Actor | undefined;
    }
  | {
      /** The instance was suspended, or resumed. */
      type: "suspended" | "resumed";
      /** The reason that the caller gave, if any. */
      reason?: string;
      /** Who did it. */
      actor?: Actor | undefined;
    }
  | {
      /** The last event of a history. */
      type: "executionEnded";
      /** How the execution ended. */
      status: WorkflowRuntimeStatus;
      /** The output, as JSON. */
      serializedOutput: Serialized;
      /** Why it failed, if it did. */
      failure: FailureDetails | undefined;
      /** The sidecar ended it, and its code had no say. */
      forced: boolean;
      /** A process has handed its open tasks over to the next execution. */
      handedOver?: boolean | undefined;
      /** Who cancelled or terminated it. */
      actor?: Actor | undefined;
    };

/** One event of a history. Later releases may add types, so skip those that you do not know. */
export type HistoryEvent = {
  /** Its place in the history, counting from 0. */
  position: number;
  /** When it was recorded. */
  time: Date;
} & HistoryEventBody;

/** @internal */
export function toHistoryEvent({ time, kind }: Event, position: number, instanceId: string): HistoryEvent | undefined {
  if (!kind) return undefined;
  const actor = "actor" in kind.value ? copyActor(kind.value.actor) : undefined;
  return { position, time: new Date(time), ...bodyOf(kind, instanceId), ...(actor && { actor }) };
}

function changedTagsOf({ set, removed }: TagChanges): Record<string, string | null> {
  return { ...fromTags(set), ...Object.fromEntries(removed.map((key) => [key, null])) };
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
        reseeds: value.reseeds?.all,
        inheritance: value.inheritance,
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
        ...(value.notes?.tagChanges && { tags: changedTagsOf(value.notes.tagChanges) }),
      };
    case "cancelRequested":
      return { type, reason: value.reason };
    case "suspended":
    case "resumed":
      return value.reason ? { type, reason: value.reason } : { type };
    case "activityScheduled": {
      const { taskId, name, input, retry, inline } = value;
      return { type, taskId, name, ...(inline && { inline }), attempt: retry?.attempt ?? 1, serializedInput: input };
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
    case "stopAwaited":
      return { type, taskId: value.taskId, steps: value.shown };
    case "timerCreated":
      // A date of the year 10000 has a form that few can read.
      return {
        type,
        taskId: value.taskId,
        fireAt: new Date(value.fireAt === END_OF_TIME ? END_OF_TIME - 1 : value.fireAt),
      };
    case "taskCompleted":
      return { type, taskId: value.taskId, serializedResult: value.result, stillRunning: value.stillRunning };
    case "taskFailed":
      return {
        type,
        taskId: value.taskId,
        failure: toDetails(value.failure),
        stillRunning: value.stillRunning,
        retryDelay: value.retryDelay,
      };
    case "lockReleased":
    case "taskCancelled":
    case "timerFired":
      return { type, taskId: value.taskId };
    case "eventRaised": {
      const { name, payload, updateId, correlationId, linkId } = value;
      if (updateId === undefined) return { type, name, serializedPayload: payload, correlationId, linkId };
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
        handedOver: value.handover && true,
      };
    }
    default:
      return { type };
  }
}
