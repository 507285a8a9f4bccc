// grpc.health.v1, for probes and balancers. Like `/health`, it takes no credential and shows no tenant's data.

import { constants, type ServerHttp2Stream } from "node:http2";
import {
  type handleServerStreamingCall,
  type handleUnaryCall,
  type Server,
  type ServerInterceptingCall,
  type ServerInterceptor,
  status,
} from "@grpc/grpc-js";
import { quote } from "../../src/common/errors.js";
import { encode } from "../../src/common/protobuf.js";
import { DaprDefinition } from "../../src/wire/gen/dapr/workflows.js";
import { TaskHubSidecarServiceDefinition } from "../../src/wire/gen/durabletask/task_hub.js";
import {
  HealthCheckRequest,
  HealthCheckResponse,
  HealthDefinition,
  type ServingStatus,
} from "../../src/wire/gen/grpc/health/v1/health.js";
import { SidecarDefinition } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { ServerContext } from "../api/server-context.js";
import type { Supervisor } from "../runtime/supervisor.js";

const PATH = `/${HealthDefinition.fullName}/`;
/** Serves for as long as the process runs. All other names stand for readiness. */
const LIVENESS = "liveness";
const MAX_REQUEST_BYTES = 1_024;
const MAX_WATCHERS = 1_000;

export function addHealthService(server: Server, { settings, supervisor }: ServerContext): void {
  const native = settings.nativeStream === "on" ? [SidecarDefinition.fullName] : [];
  const readiness = ["", "readiness", ...native, TaskHubSidecarServiceDefinition.fullName, DaprDefinition.fullName];
  const statusOf = (service: string): ServingStatus => {
    if (service === LIVENESS) return "SERVING";
    if (!readiness.includes(service)) return "SERVICE_UNKNOWN";
    return supervisor.isServing ? "SERVING" : "NOT_SERVING";
  };
  const check: handleUnaryCall<HealthCheckRequest, HealthCheckResponse> = ({ request: { service } }, send) => {
    if (statusOf(service) !== "SERVICE_UNKNOWN") return send(null, { status: statusOf(service) });
    send({ code: status.NOT_FOUND, details: `There is no service ${quote(service)}. Leave the name empty.` });
  };
  let watchers = 0;
  const watch: handleServerStreamingCall<HealthCheckRequest, HealthCheckResponse> = (stream) => {
    if (stream.cancelled) return;
    if (watchers >= MAX_WATCHERS) {
      const details = `${MAX_WATCHERS} callers watch this sidecar's health already. Call Check instead.`;
      return void stream.emit("error", { code: status.RESOURCE_EXHAUSTED, details });
    }
    const { service } = stream.request;
    const report = (): void => void stream.write({ status: statusOf(service) });
    const stop = readiness.includes(service) ? onReadinessChange(supervisor, report) : undefined;
    watchers++;
    stream.once("close", () => {
      watchers--;
      stop?.();
    });
    report();
  };
  const serialize = (response: HealthCheckResponse): Buffer => encode(HealthCheckResponse, response);
  const deserialize = (bytes: Buffer): HealthCheckRequest => HealthCheckRequest.decode(bytes);
  server.register(`${PATH}Check`, check, serialize, deserialize, "unary");
  server.register(`${PATH}Watch`, watch, serialize, deserialize, "serverStream");
}

/** Returns the function that ends the calls. */
function onReadinessChange(supervisor: Supervisor, listener: () => void): () => void {
  let cancel: () => unknown;
  const changed = (): void => {
    awaitChange();
    listener();
  };
  const awaitChange = (): void => {
    cancel = supervisor.isServing ? supervisor.epoch.context.lifetime.onEnd(changed) : supervisor.whenServing(changed);
  };
  awaitChange();
  return () => void cancel();
}

/**
 * gRPC buffers a whole message before it calls a handler, and a stranger must not make it hold a large one.
 * No interceptor before this one may wrap the call, since only gRPC's own has the HTTP/2 stream.
 */
export const limitHealthRequests: ServerInterceptor = ({ path }, call) => {
  const { stream } = call as unknown as { stream?: ServerHttp2Stream };
  let received = 0;
  if (path.startsWith(PATH)) {
    // Unlike `on`, this does not set the stream flowing.
    stream?.prependListener("data", (chunk: Buffer) => {
      received += chunk.length;
      if (received <= MAX_REQUEST_BYTES) return;
      stream.close(constants.NGHTTP2_ENHANCE_YOUR_CALM);
      stream.destroy();
    });
  }
  return call as ServerInterceptingCall;
};
