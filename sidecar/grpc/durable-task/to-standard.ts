import type { EventKind, Outcome } from "../../../src/events.js";
import type {
  FailureDetails,
  HistoryEvent,
  OrchestrationState,
  OrchestratorRequest,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import type { Event, Failure } from "../../../src/wire/gen/perdure/v1/history.js";
import type { InstanceState } from "../../../src/wire/gen/perdure/v1/sidecar.js";
import type { Offer } from "../../runtime/seat.js";

// Our events and states, as Durable Task clients expect them.

const NO_ACTION = -1;

export function toOrchestratorRequest({ instance, events }: Offer, history: readonly Event[]): OrchestratorRequest {
  const { instanceId, executionId } = instance;
  const all = [...history, ...events];
  // There a history begins with its first turn, and the opening is part of that turn.
  const firstTurn = all.findIndex(({ kind }) => kind?.$case === "turnStarted");
  all.unshift(...all.splice(firstTurn, 1));
  const firstNew = firstTurn < history.length ? history.length : 0;
  const translator = new Translator(instanceId);
  const pastEvents = all.slice(0, firstNew).flatMap((event) => translator.translate(event));
  const newEvents = all.slice(firstNew).flatMap((event) => translator.translate(event));
  return { instanceId, executionId, pastEvents, newEvents };
}

/** Takes events in order, since an outcome's form there depends on the kind of its task. */
class Translator {
  readonly #instanceId: string;
  readonly #tasks = new Map<number, EventKind>();

  constructor(instanceId: string) {
    this.#instanceId = instanceId;
  }

  translate({ time, kind }: Event): HistoryEvent[] {
    const translated = kind && this.#kindOf(kind);
    if (!kind || !translated) return [];
    const isAction = "taskId" in kind.value && !this.#tasks.has(kind.value.taskId);
    const eventId = isAction && "taskId" in kind.value ? kind.value.taskId : NO_ACTION;
    if (isAction) this.#tasks.set(eventId, kind);
    return [{ eventId, timestamp: new Date(time), kind: translated }];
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
        return outcomeOf(this.#tasks.get(value.taskId), kind as Outcome);
      default:
        // The sidecar enforces suspension itself, and an ended execution has no further turn.
        return undefined;
    }
  }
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
    // Their clients throw on a status that they do not know.
    status: state.status === "STALLED" ? "RUNNING" : state.status,
    startAt: toDate(state.startAt),
    createdAt: new Date(state.createdAt),
    updatedAt: new Date(state.updatedAt),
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
