import type { Server } from "@grpc/grpc-js";
import { InvalidArgumentError, quote } from "../../../src/errors.js";
import { timeOrderedUuid } from "../../../src/ids.js";
import {
  type GetInstanceRequest,
  type GetInstanceResponse,
  TaskHubSidecarServiceDefinition,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import type { InstanceState } from "../../../src/wire/gen/perdure/v1/sidecar.js";
import { DEFAULT_TENANT, Operations } from "../../operations/operations.js";
import type { Environment } from "../../runtime/environment.js";
import type { Supervisor } from "../../runtime/supervisor.js";
import { Cancellation } from "../../runtime/waiters.js";
import { type Call, ServiceHost } from "../service-host.js";
import { historyChunks, wholeHistory } from "./histories.js";
import { listAllIds, listEndedIds, purgeInstances, queryInstances } from "./queries.js";
import { toOrchestrationState } from "./to-standard.js";
import { type Sender, WorkStreams } from "./work-streams.js";

const { fullName, methods } = TaskHubSidecarServiceDefinition;
/** A tenant begins every key, and PostgreSQL's index entries must still hold a name and an id. */
const LONGEST_TASK_HUB = 64;

/** The standard protocol, which the Dapr and Durable Task SDKs speak. */
export function addDurableTaskService(server: Server, supervisor: Supervisor, { log }: Environment): void {
  const host = new ServiceHost(server, fullName, log);
  serveWorkers(host, new WorkStreams(supervisor));
  serveClients(host, (call) => new Operations(supervisor, tenantOf(call)));
}

function serveWorkers(host: ServiceHost, streams: WorkStreams): void {
  const senderOf = (call: Call): Sender => ({ tenant: tenantOf(call), peer: call.getPeer() });
  host.unary(methods.hello, async (_, call) => void tenantOf(call));
  host.stream(methods.getWorkItems, (stream) => streams.open(stream, tenantOf(stream)));
  host.unary(methods.completeOrchestratorTask, (response, call) => streams.finishTurn(response, senderOf(call)));
  host.unary(methods.completeActivityTask, (response, call) => streams.finishActivity(response, senderOf(call)));
}

function serveClients(host: ServiceHost, hub: (call: Call) => Operations): void {
  const wait = (forEnd: boolean) => async (request: GetInstanceRequest, call: Call) => {
    const cancellation = new Cancellation();
    call.once("cancelled", () => cancellation.cancel());
    return responseFor(await hub(call).wait({ ...request, forEnd }, cancellation));
  };

  host.unary(methods.startInstance, async ({ name, input, ...request }, call) => {
    const instanceId = request.instanceId || timeOrderedUuid();
    // Some clients say "now" with the year 1970.
    const startAt = request.startAt?.getTime() || undefined;
    await hub(call).start({ instanceId, name, input, startAt, randomId: !request.instanceId, awaitEnd: false });
    return { instanceId };
  });
  host.unary(methods.getInstance, async (request, call) => responseFor(await hub(call).get(request)));
  host.unary(methods.waitForInstanceStart, wait(false));
  host.unary(methods.waitForInstanceCompletion, wait(true));
  host.unary(methods.raiseEvent, (request, call) => hub(call).raise({ ...request, payload: request.input }));
  host.unary(methods.terminateInstance, (request, call) => hub(call).terminate(request));
  host.unary(methods.suspendInstance, (request, call) => hub(call).suspend(request));
  host.unary(methods.resumeInstance, (request, call) => hub(call).resume(request));
  host.unary(methods.purgeInstances, (request, call) => purgeInstances(hub(call), request));
  host.unary(methods.queryInstances, (request, call) => queryInstances(hub(call), request));
  host.unary(methods.listInstanceIds, (request, call) => listEndedIds(hub(call), request));
  host.unary(methods.listInstanceIDs, (request, call) => listAllIds(hub(call), request));
  host.pages(methods.streamInstanceHistory, (request, call) => historyChunks(hub(call), request));
  host.unary(methods.getInstanceHistory, (request, call) => wholeHistory(hub(call), request));
}

function tenantOf({ metadata }: Call): string {
  const taskHub = String(metadata.get("taskhub")[0] ?? "") || DEFAULT_TENANT;
  if (taskHub.length <= LONGEST_TASK_HUB && /^[ -~]+$/.test(taskHub)) return taskHub;
  throw new InvalidArgumentError(
    `The taskhub header must be up to ${LONGEST_TASK_HUB} printable ASCII characters, but got ${quote(taskHub)}.`,
  );
}

function responseFor(state: InstanceState | undefined): GetInstanceResponse {
  return { exists: state !== undefined, state: state && toOrchestrationState(state) };
}
