import { annotate, completed, type EventKind, failed, withFailureFields } from "../../common/history-events.js";
import type { HistoryEvent, OrchestrationStatus } from "../gen/durabletask/task_hub.js";
import type { Event, Status } from "../gen/perdure/v1/history.js";
import { Reseeds } from "../gen/perdure/v1/history.js";
import { toFailure } from "./failures.js";
import { fromTimestamp } from "./timestamps.js";

/** Dapr sends a whole history in one message of 4 MiB, so a long one begins much earlier there. */
const LONG_HISTORY = 1_000;

/** A history of the standard protocol as one of ours. What we have no event for is left out. */
export function fromStandardHistory(history: readonly HistoryEvent[]): Event[] {
  const events = history.flatMap((event) => {
    const kind = kindOf(event);
    return kind ? { time: fromTimestamp(event.timestamp) ?? 0, kind } : [];
  });
  // There the first turn begins before the execution does.
  const start = events.findIndex(({ kind }) => kind.$case === "executionStarted");
  return start > 0 ? [...events.splice(start, 1), ...events] : events;
}

export function fromStandardStatus(status: OrchestrationStatus): Status {
  return status === "CANCELED" ? "CANCELLED" : status;
}

function kindOf({ eventId: taskId, kind }: HistoryEvent): EventKind | undefined {
  if (!kind) return undefined;
  const { $case, value } = kind;
  switch ($case) {
    case "executionStarted": {
      const { name, input, instance, seed, longHistory = LONG_HISTORY } = value;
      const executionId = instance?.executionId || (instance?.instanceId ?? "");
      const source = seed === undefined ? undefined : { instanceId: "", execution: 0, seed };
      return {
        $case,
        value: {
          name,
          input,
          executionId,
          longHistory,
          source,
          reseeds: value.reseeds && Reseeds.decode(value.reseeds),
          annotations: annotate({ version: value.version || undefined }),
        },
      };
    }
    case "orchestratorStarted": {
      const { version, sdkRevision } = value;
      const notes = { patches: version?.patches ?? [], version: version?.name, sdkRevision };
      return { $case: "turnStarted", value: { notes } };
    }
    case "taskScheduled":
      return { $case: "activityScheduled", value: { taskId, name: value.name, input: value.input } };
    case "childCreated":
      return {
        $case: "childStarted",
        value: { taskId, name: value.name, input: value.input, instanceId: value.instanceId },
      };
    case "timerCreated":
      return { $case, value: { taskId, fireAt: fromTimestamp(value.fireAt) ?? 0 } };
    case "eventSent":
      return { $case, value: { ...value, taskId, payload: value.input, confirm: false } };
    case "taskCompleted":
    case "childCompleted":
      return completed(value.taskId, value.result);
    case "taskFailed":
    case "childFailed":
      return withFailureFields(failed(value.taskId, toFailure(value.failure)), { retryDelay: value.retryDelay });
    case "timerFired":
      return { $case, value: { taskId: value.timerId } };
    case "eventRaised":
      return { $case, value: { name: value.name, payload: value.input } };
    case "executionSuspended":
    case "executionResumed":
      return { $case: $case === "executionSuspended" ? "suspended" : "resumed", value: { reason: value.input } };
    case "executionCompleted": {
      const failure = value.failure && toFailure(value.failure);
      const ended = { status: fromStandardStatus(value.status), output: value.result, failure, carried: [] };
      return { $case: "executionEnded", value: ended };
    }
    default:
      return undefined;
  }
}
