import { hash } from "node:crypto";
import type { FastifyRequest } from "fastify";
import { InvalidArgumentError, quote, UnavailableError } from "../../src/common/errors.js";
import type { DeliveryId } from "../../src/triggers/webhooks.js";
import type { ServerContext } from "../api/server-context.js";
import { describeMissingSecret, signingKeysOf, verifySignature } from "../auth/signatures.js";
import type { RequestIdentity } from "../engine/commands.js";
import type { Route } from "../operations/triggers.js";
import { credentialsOf } from "./authorization.js";

// What an HTTP trigger does for a provider's webhook: it checks the signature, and knows a redelivery.

/** A refusal is counted and not audited, so that a forged request stores nothing at all. */
export function checkSigned(
  { settings, metrics }: ServerContext,
  { http: { signature } }: Route,
  request: FastifyRequest,
  receivedAt: number,
): void {
  if (!signature) return;
  const { tenant } = request.operations.principal;
  const keys = signingKeysOf(settings, tenant, signature);
  // The fault is ours, so the provider should try again.
  if (keys.length === 0) throw new UnavailableError(describeMissingSecret(tenant, signature));
  const body = (request.body as Buffer | undefined) ?? Buffer.alloc(0);
  try {
    verifySignature(signature, keys, { header: credentialsOf(request).header, body, receivedAt });
  } catch (error) {
    metrics.authFailures.inc({ reason: "signature" });
    throw error;
  }
}

/**
 * The same for every try of one delivery, on any sidecar. It is also the instance's id. The path's parameters count,
 * since a provider may send one event to several of a trigger's URLs.
 */
export function deliveryOf(
  { settings }: ServerContext,
  { id, params, http: { deliveryId } }: Route,
  request: FastifyRequest,
  body: unknown,
): RequestIdentity | undefined {
  if (!deliveryId) return undefined;
  const digest = hash("sha256", JSON.stringify([id, Object.values(params), readId(deliveryId, request, body)]));
  return { id: `delivery-${digest.slice(0, 32)}`, firstTry: false, deliveryKeptFor: settings.retention.deliveries };
}

function readId(place: DeliveryId, request: FastifyRequest, body: unknown): string {
  const [what, value] =
    "header" in place
      ? [`header ${quote(place.header)}`, fieldOf(request.headers, place.header)]
      : [`field ${quote(place.field)}`, fieldOf(body, place.field) ?? place.field.split(".").reduce(fieldOf, body)];
  if ((typeof value === "string" && value !== "") || Number.isSafeInteger(value)) return String(value);
  // A larger number has been rounded, and would be taken for its neighbours.
  const wanted = typeof value === "number" ? "text, or a whole number below 2^53" : "text or a number";
  throw new InvalidArgumentError(`This trigger needs the delivery's id in the ${what}, as ${wanted}.`);
}

function fieldOf(value: unknown, name: string): unknown {
  const hasIt = typeof value === "object" && value !== null && Object.hasOwn(value, name);
  return hasIt ? (value as Record<string, unknown>)[name] : undefined;
}
