import type { Failure } from "../../../src/wire/gen/perdure/v1/history.js";
import type { Settings } from "../../config/settings.js";
import type { Call } from "../calls.js";
import { agentOf, sdkOf } from "./dialects.js";

// A worker that is sent a message above its limit drops its stream, with all the other work on it, and never says why.
// No worker states its limit.

const DAPR_JS_LIMIT = 128 * 1024 * 1024;

/** In bytes. The JavaScript SDKs are known to raise gRPC's limit. */
export function receiveLimitOf(stream: Call, { workers }: Settings): number {
  const sdk = sdkOf(stream);
  if (sdk === "durabletask-js" || /^perdure/i.test(agentOf(stream))) return Number.POSITIVE_INFINITY;
  return Math.max(workers.maxMessageSize, sdk === "dapr-js" ? DAPR_JS_LIMIT : 0);
}

export function tooLargeToSend(what: string, size: number, limit: number): string {
  return (
    `${what} has ${size} bytes; the limit of a message to its worker is ${limit} (workers.maxMessageSize). ` +
    "Raise the worker's own gRPC limit, and then that setting."
  );
}

export function tooLargeToReceive(what: string, size: number, limit: number): string {
  return `${what} has ${size} bytes; the limit of a worker's answer is ${limit} (limits.turnSize and limits.payloadSize).`;
}

export function sizeFailure(message: string): Failure {
  return { type: "LimitExceededError", message, nonRetryable: true };
}
