import { type ServerUnaryCall, type StatusObject, status } from "@grpc/grpc-js";
import { type ErrorCode, ForbiddenError, messageOf, PerdureError } from "../../src/errors.js";
import type { Principal } from "../auth/principal.js";
import type { Action } from "../auth/rules.js";
import { DaprError } from "../operations/dapr-management.js";
import type { Site } from "../site.js";

// What every gRPC call goes through, at its start and at a refusal.

export type Call = Pick<ServerUnaryCall<unknown, unknown>, "metadata" | "getPeer" | "sendMetadata"> & {
  once(event: "cancelled", listener: () => void): unknown;
};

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

export async function admit({ guard }: Site, call: Call, action: Action, instanceId?: string): Promise<Principal> {
  const header = (name: string): string | undefined => call.metadata.get(name).join(",") || undefined;
  if (header("origin")) throw new ForbiddenError("Web pages may not call this port.");
  return guard.admit({ header, peer: call.getPeer().replace(/:\d+$/, "") }, action, instanceId);
}

export function statusOf(error: unknown, { log }: Site): Pick<StatusObject, "code" | "details"> {
  const details = messageOf(error);
  if (error instanceof DaprError) return { code: STATUS_BY_DAPR_KIND[error.kind], details };
  if (error instanceof PerdureError) return { code: STATUS_BY_CODE[error.code] ?? status.INTERNAL, details };
  log.error({ err: error }, "a call failed unexpectedly");
  return { code: status.INTERNAL, details };
}
