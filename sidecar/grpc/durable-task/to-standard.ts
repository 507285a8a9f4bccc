import {
  type EventKind,
  hasOutcome,
  isOutcome,
  isTaskAction,
  type Outcome,
  type TaskAction,
} from "../../../src/common/history-events.js";
import { encode } from "../../../src/common/protobuf.js";
import { type HistoryEvent, type OrchestrationState, TagEntry } from "../../../src/wire/gen/durabletask/task_hub.js";
import type { Annotations, Event, ExecutionEnded } from "../../../src/wire/gen/perdure/v1/history.js";
import { Reseeds } from "../../../src/wire/gen/perdure/v1/history.js";
import type { InstanceState } from "../../../src/wire/gen/perdure/v1/sidecar.js";
import { toFailureDetails } from "../../../src/wire/standard/failures.js";
import { fromDueTime, toTimestamp } from "../../../src/wire/standard/timestamps.js";
import { isFinal } from "../../engine/instance.js";
import { standardStatusOf } from "../../operations/states.js";
import type { Dialect } from "./dialects.js";
import { routerOf } from "./routers.js";
import { workerIdOf } from "./task-ids.js";
import { fireTimeOf, toTimerEvent } from "./timers.js";

// Our events and states, as Durable Task clients expect them.

const NO_ACTION = -1;

/** In that protocol a history begins with its first turn, which includes the start. The events must hold a turn. */
export function withFirstTurnFirst(events: readonly Event[]): Event[] {
  const firstTurn = events.findIndex(({ kind }) => kind?.$case === "turnStarted");
  return [events[firstTurn] as Event, ...events.toSpliced(firstTurn, 1)];
}

/** Takes events in order, since an outcome's form there depends on the kind of its task. */
export class Translator {
  readonly #instanceId: string;
  readonly #reader: "worker" | "client";
  readonly #dialect: Dialect;
  readonly #openTasks = new Map<number, TaskAction>();

  constructor(instanceId: string, reader: "worker" | "client", dialect: Dialect) {
    this.#dialect = dialect;
    this.#instanceId = instanceId;
    this.#reader = reader;
  }

