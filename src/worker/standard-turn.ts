import { messageOf, needsPerdure, quote } from "../common/errors.js";
import { toFinalFailure } from "../common/failure.js";
import { type Action, isAction } from "../common/history-events.js";
import { encode } from "../common/protobuf.js";
import {
  type CompleteAction,
  type HistoryEvent,
  type OrchestratorAction,
  type OrchestratorRequest,
  type OrchestratorResponse,
  WorkflowVersion,
} from "../wire/gen/durabletask/task_hub.js";
import type { Event, ExecutionEnded, Failure } from "../wire/gen/perdure/v1/history.js";
import { toFailureDetails } from "../wire/standard/failures.js";
import { fromStandardHistory } from "../wire/standard/history.js";
import { toTimestamp } from "../wire/standard/timestamps.js";
import { writeTaskExecutionId } from "./activity-context.js";
import { IsolatedExecution } from "./isolated-execution.js";
import type { WorkerSettings } from "./settings.js";

export type TurnAnswer = Omit<OrchestratorResponse, "instanceId" | "completionToken">;

const NO_TASK = -1;

/**
 * One turn of the standard protocol, which brings the whole history and leaves suspend and terminate to the worker.
 * @internal
 */
export async function runStandardTurn(
  { instanceId, pastEvents, newEvents }: OrchestratorRequest,
  { workflows, program, encoder, logger, isolation, inspections }: WorkerSettings,
): Promise<TurnAnswer> {
  const termination = newEvents.find(({ kind }) => kind?.$case === "executionTerminated")?.kind;
  if (termination?.$case === "executionTerminated") {
    return { actions: [ending({ status: "TERMINATED", output: termination.value.input, carried: [] })] };
  }
  const events = afterSuspensions(fromStandardHistory([...pastEvents, ...newEvents]));
  const started = events[0]?.kind;
  try {
    if (started?.$case !== "executionStarted") throw new Error("The history has no start.");
    const { name, executionId } = started.value;
    // Under the type that Dapr's own workers give it.
    if (!workflows.has(name))
      return failing({ ...toFinalFailure(workflows.lacking(name)), type: "OrchestratorNotRegisteredError" });
    const lacking = (["limits", "workflowTimeout"] as const).find((option) => workflows.latest(name).options[option]);
    if (lacking) return failing(toFinalFailure(needsPerdure(`The option ${lacking} of ${quote(name)}`)));

    const execution = new IsolatedExecution(
      { name, instanceId, executionId },
      { program, logger, protocol: "standard" },
      { isolation, inspections },
    );
    const firstNew = events.findLastIndex(({ kind }) => kind?.$case === "turnStarted");
    await execution.replay(encoder.decodeEvents(events.slice(0, firstNew)));
    const { actions } = await execution.turn(encoder.decodeEvents(events.slice(firstNew)));
    const version = { patches: execution.patches, name: execution.workflow.options.version };
    return {
      actions: actions.flatMap((action) => toStandardAction(encoder.encodeEvent(action), executionId)),
      customStatus: encoder.encode(execution.customStatus),
      spanOrVersion: version.patches.length > 0 || version.name ? encode(WorkflowVersion, version) : undefined,
    };
  } catch (error) {
    logger.warn(messageOf(error));
    // The one answer by which a worker can make Dapr stall an instance, rather than fail it.
    return {
      actions: [
        {
          id: NO_TASK,
          kind: { $case: "versionNotAvailable", value: { reason: encoder.encodeText(messageOf(error)) } },
        },
      ],
    };
  }
}

/** Moves what came during a suspension to its end, and drops it if there is none yet. */
function afterSuspensions(events: readonly Event[]): Event[] {
  const shown: Event[] = [];
  let cached: Event[] | undefined;
  for (const event of events) {
    const { kind } = event;
    if (kind?.$case === "suspended") {
      cached ??= [];
    } else if (kind?.$case === "resumed") {
      for (const waiting of cached ?? []) shown.push(waiting);
      cached = undefined;
    } else {
      (cached && kind?.$case !== "turnStarted" && !isAction(kind) ? cached : shown).push(event);
    }
  }
  return shown;
}

function toStandardAction({ $case, value }: Action, executionId: string): OrchestratorAction | [] {
  switch ($case) {
    case "activityScheduled": {
      const { taskId: id, name, input, retry } = value;
      const traceOrExecutionId = Buffer.from(writeTaskExecutionId(executionId, id, retry));
      return { id, kind: { $case: "scheduleTask", value: { name, input, tagsOrRouter: [], traceOrExecutionId } } };
    }
    case "childStarted":
      return {
        id: value.taskId,
        kind: { $case: "createChild", value: { ...value, version: value.annotations?.version, tags: [] } },
      };
    case "timerCreated":
      return { id: value.taskId, kind: { $case: "createTimer", value: { fireAt: toTimestamp(value.fireAt) } } };
    case "taskCancelled":
      // It runs on, and its outcome is ignored.
      return [];
    case "executionEnded":
      return ending(value);
    default:
      throw needsPerdure(`The action ${$case}`);
  }
}

function ending({ status, output, failure, carried }: ExecutionEnded): OrchestratorAction {
  const carryoverEvents = carried.map(
    ({ name, payload }): HistoryEvent => ({
      eventId: NO_TASK,
      kind: { $case: "eventRaised", value: { name, input: payload } },
    }),
  );
  const value: CompleteAction = {
    status: status === "CANCELLED" ? "TERMINATED" : status,
    result: output,
    failure: toFailureDetails(failure),
    carryoverEvents,
  };
  return { id: NO_TASK, kind: { $case: "complete", value } };
}

function failing(failure: Failure): TurnAnswer {
  return { actions: [ending({ status: "FAILED", failure, carried: [] })] };
}
