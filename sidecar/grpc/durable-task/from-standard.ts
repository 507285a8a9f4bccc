import { type Action, completed, failed, type Outcome } from "../../../src/events.js";
import { defaultChildId } from "../../../src/ids.js";
import type {
  ActivityResponse,
  CompleteAction,
  FailureDetails,
  OrchestratorAction,
  OrchestratorResponse,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import type { ExecutionEnded, Failure } from "../../../src/wire/gen/perdure/v1/history.js";
import type { TurnAnswer } from "../../runtime/deliveries.js";

// What Durable Task workers answer, as our actions and outcomes.

export function toOutcome({ taskId, result, failure }: ActivityResponse): Outcome {
  return failure ? failed(taskId, toFailure(failure)) : completed(taskId, result);
}

export function toTurnAnswer(response: OrchestratorResponse, executionId: string): TurnAnswer {
  const failure = failureIn(response);
  // Those workers fail a workflow whose code has changed. Here it waits for the right code, as any other does.
  if (failure?.errorType === "NonDeterminismError") return { stall: failure.errorMessage };
  const actions: Action[] = [];
  for (const standard of response.actions.toSorted((a, b) => a.id - b.id)) {
    const action = toAction(standard, executionId);
    if (!action)
      return { stall: `The worker asked for an action (id ${standard.id}) that this sidecar does not support.` };
    actions.push(action);
  }
  const endsLast = (action: Action): number => (action.$case === "executionEnded" ? 1 : 0);
  // They work out the custom status anew in each turn, so none means that it is cleared.
  return {
    actions: actions.sort((a, b) => endsLast(a) - endsLast(b)),
    cancelledTimers: [],
    customStatus: response.customStatus ?? "",
  };
}

export function failureIn({ actions }: OrchestratorResponse): FailureDetails | undefined {
  return actions.flatMap(({ kind }) => (kind?.$case === "complete" ? (kind.value.failure ?? []) : []))[0];
}

export function isNotRegistered(failure: FailureDetails | undefined): boolean {
  return /^(Orchestrator|Activity)NotRegisteredError$/.test(failure?.errorType ?? "");
}

function toAction({ id: taskId, kind }: OrchestratorAction, executionId: string): Action | undefined {
  switch (kind?.$case) {
    case "scheduleTask":
      return { $case: "activityScheduled", value: { taskId, ...kind.value } };
    case "createChild": {
      const instanceId = kind.value.instanceId || defaultChildId(executionId, taskId);
      return { $case: "childStarted", value: { taskId, ...kind.value, instanceId } };
    }
    case "createTimer":
      return { $case: "timerCreated", value: { taskId, fireAt: Math.ceil(kind.value.fireAt?.getTime() ?? 0) } };
    case "sendEvent": {
      const { instance, name, data } = kind.value;
      return {
        $case: "eventSent",
        value: { taskId, name, payload: data, instanceId: instance?.instanceId ?? "", confirm: false },
      };
    }
    case "complete": {
      const value = toEnding(kind.value);
      return value && { $case: "executionEnded", value };
    }
    default:
      return undefined;
  }
}

function toEnding({ status, result, failure, carryoverEvents }: CompleteAction): ExecutionEnded | undefined {
  if (status === "FAILED") {
    const details = failure ?? { errorType: "Error", errorMessage: result ?? "", isNonRetriable: false };
    return { status, failure: toFailure(details), carried: [] };
  }
  if (status !== "COMPLETED" && status !== "CONTINUED_AS_NEW" && status !== "TERMINATED") return undefined;
  const carried = carryoverEvents.flatMap(({ kind }) =>
    kind?.$case === "eventRaised" ? { name: kind.value.name, payload: kind.value.input } : [],
  );
  return { status, output: result, carried };
}

function toFailure({ errorType, errorMessage, stackTrace, innerFailure, isNonRetriable }: FailureDetails): Failure {
  return {
    type: errorType,
    message: errorMessage,
    stack: stackTrace,
    cause: innerFailure && toFailure(innerFailure),
    nonRetryable: isNonRetriable,
  };
}