  /** No worker reads them. */
  get #sendsTags(): boolean {
    return this.#dialect === "microsoft" && this.#reader === "client";
  }

  get openTaskCount(): number {
    return this.#openTasks.size;
  }

  translate(event: Event): HistoryEvent[] {
    const [translated, { kind }] = [this.preview(event), event];
    if (isTaskAction(kind) && hasOutcome(kind)) this.#openTasks.set(kind.value.taskId, withoutInput(kind));
    if (isOutcome(kind)) this.#openTasks.delete(kind.value.taskId);
    return translated;
  }

  /** Translates an event that is not committed yet, and so remembers nothing of it. */
  preview({ time, kind }: Event): HistoryEvent[] {
    if (!kind) return [];
    const kinds = kind.$case === "executionEnded" ? endingOf(kind.value) : [this.#kindOf(kind)];
    const [eventId, timestamp] = [isTaskAction(kind) ? workerIdOf(kind) : NO_ACTION, toTimestamp(time)];
    const router = this.#dialect === "dapr" ? routerOf(kind) : undefined;
    return kinds.flatMap((translated) => (translated ? { eventId, timestamp, kind: translated, router } : []));
  }

  #kindOf(kind: EventKind): HistoryEvent["kind"] {
    const { $case, value } = kind;
    switch ($case) {
      case "executionStarted": {
        const { name, input, executionId, parent, parentName, startAt, annotations, source } = value;
        const instance = { instanceId: this.#instanceId, executionId };
        const from = parent && {
          taskId: parent.taskId,
          name: parentName,
          instance: parent,
          appId: annotations?.parentAppId,
        };
        const started = { name, input, instance, parent: from, startAt: toTimestamp(startAt), seed: source?.seed };
        return {
          $case,
          value: {
            ...started,
            longHistory: value.longHistory,
            reseeds: value.reseeds && encode(Reseeds, value.reseeds),
            tags: [],
            ...annotations,
          },
        };
      }
      case "turnStarted": {
        const { patches = [], version: name, sdkRevision } = value.notes ?? {};
        const version = patches.length > 0 || name !== undefined ? { patches, name } : undefined;
        return { $case: "orchestratorStarted", value: { version, sdkRevision } };
      }
      case "activityScheduled": {
        const tagsOrExecutionId = this.#tagsOrExecutionId(value.annotations);
        return { $case: "taskScheduled", value: { ...value, ...value.annotations, tagsOrExecutionId } };
      }
      case "childStarted": {
        const tags = (this.#sendsTags && value.annotations?.tags) || [];
        const firstAttempt = value.firstAttemptId === undefined ? undefined : { instanceId: value.firstAttemptId };
        return { $case: "childCreated", value: { ...value, ...value.annotations, tags, firstAttempt } };
      }
      case "entityCalled": {
        const { name: operation, input, entityId, requestId = "", deliverAt, isSignal } = value;
        const call = {
          operation,
          input,
          entityId,
          requestId,
          deliverAt: deliverAt === undefined ? undefined : fromDueTime(deliverAt, value.nanosEarly),
          callerId: this.#instanceId,
        };
        return { $case: isSignal ? "entitySignaled" : "entityCalled", value: call };
      }
      case "lockRequested":
        return { $case, value: { ...value, holderId: this.#instanceId } };
      case "lockReleased":
        return { $case: "unlockSent", value: { ...value, holderId: this.#instanceId } };
      case "timerCreated":
        return { $case, value: toTimerEvent(value) };
      case "eventSent":
        return { $case, value: { ...value, input: value.payload } };
      case "eventRaised":
        return { $case, value: { name: value.name, input: value.payload } };
      case "taskCompleted":
      case "taskFailed":
      case "timerFired":
        return outcomeOf(this.#openTasks.get(value.taskId), kind as Outcome);
      case "suspended":
      case "resumed":
        // The sidecar enforces suspension itself, and a worker would do it again.
        if (this.#reader === "worker") return undefined;
        return {
          $case: $case === "suspended" ? "executionSuspended" : "executionResumed",
          value: { input: value.reason },
        };
      default:
        return undefined;
    }
  }

  #tagsOrExecutionId(annotations: Annotations | undefined): Uint8Array[] {
    const { tags = [], taskExecutionId } = annotations ?? {};
    if (this.#sendsTags) return tags.map((tag) => encode(TagEntry, tag));
    return this.#dialect === "dapr" && taskExecutionId ? [Buffer.from(taskExecutionId)] : [];
  }
}

function endingOf(ended: ExecutionEnded): HistoryEvent["kind"][] {
  const [status, { output, failure }] = [standardStatusOf(ended), ended];
  const value = { status, result: output, failure: toFailureDetails(failure) };
  const completion = { $case: "executionCompleted", value } as const;
  if (status !== "TERMINATED") return [completion];
  return [{ $case: "executionTerminated", value: { input: output } }, completion];
}

function withoutInput(action: TaskAction): TaskAction {
  return "input" in action.value ? ({ ...action, value: { ...action.value, input: undefined } } as TaskAction) : action;
}

function outcomeOf(task: TaskAction | undefined, { $case, value }: Outcome): HistoryEvent["kind"] {
  const taskId = task ? workerIdOf(task) : value.taskId;
  if ($case === "timerFired") {
    const fireAt = task?.$case === "timerCreated" ? fireTimeOf(task.value) : toTimestamp(0);
    return { $case, value: { timerId: taskId, fireAt } };
  }
  const result = $case === "taskCompleted" ? value.result : undefined;
  const failure = $case === "taskFailed" ? toFailureDetails(value.failure) : undefined;
  const retryDelay = $case === "taskFailed" ? value.retryDelay : undefined;
  switch (task?.$case) {
    case "activityScheduled": {
      const ofTask = { taskId, taskExecutionId: task.value.annotations?.taskExecutionId };
      return failure
        ? { $case: "taskFailed", value: { ...ofTask, failure, retryDelay } }
        : { $case: "taskCompleted", value: { ...ofTask, result } };
    }
    case "childStarted":
      return failure
        ? { $case: "childFailed", value: { taskId, failure, retryDelay } }
        : { $case: "childCompleted", value: { taskId, result } };
    case "entityCalled": {
      const { requestId = "" } = task.value;
      return failure
        ? { $case: "entityCallFailed", value: { requestId, failure } }
        : { $case: "entityCallCompleted", value: { requestId, result } };
    }
    case "lockRequested":
      return { $case: "lockGranted", value: task.value };
    default:
      return undefined;
  }
}

export function toOrchestrationState(state: InstanceState): OrchestrationState {
  return {
    ...state,
    status: standardStatusOf(state),
    version: state.annotations?.version,
    tags: state.annotations?.tags ?? [],
    parentAppId: state.annotations?.parentAppId,
    startAt: toTimestamp(state.startAt),
    createdAt: toTimestamp(state.createdAt),
    updatedAt: toTimestamp(state.updatedAt),
    endedAt: isFinal(state.status) ? toTimestamp(state.updatedAt) : undefined,
    failure: toFailureDetails(state.failure),
  };
}
