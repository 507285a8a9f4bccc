import { type EventKind, isAction, isOutcome, type Outcome } from "../../../src/events.js";
import type {
  FailureDetails,
  HistoryEvent,
  OrchestrationState,
  OrchestratorRequest,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import type { Event, ExecutionEnded, Failure } from "../../../src/wire/gen/perdure/v1/history.js";
import type { InstanceState } from "../../../src/wire/gen/perdure/v1/sidecar.js";
import { isFinal } from "../../engine/instance.js";
import { standardStatusOf } from "../../operations/states.js";
import type { Offer } from "../../runtime/seat.js";

// Our events and states, as Durable Task clients expect them.

const NO_ACTION = -1;

export function toOrchestratorRequest({ instance, events }: Offer, history: readonly Event[]): OrchestratorRequest {
  const { instanceId, executionId } = instance;
  const all = withFirstTurnFirst([...history, ...events]);
  const firstNew = instance.clock === undefined ? 0 : history.length;
  const translator = new Translator(instanceId, "worker");
  const pastEvents = all.slice(0, firstNew).flatMap((event) => translator.translate(event));
  const newEvents = all.slice(firstNew).flatMap((event) => translator.translate(event));
  return { instanceId, executionId, pastEvents, newEvents };
}

/** There a history begins with its first turn, and the opening is part of that turn. The events must hold a turn. */
export function withFirstTurnFirst(events: readonly Event[]): Event[] {
  const firstTurn = events.findIndex(({ kind }) => kind?.$case === "turnStarted");
  return [events[firstTurn] as Event, ...events.toSpliced(firstTurn, 1)];
}

/** Takes events in order, since an outcome's form there depends on the kind of its task. */
export class Translator {
  readonly #instanceId: string;
  readonly #reader: "worker" | "client";
  readonly #openTasks = new Map<number, EventKind>();

  constructor(instanceId: string, reader: "worker" | "client") {
    this.#instanceId = instanceId;
    this.#reader = reader;
  }

  translate({ time, kind }: Event): HistoryEvent[] {
    if (!kind) return [];
    const taskId = isAction(kind) && kind.$case !== "executionEnded" ? kind.value.taskId : undefined;
    const kinds = kind.$case === "executionEnded" ? endingOf(kind.value) : [this.#kindOf(kind)];
    if (taskId !== undefined) this.#openTasks.set(taskId, kind);
    if (isOutcome(kind)) this.#openTasks.delete(kind.value.taskId);
    const [eventId, timestamp] = [taskId ?? NO_ACTION, new Date(time)];
    return kinds.flatMap((translated) => (translated ? { eventId, timestamp, kind: translated } : []));
  }

  #kindOf(kind: EventKind): HistoryEvent["kind"] {
    const { $case, value } = kind;
    switch ($case) {
      case "executionStarted": {
        const { name, input, executionId, parent, startAt } = value;
        const instance = { instanceId: this.#instanceId, executionId };
        const from = parent && { taskId: parent.taskId, instance: parent };
        return { $case, value: { name, input, instance, parent: from, startAt: toDate(startAt) } };
      }
      case "turnStarted":
        return { $case: "orchestratorStarted", value: {} };
      case "activityScheduled":
        return { $case: "taskScheduled", value };
      case "childStarted":
        return { $case: "childCreated", value };
      case "timerCreated":
        return { $case, value: { fireAt: new Date(value.fireAt) } };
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
}

function endingOf({ status, output, failure }: ExecutionEnded): HistoryEvent["kind"][] {
  const value = { status, result: output, failure: toFailureDetails(failure) };
  const completion = { $case: "executionCompleted", value } as const;
  if (status !== "TERMINATED") return [completion];
  return [{ $case: "executionTerminated", value: { input: output } }, completion];
}

function outcomeOf(task: EventKind | undefined, { $case, value }: Outcome): HistoryEvent["kind"] {
  if (task?.$case === "eventSent") return undefined;
  const isChild = task?.$case === "childStarted";
  switch ($case) {
    case "taskCompleted":
      return { $case: isChild ? "childCompleted" : $case, value };
    case "taskFailed":
      return { $case: isChild ? "childFailed" : $case, value: { ...value, failure: toFailureDetails(value.failure) } };
    case "timerFired":
      return {
        $case,
        value: { timerId: value.taskId, fireAt: toDate(task?.$case === "timerCreated" ? task.value.fireAt : 0) },
      };
  }
}

export function toOrchestrationState(state: InstanceState): OrchestrationState {
  return {
    ...state,
    status: standardStatusOf(state),
    startAt: toDate(state.startAt),
    createdAt: new Date(state.createdAt),
    updatedAt: new Date(state.updatedAt),
    endedAt: isFinal(state.status) ? new Date(state.updatedAt) : undefined,
    failure: toFailureDetails(state.failure),
  };
}

/** Their clients hide a failure that lacks a type or a message. */
function toFailureDetails(failure: Failure | undefined): FailureDetails | undefined {
  if (!failure) return undefined;
  const errorType = failure.type || "Error";
  return {
    errorType,
    errorMessage: failure.message || errorType,
    stackTrace: failure.stack,
    innerFailure: toFailureDetails(failure.cause),
    isNonRetriable: failure.nonRetryable,
  };
}

function toDate(time: number | undefined): Date | undefined {
  return time === undefined ? undefined : new Date(time);
}
