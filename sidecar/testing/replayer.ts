import { toTags } from "../../src/authoring/middleware.js";
import type { HistoryEvent } from "../../src/client/history.js";
import { WorkflowRuntimeStatus } from "../../src/client/state.js";
import { describe, InvalidArgumentError, quote } from "../../src/common/errors.js";
import { fromDetails } from "../../src/common/failure.js";
import { annotate, type EventKind } from "../../src/common/history-events.js";
import type { Event, Status } from "../../src/wire/gen/perdure/v1/history.js";
import type { WorkflowRuntime } from "../../src/worker/runtime.js";
import { replay } from "./replay.js";

/** An event of `getWorkflowHistory`, as it is or after a trip through JSON, or one of the REST API. */
export type ExportedEvent = {
  /** The kind of event, such as `"activityScheduled"`. */
  type: string;
  /** Its place in the history, from 0. */
  position: number;
  /** When it was recorded. */
  time: Date | string;
};

/**
 * Checks one execution's history against the code that is registered with a runtime, as a worker would after a deploy.
 * Throws `ReplayError` if the instance would stall. The runtime need not be started, and no activity runs.
 *
 * @example
 * ```ts
 * const history = JSON.parse(readFileSync("checkout.json", "utf8"));
 * await replayHistory(new WorkflowRuntime().registerWorkflow(checkout), history);
 * ```
 */
export async function replayHistory(
  runtime: WorkflowRuntime,
  history: Iterable<ExportedEvent> | AsyncIterable<ExportedEvent>,
): Promise<void> {
  if (typeof history !== "object" || !history || !(Symbol.iterator in history || Symbol.asyncIterator in history)) {
    throw new InvalidArgumentError(`A history is a list of events, but got ${describe(history)}.`);
  }
  const events: Event[] = [];
  let instanceId: string | undefined;
  for await (const exported of history) {
    const event = exported as HistoryEvent;
    const time = new Date(event?.time).getTime();
    if (
      event?.position !== events.length ||
      Number.isNaN(time) ||
      (event.type === "executionStarted") !== (events.length === 0)
    ) {
      throw new InvalidArgumentError(
        `Item ${events.length} is not the event at that position of an execution's history.`,
      );
    }
    if (event.type === "executionStarted") instanceId = event.instanceId;
    events.push({ time, kind: kindOf(event) });
  }
  if (instanceId === undefined) throw new InvalidArgumentError("The history is empty.");
  const { settings } = runtime;
  await replay(settings, instanceId, settings.encoder.decodeEvents(events));
}

function kindOf(event: HistoryEvent): EventKind {
  const { type } = event;
  switch (type) {
    case "executionStarted": {
      const annotations = annotate({
        headers: toTags(event.headers),
        correlationId: event.correlationId,
        trigger: event.trigger && { ...event.trigger, reportsEnd: false },
      });
      return {
        $case: type,
        value: {
          ...event,
          input: event.serializedInput,
          annotations,
          reseeds: event.reseeds && { all: event.reseeds },
        },
      };
    }
    case "turnStarted":
      return { $case: type, value: { notes: event } };
    case "activityScheduled":
      return { $case: type, value: event };
    case "childStarted":
      return { $case: type, value: event };
    case "eventSent":
      return { $case: type, value: { ...event, confirm: true } };
    case "entityCalled":
    case "entitySignaled":
      return { $case: "entityCalled", value: { ...event, isSignal: type === "entitySignaled" } };
    case "lockRequested":
      return { $case: type, value: { ...event, sectionId: "" } };
    case "lockReleased":
      return { $case: type, value: { ...event, sectionId: "" } };
    case "linkCreated":
      return { $case: type, value: { taskId: event.taskId, name: event.name } };
    case "userTaskCreated":
      return { $case: type, value: { taskId: event.taskId, form: event.serializedForm } };
    case "stopAwaited":
      return { $case: type, value: { taskId: event.taskId, shown: [] } };
    case "timerCreated":
      return { $case: type, value: { ...event, fireAt: new Date(event.fireAt).getTime() } };
    case "taskCompleted":
      return {
        $case: type,
        value: {
          taskId: event.taskId,
          result: event.serializedResult,
          actor: event.actor,
          stillRunning: event.stillRunning,
        },
      };
    case "taskFailed":
      return { $case: type, value: { ...event, failure: fromDetails(event.failure) } };
    case "timerFired":
    case "taskCancelled":
      return { $case: type, value: event };
    case "eventRaised":
      return {
        $case: type,
        value: {
          name: event.name,
          payload: event.serializedPayload,
          correlationId: event.correlationId,
          linkId: event.linkId,
          actor: event.actor,
        },
      };
    case "updateRequested":
      return { $case: "eventRaised", value: { ...event, payload: event.serializedInput } };
    case "cancelRequested":
      return { $case: type, value: event };
    case "suspended":
    case "resumed":
      return { $case: type, value: {} };
    case "executionEnded":
      return {
        $case: type,
        value: {
          status: (typeof event.status === "string" ? event.status : WorkflowRuntimeStatus[event.status]) as Status,
          failure: event.failure && fromDetails(event.failure),
          forced: event.forced,
          handover: event.handedOver ? { tasks: [], referenced: [] } : undefined,
          carried: [],
        },
      };
    default:
      throw new InvalidArgumentError(`This release does not know events of the type ${quote(String(type))}.`);
  }
}
