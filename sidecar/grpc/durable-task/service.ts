// Serves the Durable Task protocol, which the code calls "standard", as an adapter onto the engine.

import { Metadata, type Server } from "@grpc/grpc-js";
import { UnavailableError } from "../../../src/common/errors.js";
import { ENCODED, type Method } from "../../../src/common/protobuf.js";
import { TENANT_HEADER } from "../../../src/wire/credentials.js";
import {
  type GetInstanceRequest,
  type GetInstanceResponse,
  type GetWorkItemsRequest,
  PurgeBatchRequest,
  PurgeInstancesRequest,
  TaskHubSidecarServiceDefinition,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import type { InstanceState, WaitRequest } from "../../../src/wire/gen/perdure/v1/sidecar.js";
import { EXPIRES_IN_HEADER, NATIVE_MARKER } from "../../../src/wire/standard/task-hub-client.js";
import type { ServerContext } from "../../api/server-context.js";
import { expiresInMs } from "../../auth/stream-credential.js";
import type { Operations } from "../../operations/operations.js";
import type { Supervisor } from "../../runtime/supervisor.js";
import { Cancellation } from "../../runtime/waiters.js";
import { decodeBounded } from "../bounded-decoding.js";
import type { Call } from "../calls.js";
import type { OversizedRequests } from "../oversized-requests.js";
import { type ServedMethod, ServiceHost } from "../service-host.js";
import { type Origin, originOf } from "./answer-origins.js";
import { reuseDialectOf } from "./dialects.js";
import { queryEntities, signalEntity, toMetadata } from "./entities.js";
import { historyChunks, wholeHistory } from "./histories.js";
import { emptyTaskHub, rerunFromEvent, restartInstance, startInstance, terminateBatch } from "./lifecycle.js";
import { serveOversizedAnswers } from "./oversized-answers.js";
import { decodeWithScopes } from "./propagation.js";
import { listAllIds, listEndedIds, purgeInstances, queryInstances } from "./queries.js";
import { targetOf } from "./routers.js";
import { toOrchestrationState } from "./to-standard.js";
import { UnreadFields } from "./unread-fields.js";
import { WorkStreams } from "./work-streams.js";

const { fullName, methods } = TaskHubSidecarServiceDefinition;

const purgeInBothDialects = {
  ...methods.purgeInstances,
  decode: (bytes: Uint8Array) => ({
    ...decodeBounded(PurgeInstancesRequest, bytes),
    ...decodeBounded(PurgeBatchRequest, bytes),
  }),
};

const getEncodedWorkItems: Method<GetWorkItemsRequest, Uint8Array> = {
  ...methods.getWorkItems,
  responseType: ENCODED,
};

/** The standard protocol, which the Dapr and Durable Task SDKs speak. */
export function addDurableTaskService(server: Server, context: ServerContext, oversized: OversizedRequests): void {
  const host = new ServiceHost(server, fullName, context, new UnreadFields(context.log));
  const streams = new WorkStreams(context.supervisor, context.clock);
  host.unary(methods.hello, "connect", async (_request, { principal }, call) => {
    host.renewStream(call, principal);
    streams.noteHello(call);
    const headers = new Metadata();
    const expiresIn = expiresInMs(principal, context.clock.now());
    headers.set(TENANT_HEADER, principal.tenant);
    if (expiresIn !== undefined) headers.set(EXPIRES_IN_HEADER, String(expiresIn));
    if (context.settings.nativeStream === "on") headers.set(NATIVE_MARKER, "1");
    call.sendMetadata(headers);
  });
  serveWorkers(host, streams);
  serveOversizedAnswers(oversized, streams, context);
  serveInstances(host, context.supervisor);
  serveQueries(host);
  serveEntities(host);
}

function serveWorkers(host: ServiceHost, streams: WorkStreams): void {
  const take = <In, Out>(method: ServedMethod<In, Out>, handle: (answer: In, origin: Origin) => Promise<void>): void =>
    host.unary(method, "work", async (answer, { principal }, call) => {
      const origin = originOf(principal, call);
      try {
        await handle(answer, origin);
      } catch (error) {
        // The worker is to hear of the first error.
        await streams.noteRefusal(call, origin).catch(() => {});
        throw error;
      }
    });
  host.stream(getEncodedWorkItems, "work", (stream, { principal }) => streams.open(stream, principal));
  const decode = decodeWithScopes;
  take({ ...methods.completeOrchestratorTask, decode }, (response, origin) => streams.finishTurn(response, origin));
  take({ ...methods.completeWorkflowTask, decode }, (response, origin) => streams.finishTurn(response, origin, true));
  take(methods.completeActivityTask, (response, origin) => streams.finishActivity(response, origin));
  take(methods.completeEntityTask, (result, origin) => streams.finishBatch(result, origin));
  const { abandonTaskOrchestratorWorkItem, abandonTaskActivityWorkItem, abandonTaskEntityWorkItem } = methods;
  for (const method of [abandonTaskOrchestratorWorkItem, abandonTaskActivityWorkItem, abandonTaskEntityWorkItem]) {
    take(method, ({ completionToken }, origin) => streams.decline(completionToken, origin));
  }
}

function serveInstances(host: ServiceHost, supervisor: Supervisor): void {
  const wait = (forEnd: boolean) => async (request: GetInstanceRequest, hub: Operations, call: Call) => {
    const cancellation = new Cancellation();
    call.once("cancelled", () => cancellation.cancel());
    return responseFor(await waitThroughOutages(hub, supervisor, { ...request, forEnd }, cancellation));
  };
  host.unary(methods.startInstance, "start", (request, hub, call) =>
    startInstance(
      hub,
      request,
      reuseDialectOf(request, call),
      targetOf(request.router, hub.principal.appId, supervisor.epoch.context),
    ),
  );
  host.unary(methods.getInstance, "read", async (request, hub) => responseFor(await hub.get(request)));
  host.unary(methods.waitForInstanceStart, "read", wait(false));
  host.unary(methods.waitForInstanceCompletion, "read", wait(true));
  host.unary(methods.raiseEvent, "raise", async (request, hub) => {
    await hub.raise({ ...request, payload: request.input });
  });
  host.unary(methods.terminateInstance, "terminate", (request, hub) => hub.terminate(request));
  host.unary(methods.suspendInstance, "suspend", (request, hub) => hub.suspend(request));
  host.unary(methods.resumeInstance, "resume", (request, hub) => hub.resume(request));
  host.unary(methods.restartInstance, "start", (request, hub) => restartInstance(hub, request));
  host.unary(methods.rewindInstance, "rewind", ({ instanceId, reason }, hub) => hub.repairs.rewind(instanceId, reason));
  host.unary(methods.rerunWorkflowFromEvent, "fork", (request, hub) => rerunFromEvent(hub, request));
  host.unary(methods.skipGracefulOrchestrationTerminations, "terminate", (request, hub) =>
    terminateBatch(hub, request),
  );
  host.unary(methods.createTaskHub, "connect", async ({ recreate }, hub) => {
    if (!recreate) return;
    hub.principal.allow("emptyTenant");
    await emptyTaskHub(hub);
  });
  host.unary(methods.deleteTaskHub, "emptyTenant", (_, hub) => emptyTaskHub(hub));
}

function serveQueries(host: ServiceHost): void {
  host.unary(purgeInBothDialects, "purge", (request, hub) => purgeInstances(hub, request));
  host.unary(methods.queryInstances, "read", (request, hub) => queryInstances(hub, request));
  host.unary(methods.listInstanceIds, "read", (request, hub) => listEndedIds(hub, request));
  host.unary(methods.listInstanceIDs, "read", (request, hub) => listAllIds(hub, request));
  host.pages(methods.streamInstanceHistory, "read", (request, hub) => historyChunks(hub, request, "microsoft"));
  host.unary(methods.getInstanceHistory, "read", (request, hub) => wholeHistory(hub, request));
}

function serveEntities(host: ServiceHost): void {
  host.unary(methods.signalEntity, "signalEntity", (request, hub) => signalEntity(hub.entities, request));
  host.unary(methods.getEntity, "read", async ({ entityId, withState }, hub) => {
    const entity = await hub.entities.get(entityId);
    return { exists: entity !== undefined, entity: entity && toMetadata(entity, withState) };
  });
  host.unary(methods.queryEntities, "read", (request, hub) => queryEntities(hub.entities, request));
  // No lock is ever orphaned: each is freed in the commit that ends its holder.
  host.unary(methods.cleanEntityStorage, "purge", async ({ removeEmpty }, hub) => ({
    emptyRemoved: removeEmpty ? await hub.entities.removeEmpty() : 0,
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
    const { epoch } = supervisor;
    try {
      return await hub.wait(request, cancellation);
    } catch (error) {
      if (!(error instanceof UnavailableError && epoch.context.lifetime.isOver)) throw error;
    }
    await supervisor.nextEpoch(cancellation);
    if (cancellation.isCancelled) return undefined;
  }
}

function responseFor(state: InstanceState | undefined): GetInstanceResponse {
  return { exists: state !== undefined, state: state && toOrchestrationState(state) };
}
