import { fromTags } from "../../src/authoring/middleware.js";
import { toHistoryEvent } from "../../src/client/history.js";
import { WorkflowRuntimeStatus } from "../../src/client/state.js";
import { toStreamItem } from "../../src/client/stream.js";
import { toDetails } from "../../src/common/failure.js";
import type { Event, Status } from "../../src/wire/gen/perdure/v1/history.js";
import type { InstanceState } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { excessIn } from "../heap-limits.js";
import type { PlacedItem } from "../operations/stream-pages.js";
import type { UnreadPage } from "../operations/unread-events.js";
import type { Details } from "../operations/watching.js";

// What is stored, as the API shows it.

/** Other SDKs may store text that is no JSON. That stays text, and so does JSON that is too much to parse. */
export function valueIn(payload: string | undefined): unknown {
  if (payload && excessIn("A payload", payload)) return payload;
  try {
    return payload ? JSON.parse(payload) : undefined;
  } catch {
    return payload;
  }
}

export function instanceView(state: InstanceState & Partial<Details>) {
  const { instanceId, name, status, execution, parentInstanceId, annotations, customStatus, failure } = state;
  return {
    instanceId,
    name,
    status,
    execution,
    createdAt: new Date(state.createdAt),
    updatedAt: new Date(state.updatedAt),
    parentInstanceId,
    appId: annotations?.appId,
    tags: fromTags(annotations?.tags),
    correlationId: annotations?.correlationId,
    triggerId: annotations?.trigger?.id,
    input: valueIn(state.input),
    output: valueIn(state.output),
    // A string is stored as it is, so "1" and 1 cannot be told apart.
    customStatus: /^\s*[[{]/.test(customStatus ?? "") ? valueIn(customStatus) : customStatus,
    failure: failure && toDetails(failure),
    blockedReason: state.blockedReason,
    unreadEvents: state.unreadEvents,
    suspendReason: state.suspendReason,
    startedBy: state.startedBy,
    forkedBy: state.forkedBy,
    suspendedBy: state.suspendedBy,
    endedBy: state.endedBy,
    waitingFor: state.waitingFor,
    response: state.response,
  };
}

export function detailsView(details: Details) {
  return { ...instanceView(details), waitingFor: details.waitingFor };
}

export function historyView(events: readonly Event[], from: number, instanceId: string) {
  return events.flatMap((event, index) => {
    const shown = toHistoryEvent(event, from + index, instanceId);
    if (!shown) return [];
    return shown.type === "executionEnded"
      ? { ...shown, status: WorkflowRuntimeStatus[shown.status] as Status }
      : shown;
  });
}

export function unreadView(events: UnreadPage["events"]) {
  return events.map(({ time, event: { name, payload, correlationId, actor } }) => ({
    name,
    time: new Date(time),
    serializedPayload: payload,
    correlationId,
    actor,
  }));
}

export function streamView(items: readonly PlacedItem[]) {
  return items.map((item) => toStreamItem(item, item.offset, valueIn(item.value)));
}
