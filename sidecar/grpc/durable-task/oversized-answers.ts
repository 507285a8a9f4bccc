import { rawFieldsOf } from "../../../src/common/protobuf.js";
import {
  type ActivityResponse,
  type OrchestratorResponse,
  TaskHubSidecarServiceDefinition,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import { LIFT_BODY_LIMIT } from "../../../src/wire/proxy-errors.js";
import { toFailureDetails } from "../../../src/wire/standard/failures.js";
import type { ServerContext } from "../../api/server-context.js";
import { authorize } from "../calls.js";
import type { OversizedRequest, OversizedRequests } from "../oversized-requests.js";
import { type Origin, originOf } from "./answer-origins.js";
import { sizeFailure, tooLargeToReceive } from "./message-sizes.js";
import type { WorkStreams } from "./work-streams.js";

// Small answers that stand in for those that gRPC has refused or a proxy has cut off. The token comes last in a message,
// so they have none.

const { fullName, methods } = TaskHubSidecarServiceDefinition;

export function serveOversizedAnswers(
  oversized: OversizedRequests,
  streams: WorkStreams,
  context: ServerContext,
): void {
  const take = (
    { name: method }: { name: string },
    handle: (request: OversizedRequest, origin: Origin) => Promise<void>,
  ): void =>
    oversized.on(`/${fullName}/${method}`, async (request) => {
      const { caller, size, limit, cutOffAt } = request;
      try {
        const principal = await authorize(context, caller, "work");
        if (cutOffAt === undefined)
          context.log.warn({ method, size, limit }, "a worker's answer is too large to be received");
        else context.log.warn({ method, reason: reasonFor("It", request) }, "a worker's answer was cut off");
        const origin = originOf(principal, caller);
        await handle(request, origin).finally(() => streams.noteRefusal(caller, origin));
      } catch (error) {
        context.log.debug({ err: error }, "an answer that was too large could not be recorded");
      }
    });
  take(methods.completeActivityTask, async (request, origin) => {
    const failure = failureInPlaceOf(request);
    if (!failure) return;
    // The worker may have died while it sent the result, and then the activity must run again.
    if (request.cutOffAt === undefined) await streams.finishActivity(failure, origin);
    else streams.loseResult(failure, origin);
  });
  for (const method of [methods.completeOrchestratorTask, methods.completeWorkflowTask]) {
    take(method, async (request, origin) => {
      const stall = stallInPlaceOf(request);
      if (stall) await streams.finishTurn(stall, origin);
    });
  }
  take(methods.completeEntityTask, async (request, origin) => {
    // A batch has a lease, after which it comes again with fewer operations.
    if (request.cutOffAt === undefined)
      await streams.refuseBatch(reasonFor("The operation's result with the entity's state", request), origin);
  });
}

function reasonFor(what: string, { size, limit, cutOffAt }: OversizedRequest): string {
  if (cutOffAt === undefined) return tooLargeToReceive(what, size, limit);
  return `${what} ended after ${cutOffAt} of its ${size} bytes, perhaps at a proxy. ${LIFT_BODY_LIMIT}`;
}

function failureInPlaceOf(request: OversizedRequest): ActivityResponse | undefined {
  const { instanceId, taskId } = taskIn(request.head);
  const failure = toFailureDetails(sizeFailure(reasonFor("The activity's result", request)));
  return instanceId ? { instanceId, taskId, failure, completionToken: "" } : undefined;
}

function stallInPlaceOf(request: OversizedRequest): OrchestratorResponse | undefined {
  const { instanceId } = taskIn(request.head);
  const value = { reason: reasonFor("The answer to a turn", request) };
  const refusal = { id: -1, kind: { $case: "versionNotAvailable", value } } as const;
  return instanceId ? { instanceId, actions: [refusal], completionToken: "" } : undefined;
}

/** Both answers begin with the instance's id. An activity's goes on with the task's, unless that is 0. */
function taskIn(head: Uint8Array): { instanceId: string | undefined; taskId: number } {
  const [first, second] = rawFieldsOf(head);
  const hasId = first?.number === 1 && first.value instanceof Uint8Array;
  return {
    instanceId: hasId ? Buffer.from(first.value).toString() : undefined,
    taskId: second?.number === 2 && typeof second.value === "bigint" ? Number(second.value) : 0,
  };
}
