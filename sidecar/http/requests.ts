import { hash } from "node:crypto";
import type { FastifyReply, FastifyRequest } from "fastify";
import { timeOrderedUuid } from "../../src/common/ids.js";
import type { Trace } from "../../src/wire/gen/perdure/v1/history.js";
import type { RequestIdentity } from "../engine/commands.js";
import type { Operations } from "../operations/operations.js";
import { Cancellation } from "../runtime/waiters.js";

const MAX_TRACE_STATE_LENGTH = 512;

export function traceOf({ headers: { traceparent: parent, tracestate: state } }: FastifyRequest): Trace | undefined {
  if (typeof parent !== "string" || !/^[\da-f]{2}-[\da-f]{32}-[\da-f]{16}-[\da-f]{2}$/.test(parent)) return undefined;
  return { parent, state: typeof state === "string" && state.length <= MAX_TRACE_STATE_LENGTH ? state : undefined };
}

export function cancellationOf({ raw }: FastifyReply): Cancellation {
  const cancellation = new Cancellation();
  if (raw.destroyed) cancellation.cancel();
  raw.once("close", () => cancellation.cancel());
  return cancellation;
}

export function newRequest(): RequestIdentity {
  return { id: timeOrderedUuid(), firstTry: true };
}

/**
 * Honours an `Idempotency-Key`. A reply of 202 is not final, so a later try waits again. `caller` is what else must be
 * the same in every try.
 */
export function performOnce<Reply extends { status: number }>(
  operations: Operations,
  { method, url, headers, body }: FastifyRequest,
  perform: (request: RequestIdentity) => Promise<Reply>,
  { mayBeKept = true, caller }: { mayBeKept?: boolean; caller?: readonly unknown[] | undefined } = {},
): Promise<Reply> {
  const key = headers["idempotency-key"];
  if (!key) return perform(newRequest());
  const sent = `${method} ${url} ${headers["ce-id"]} ${hash("sha256", (body as Buffer | undefined) ?? "")}`;
  return operations.once({
    key: String(key),
    fingerprint: hash("sha256", caller ? JSON.stringify([sent, caller]) : sent),
    formerFingerprint: caller && hash("sha256", sent),
    perform,
    isFinal: ({ status }) => mayBeKept && status !== 202,
  });
}
