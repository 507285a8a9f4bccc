import { Metadata, type Server } from "@grpc/grpc-js";
import { InvalidArgumentError, quote, UnavailableError } from "../../../src/errors.js";
import {
  type GetInstanceRequest,
  type GetInstanceResponse,
  PurgeBatchRequest,
  PurgeInstancesRequest,
  TaskHubSidecarServiceDefinition,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import type { InstanceState, WaitRequest } from "../../../src/wire/gen/perdure/v1/sidecar.js";
import { NATIVE_MARKER } from "../../../src/wire/standard/hub.js";
import type { Settings } from "../../config/settings.js";
import { DEFAULT_TENANT, Operations } from "../../operations/operations.js";
import type { Environment } from "../../runtime/environment.js";
import type { Supervisor } from "../../runtime/supervisor.js";
import { Cancellation } from "../../runtime/waiters.js";
import { type Call, ServiceHost } from "../service-host.js";
import { isDaprSdk } from "./dialects.js";
import { queryEntities, signalEntity, toMetadata } from "./entities.js";
import { historyChunks, wholeHistory } from "./histories.js";
import { emptyTaskHub, rerunFromEvent, restartInstance, startInstance, terminateBatch } from "./lifecycle.js";
import { listAllIds, listEndedIds, purgeInstances, queryInstances } from "./queries.js";
import { toOrchestrationState } from "./to-standard.js";
import { type Sender, WorkStreams } from "./work-streams.js";

type Hub = (call: Call) => Operations;

const { fullName, methods } = TaskHubSidecarServiceDefinition;
/** A tenant begins every key, and PostgreSQL's index entries must still hold a name and an id. */
const LONGEST_TASK_HUB = 64;

const purgeInBothDialects = {
  ...methods.purgeInstances,
  requestType: {
    encode: PurgeInstancesRequest.encode,
    decode: (bytes: Uint8Array) => ({ ...PurgeInstancesRequest.decode(bytes), ...PurgeBatchRequest.decode(bytes) }),
  },
};

/** The standard protocol, which the Dapr and Durable Task SDKs speak. */
export function addDurableTaskService(
  server: Server,
  supervisor: Supervisor,
  { nativeStream }: Settings,
  { log }: Environment,
): void {
  const host = new ServiceHost(server, fullName, log);
  const hub: Hub = (call) => new Operations(supervisor, tenantOf(call));
  host.unary(methods.hello, async (_, call) => {
    tenantOf(call);
    if (nativeStream === "on") call.sendMetadata(Metadata.fromHttp2Headers({ [NATIVE_MARKER]: "1" }));
  });
  serveWorkers(host, new WorkStreams(supervisor));
  serveInstances(host, hub, supervisor);
  serveQueries(host, hub);
  serveEntities(host, hub);
}

function serveWorkers(host: ServiceHost, streams: WorkStreams): void {
  const senderOf = (call: Call): Sender => ({ tenant: tenantOf(call), peer: call.getPeer() });
  host.stream(methods.getWorkItems, (stream) => streams.open(stream, tenantOf(stream)));
  for (const method of [methods.completeOrchestratorTask, methods.completeWorkflowTask]) {
    host.unary(method, (response, call) => streams.finishTurn(response, senderOf(call)));
  }
  host.unary(methods.completeActivityTask, (response, call) => streams.finishActivity(response, senderOf(call)));
  host.unary(methods.completeEntityTask, (result, call) => streams.finishBatch(result, senderOf(call)));
  const { abandonTaskOrchestratorWorkItem, abandonTaskActivityWorkItem, abandonTaskEntityWorkItem } = methods;
  for (const method of [abandonTaskOrchestratorWorkItem, abandonTaskActivityWorkItem, abandonTaskEntityWorkItem]) {
    host.unary(method, async ({ completionToken }, call) => streams.decline(completionToken, senderOf(call)));
  }
}

function serveInstances(host: ServiceHost, hub: Hub, supervisor: Supervisor): void {
  const wait = (forEnd: boolean) => async (request: GetInstanceRequest, call: Call) => {
    const cancellation = new Cancellation();
    call.once("cancelled", () => cancellation.cancel());
    return responseFor(await waitThroughOutages(hub(call), supervisor, { ...request, forEnd }, cancellation));
  };
  host.unary(methods.startInstance, (request, call) => startInstance(hub(call), request, isDaprSdk(call)));
  host.unary(methods.getInstance, async (request, call) => responseFor(await hub(call).get(request)));
  host.unary(methods.waitForInstanceStart, wait(false));
  host.unary(methods.waitForInstanceCompletion, wait(true));
  host.unary(methods.raiseEvent, (request, call) => hub(call).raise({ ...request, payload: request.input }));
  host.unary(methods.terminateInstance, (request, call) => hub(call).terminate(request));
  host.unary(methods.suspendInstance, (request, call) => hub(call).suspend(request));
  host.unary(methods.resumeInstance, (request, call) => hub(call).resume(request));
  host.unary(methods.restartInstance, (request, call) => restartInstance(hub(call), request));
  host.unary(methods.rewindInstance, ({ instanceId, reason }, call) => hub(call).repairs.rewind(instanceId, reason));
  host.unary(methods.rerunWorkflowFromEvent, (request, call) => rerunFromEvent(hub(call), request));
  host.unary(methods.skipGracefulOrchestrationTerminations, (request, call) => terminateBatch(hub(call), request));
  host.unary(methods.createTaskHub, async ({ recreate }, call) => (recreate ? emptyTaskHub(hub(call)) : undefined));
  host.unary(methods.deleteTaskHub, (_, call) => emptyTaskHub(hub(call)));
}

function serveQueries(host: ServiceHost, hub: Hub): void {
  host.unary(purgeInBothDialects, (request, call) => purgeInstances(hub(call), request));
  host.unary(methods.queryInstances, (request, call) => queryInstances(hub(call), request));
  host.unary(methods.listInstanceIds, (request, call) => listEndedIds(hub(call), request));
  host.unary(methods.listInstanceIDs, (request, call) => listAllIds(hub(call), request));
  host.pages(methods.streamInstanceHistory, (request, call) => historyChunks(hub(call), request, "microsoft"));
  host.unary(methods.getInstanceHistory, (request, call) => wholeHistory(hub(call), request));
}

function serveEntities(host: ServiceHost, hub: Hub): void {
  host.unary(methods.signalEntity, (request, call) => signalEntity(hub(call).entities, request));
  host.unary(methods.getEntity, async ({ entityId, withState }, call) => {
    const entity = await hub(call).entities.get(entityId);
    return { exists: entity !== undefined, entity: entity && toMetadata(entity, withState) };
  });
  host.unary(methods.queryEntities, (request, call) => queryEntities(hub(call).entities, request));
  // No lock is ever orphaned: each is freed in the commit that ends its holder.
  host.unary(methods.cleanEntityStorage, async ({ removeEmpty }, call) => ({
    emptyRemoved: removeEmpty ? await hub(call).entities.removeEmpty() : 0,
  }));
}

/** Those clients do not retry, so a wait that has begun outlasts a loss of the database. */
async function waitThroughOutages(
  hub: Operations,
  supervisor: Supervisor,
  request: WaitRequest,
  cancellation: Cancellation,
): Promise<InstanceState | undefined> {
  for (;;) {
    const { term } = supervisor;
    try {
      return await hub.wait(request, cancellation);
    } catch (error) {
      if (!(error instanceof UnavailableError && term.context.lifetime.isOver)) throw error;
    }
    await supervisor.nextTerm(cancellation);
    if (cancellation.isCancelled) return undefined;
  }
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
