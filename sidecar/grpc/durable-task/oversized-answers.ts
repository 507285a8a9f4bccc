import { rawFieldsOf } from "../../../src/common/protobuf.js";
import {
  type ActivityResponse,
  type OrchestratorResponse,
  TaskHubSidecarServiceDefinition,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import { toFailureDetails } from "../../../src/wire/standard/failures.js";
import type { ServerContext } from "../../api/server-context.js";
import { authorize } from "../calls.js";
import type { OversizedRequest, OversizedRequests } from "../oversized-requests.js";
import { type Origin, originOf } from "./answer-origins.js";
import { sizeFailure, tooLargeToReceive } from "./message-sizes.js";
import type { WorkStreams } from "./work-streams.js";

// Small answers that stand in for those that gRPC has refused. The token comes last in a message, so they have none.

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
      const { caller, size, limit } = request;
      try {
        const principal = await authorize(context, caller, "work");
        context.log.warn({ method, size, limit }, "a worker's answer is too large to be received");
        const origin = originOf(principal, caller);
        await handle(request, origin).finally(() => streams.noteRefusal(caller, origin));
      } catch (error) {
        context.log.debug({ err: error }, "an answer that was too large could not be recorded");
      }
    });
  take(methods.completeActivityTask, async (request, origin) => {
    const failure = failureInPlaceOf(request);
    if (failure) await streams.finishActivity(failure, origin);
  });
  for (const method of [methods.completeOrchestratorTask, methods.completeWorkflowTask]) {
    take(method, async (request, origin) => {
      const stall = stallInPlaceOf(request);
      if (stall) await streams.finishTurn(stall, origin);
    });
  }
  take(methods.completeEntityTask, ({ size, limit }, origin) =>
    streams.refuseBatch(tooLargeToReceive("The operation's result with the entity's state", size, limit), origin),
  );
}

function failureInPlaceOf({ head, size, limit }: OversizedRequest): ActivityResponse | undefined {
  const { instanceId, taskId } = taskIn(head);
  const failure = toFailureDetails(sizeFailure(tooLargeToReceive("The activity's result", size, limit)));
  return instanceId ? { instanceId, taskId, failure, completionToken: "" } : undefined;
}

function stallInPlaceOf({ head, size, limit }: OversizedRequest): OrchestratorResponse | undefined {
  const { instanceId } = taskIn(head);
  const value = { reason: tooLargeToReceive("The answer to a turn", size, limit) };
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
