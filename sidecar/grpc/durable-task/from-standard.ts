import { quote } from "../../../src/common/errors.js";
import { type Action, completed, failed, type Outcome } from "../../../src/common/history-events.js";
import { defaultChildId } from "../../../src/common/ids.js";
import type {
  ActivityResponse,
  CompleteAction,
  EntityMessage,
  FailureDetails,
  OrchestratorAction,
  OrchestratorResponse,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import type { ExecutionEnded, TurnNotes } from "../../../src/wire/gen/perdure/v1/history.js";
import { toFailure } from "../../../src/wire/standard/failures.js";
import { toDueTime } from "../../../src/wire/standard/timestamps.js";
import type { TurnAnswer } from "../../runtime/deliveries.js";
import { annotationsOfChild, annotationsOfTask, readSpanOrVersion } from "./dialects.js";
import type { SentTurn } from "./dispatched-work-items.js";
import { withDaprsFields } from "./routers.js";
import { fromTimerAction } from "./timers.js";
import { failedTaskIn, isMismatch } from "./worker-errors.js";

// What Durable Task workers answer, as our actions and outcomes.

/** It holds an id and a time. */
const MAX_SPAN_SIZE = 256;

export function toOutcome({ taskId, result, failure }: ActivityResponse): Outcome {
  return failure ? failed(taskId, toFailure(failure)) : completed(taskId, result);
}

export function toTurnAnswer(response: OrchestratorResponse, turn: SentTurn): TurnAnswer {
  const { executionId, notes: known, taskIds } = turn.history;
  if (response.requiresHistory) return { stall: "The worker asked for the history, which it had been sent." };
  const { eventsProcessed = turn.newEventCount } = response;
  if (eventsProcessed < turn.newEventCount) {
    return {
      stall: `The worker took in ${eventsProcessed} of ${turn.newEventCount} new events. This sidecar does not support part of a turn.`,
    };
  }
  const failure = failureIn(response);
  // Those workers fail a workflow whose code has changed. Here it waits for the right code, as any other does.
  if (failure && isMismatch(failure)) return { stall: failure.errorMessage };
  const refusal = response.actions.find(refusesVersion)?.kind;
  if (refusal) {
    const reason = refusal.$case === "versionNotAvailable" ? refusal.value.reason : undefined;
    const version = known.version === undefined ? "" : ` (${quote(known.version)})`;
    return { stall: reason ?? `The worker lacks the version that this history needs${version}.` };
  }
  const reported = readSpanOrVersion(response.spanOrVersion);
  const missed = known.patches.find((patch, index) => reported.patches[index] !== patch);
  if (missed !== undefined)
    return { stall: `The history has the patch ${quote(missed)}, which the code did not take there.` };
  const actions: Action[] = [];
  for (const standard of response.actions.toSorted((a, b) => a.id - b.id)) {
    const action = toAction(standard, executionId);
    if (!action) {
      const what = describeUnsupported(standard);
      return { stall: `The worker asked for an action (id ${standard.id}) that this sidecar does not support${what}.` };
    }
    actions.push(action);
  }
  const endsLast = (action: Action): number => (action.$case === "executionEnded" ? 1 : 0);
  actions.sort((a, b) => endsLast(a) - endsLast(b));
  const assigned = taskIds.assign(actions, turn.events, response.completionToken !== "");
  if ("stall" in assigned) return assigned;
  // They work out the custom status anew in each turn, so none means that it is cleared.
  return {
    actions: assigned,
    cancelledTimers: [],
    customStatus: response.customStatus ?? "",
    notes: newNotes(reported, known, turn.propagated),
  };
}

/** Dapr's Java SDK says so by ending as stalled. */
function refusesVersion({ kind }: OrchestratorAction): boolean {
  return kind?.$case === "versionNotAvailable" || (kind?.$case === "complete" && kind.value.status === "STALLED");
}

function describeUnsupported({ kind }: OrchestratorAction): string {
  switch (kind?.$case) {
    case "createDetached":
      return `: to start ${quote(kind.value.name)} as a detached workflow`;
    case "terminate":
      return `: to terminate ${quote(kind.value.instanceId)}`;
    case "complete":
      return `: to end as ${kind.value.status}`;
    default:
      return "";
  }
}

function newNotes(reported: TurnNotes, known: TurnNotes, propagated: Uint8Array | undefined): TurnNotes | undefined {
  const patches = reported.patches.slice(known.patches.length);
  const version = known.version === undefined ? reported.version : undefined;
  const span = known.span || (reported.span?.length ?? 0) > MAX_SPAN_SIZE ? undefined : reported.span;
  return patches.length > 0 || version !== undefined || span || propagated
    ? { patches, version, span, propagated }
    : undefined;
}

export function failureIn({ actions }: OrchestratorResponse): FailureDetails | undefined {
  return actions.flatMap(({ kind }) => (kind?.$case === "complete" ? (kind.value.failure ?? []) : []))[0];
}

function toAction(standard: OrchestratorAction, executionId: string): Action | undefined {
  const { id: taskId, kind, router } = standard;
  switch (kind?.$case) {
    case "scheduleTask": {
      const { name, input } = kind.value;
      const annotations = withDaprsFields(annotationsOfTask(kind.value, router !== undefined), standard);
      return { $case: "activityScheduled", value: { taskId, name, input, annotations } };
    }
    case "entityMessage":
      return toEntityAction(taskId, kind.value);
    case "createChild": {
      const { name, input } = kind.value;
      const instanceId = kind.value.instanceId || defaultChildId(executionId, taskId);
      const annotations = withDaprsFields(annotationsOfChild(kind.value), standard);
      const firstAttemptId = kind.value.firstAttempt?.instanceId;
      return { $case: "childStarted", value: { taskId, name, input, instanceId, annotations, firstAttemptId } };
    }
    case "createTimer":
      return { $case: "timerCreated", value: fromTimerAction(taskId, kind.value) };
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

function toEntityAction(taskId: number, { kind }: EntityMessage): Action | undefined {
  switch (kind?.$case) {
    case "signal":
    case "call": {
      const { operation: name, input, entityId = "", requestId, deliverAt } = kind.value;
      const isSignal = kind.$case === "signal";
      const { time, nanosEarly } = deliverAt ? toDueTime(deliverAt) : {};
      const value = { taskId, name, input, entityId, requestId, isSignal, deliverAt: time, nanosEarly };
      return { $case: "entityCalled", value };
    }
    case "lock":
      return { $case: "lockRequested", value: { taskId, ...kind.value } };
    case "unlock":
      return { $case: "lockReleased", value: { taskId, ...kind.value } };
    default:
      return undefined;
  }
}

function toEnding({
  status,
  result,
  failure,
  carryoverEvents,
  nextVersion,
}: CompleteAction): ExecutionEnded | undefined {
  if (status === "FAILED") {
    const details = failure ?? { errorType: "Error", errorMessage: result ?? "", isNonRetriable: false };
    return { status, failure: toFailure(details), failedTaskId: failedTaskIn(details), carried: [] };
  }
  if (status !== "COMPLETED" && status !== "CONTINUED_AS_NEW" && status !== "TERMINATED") return undefined;
  const carried = carryoverEvents.flatMap(({ kind }) =>
    kind?.$case === "eventRaised" ? { name: kind.value.name, payload: kind.value.input } : [],
  );
  return { status, output: result, carried, nextVersion };
}
