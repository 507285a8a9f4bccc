import { hash } from "node:crypto";
import type { FastifyReply, FastifyRequest } from "fastify";
import { timeOrderedUuid } from "../../src/ids.js";
import type { Settings } from "../config/settings.js";
import type { RequestIdentity } from "../engine/commands.js";
import type { Operations } from "../operations/operations.js";
import type { Environment } from "../runtime/environment.js";
import { Cancellation } from "../runtime/waiters.js";

/** What all routes share. */
export interface Site extends Environment {
  readonly settings: Settings;
  readonly operations: Operations;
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

/** Honours an `Idempotency-Key`. A reply of 202 is not final, so a later try waits again. */
export function performOnce<Reply extends { status: number }>(
  { operations }: Site,
  { method, url, headers, body }: FastifyRequest,
  perform: (request: RequestIdentity) => Promise<Reply>,
): Promise<Reply> {
  const key = headers["idempotency-key"];
  if (!key) return perform(newRequest());
  const fingerprint = hash(
    "sha256",
    `${method} ${url} ${headers["ce-id"]} ${hash("sha256", (body as Buffer | undefined) ?? "")}`,
  );
  return operations.once({ key: String(key), fingerprint, perform, isFinal: ({ status }) => status !== 202 });
}
