import { type Server, type ServerUnaryCall, type sendUnaryData, status } from "@grpc/grpc-js";
import { type ErrorCode, InvalidArgumentError, messageOf, PerdureError } from "../../../src/errors.js";
import { timeOrderedUuid } from "../../../src/ids.js";
import { type Codec, encode } from "../../../src/wire/codec.js";
import {
  type GetInstanceRequest,
  type GetInstanceResponse,
  TaskHubSidecarServiceDefinition,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import type { InstanceState } from "../../../src/wire/gen/perdure/v1/sidecar.js";
import { DEFAULT_TENANT, Operations } from "../../operations/operations.js";
import type { Environment, Log } from "../../runtime/environment.js";
import type { Supervisor } from "../../runtime/supervisor.js";
import { Cancellation } from "../../runtime/waiters.js";
import { toOrchestrationState } from "./to-standard.js";
import { WorkStreams } from "./work-streams.js";

interface Method<In, Out> {
  readonly name: string;
  readonly requestType: Codec<In>;
  readonly responseType: Codec<Out>;
}

type Call = ServerUnaryCall<unknown, unknown>;

const STATUS_BY_CODE: Partial<Record<ErrorCode, status>> = {
  INVALID_ARGUMENT: status.INVALID_ARGUMENT,
  NOT_FOUND: status.NOT_FOUND,
  ALREADY_EXISTS: status.ALREADY_EXISTS,
  INVALID_STATE: status.FAILED_PRECONDITION,
  LIMIT_EXCEEDED: status.RESOURCE_EXHAUSTED,
  UNAVAILABLE: status.UNAVAILABLE,
};

/** The standard protocol, which the Dapr and Durable Task SDKs speak. */
export function addDurableTaskService(server: Server, supervisor: Supervisor, { log }: Environment): void {
  const { methods } = TaskHubSidecarServiceDefinition;
  const operations = new Operations(supervisor, DEFAULT_TENANT);
  const streams = new WorkStreams(supervisor, DEFAULT_TENANT);
  const unary = <In, Out>(method: Method<In, Out>, handle: (request: In, call: Call) => Promise<Out> | Promise<void>) =>
    register(server, method, "unary", answerWith(handle, log));

  const wait = (forEnd: boolean) => async (request: GetInstanceRequest, call: Call) => {
    const cancellation = new Cancellation();
    call.once("cancelled", () => cancellation.cancel());
    return responseFor(await operations.wait({ ...request, forEnd }, cancellation));
  };

  unary(methods.hello, async () => {});
  unary(methods.startInstance, async ({ name, input, ...request }) => {
    const instanceId = request.instanceId || timeOrderedUuid();
    // Some clients say "now" with the year 1970.
    const startAt = request.startAt?.getTime() || undefined;
    await operations.start({ instanceId, name, input, startAt, randomId: !request.instanceId, awaitEnd: false });
    return { instanceId };
  });
  unary(methods.getInstance, async (request) => responseFor(await operations.get(request)));
  unary(methods.waitForInstanceStart, wait(false));
  unary(methods.waitForInstanceCompletion, wait(true));
  unary(methods.raiseEvent, ({ instanceId, name, input }) => operations.raise({ instanceId, name, payload: input }));
  unary(methods.terminateInstance, (request) => operations.terminate(request));
  unary(methods.suspendInstance, (request) => operations.suspend(request));
  unary(methods.resumeInstance, (request) => operations.resume(request));
  unary(methods.purgeInstances, async ({ instanceId, recursive }) => {
    if (instanceId === undefined)
      throw new InvalidArgumentError("This sidecar purges by instance id only on this protocol.");
    return { deletedInstanceCount: await operations.purge({ instanceId, recursive }) };
  });
  unary(methods.completeOrchestratorTask, (response, call) => streams.finishTurn(response, call.getPeer()));
  unary(methods.completeActivityTask, (response, call) => streams.finishActivity(response, call.getPeer()));
  register(server, methods.getWorkItems, "serverStream", streams.open.bind(streams));
}

function responseFor(state: InstanceState | undefined): GetInstanceResponse {
  return { exists: state !== undefined, state: state && toOrchestrationState(state) };
}

function answerWith<In>(handle: (request: In, call: Call) => Promise<unknown>, log: Log) {
  return (call: ServerUnaryCall<In, unknown>, answer: sendUnaryData<unknown>): void => {
    handle(call.request, call).then(
      (response) => answer(null, response ?? {}),
      (error) => {
        if (!(error instanceof PerdureError)) log.error({ err: error }, "a call failed unexpectedly");
        const code = (error instanceof PerdureError && STATUS_BY_CODE[error.code]) || status.INTERNAL;
        answer({ code, details: messageOf(error) });
      },
    );
  };
}

function register<In, Out>(
  server: Server,
  method: Method<In, Out>,
  type: "unary" | "serverStream",
  handler: unknown,
): void {
  server.register<In, Out>(
    `/${TaskHubSidecarServiceDefinition.fullName}/${method.name}`,
    handler as Parameters<typeof server.register<In, Out>>[1],
    (response) => encode(method.responseType, response),
    (bytes) => method.requestType.decode(bytes),
    type,
  );
}
