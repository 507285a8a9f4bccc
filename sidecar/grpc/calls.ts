import {
  type Metadata,
  ServerInterceptingCall,
  type ServerInterceptor,
  type ServerUnaryCall,
  type StatusObject,
  status,
} from "@grpc/grpc-js";
import type { Action } from "../../src/common/actions.js";
import { type ErrorCode, ForbiddenError, messageOf, PerdureError } from "../../src/common/errors.js";
import { API_KEY_HEADER } from "../../src/wire/credentials.js";
import type { ServerContext } from "../api/server-context.js";
import type { Principal } from "../auth/principal.js";
import { chosenTenantOf, type RequestCredentials } from "../auth/request-credentials.js";
import { DaprError } from "../operations/dapr-management.js";

// What every gRPC call goes through, at its start and at a refusal.

export type Call = Pick<ServerUnaryCall<unknown, unknown>, "metadata" | "getPeer" | "getHost" | "sendMetadata"> & {
  once(event: "cancelled", listener: () => void): unknown;
};

/** As much of a call as says who makes it. */
export type Caller = Pick<Call, "metadata" | "getPeer" | "getHost">;

const STATUS_BY_CODE: Partial<Record<ErrorCode, status>> = {
  INVALID_ARGUMENT: status.INVALID_ARGUMENT,
  NOT_FOUND: status.NOT_FOUND,
  ALREADY_EXISTS: status.ALREADY_EXISTS,
  INVALID_STATE: status.FAILED_PRECONDITION,
  LIMIT_EXCEEDED: status.RESOURCE_EXHAUSTED,
  UNAVAILABLE: status.UNAVAILABLE,
  UNAUTHENTICATED: status.UNAUTHENTICATED,
  FORBIDDEN: status.PERMISSION_DENIED,
};

const STATUS_BY_DAPR_KIND = {
  invalid: status.INVALID_ARGUMENT,
  notFound: status.NOT_FOUND,
  unavailable: status.UNAVAILABLE,
  failed: status.INTERNAL,
};

/** The action of each method that takes one message, by its path. It is the same for every server. */
export const ACTION_BY_PATH = new Map<string, Action>();

/** gRPC buffers a whole message before it calls a handler, and an unauthenticated caller must not make it do that. */
export function identifyBeforeReading(context: ServerContext): ServerInterceptor {
  return ({ path }, call) => {
    const action = ACTION_BY_PATH.get(path);
    if (!action) return call as ServerInterceptingCall;
    const onReceiveMetadata = (metadata: Metadata, next: (metadata: Metadata) => void): void => {
      const credentials = credentialsOf(metadata, call);
      context.guard
        .identify(credentials, action, chosenTenantOf(credentials))
        .then(() => next(metadata))
        .catch((error) => call.sendStatus(statusOf(error, context)));
    };
    return new ServerInterceptingCall(call, { start: (next) => next({ onReceiveMetadata }) });
  };
}

export async function authorize(
  { guard }: ServerContext,
  call: Caller,
  action: Action,
  instanceId?: string,
): Promise<Principal> {
  const credentials = credentialsOf(call.metadata, call);
  if (credentials.header("origin")) throw new ForbiddenError("Web pages may not call this port.");
  return guard.authorize(credentials, action, instanceId);
}

/** Identifies the holder of a credential that has come on an open stream, for the tenant of that stream. */
export function identifyAgain(
  { guard }: ServerContext,
  stream: Call,
  { credential, action, tenant }: { credential: string; action: Action; tenant: string },
): Promise<Principal> {
  const { header, ...connection } = credentialsOf(stream.metadata, stream);
  const renewed = (name: string): string | undefined =>
    name === "authorization" ? undefined : name === API_KEY_HEADER ? credential : header(name);
  return guard.identify({ header: renewed, ...connection }, action, tenant);
}

function credentialsOf(metadata: Metadata, call: Pick<Call, "getPeer" | "getHost">): RequestCredentials {
  const peer = call.getPeer().replace(/:\d+$/, "");
  return { header: (name) => metadata.get(name).join(",") || undefined, peer, host: call.getHost() };
}

export function statusOf(error: unknown, { log }: ServerContext): Pick<StatusObject, "code" | "details"> {
  const details = messageOf(error);
  if (error instanceof DaprError) return { code: STATUS_BY_DAPR_KIND[error.kind], details };
  if (error instanceof PerdureError) return { code: STATUS_BY_CODE[error.code] ?? status.INTERNAL, details };
  log.error({ err: error }, "a call failed unexpectedly");
  return { code: status.INTERNAL, details };
}
