// Before its first delivery, a sender of CloudEvents may ask with OPTIONS whether the URL wants them.

import type { FastifyReply, FastifyRequest, RouteShorthandOptions } from "fastify";

const ORIGIN_HEADER = "webhook-request-origin";

export function isWebhookHandshake({ method, headers }: FastifyRequest): boolean {
  return method === "OPTIONS" && Boolean(headers[ORIGIN_HEADER]);
}

/** Senders bring no credential to it, and consent grants nothing: each delivery is checked as any other call. */
export const HANDSHAKE_ROUTE = { config: { rule: "open", takesHandshake: true } } satisfies RouteShorthandOptions;

export function consent({ headers }: FastifyRequest, reply: FastifyReply): FastifyReply {
  // A sender that is too fast gets 429, which the protocol provides for.
  return reply
    .headers({ allow: "POST", "webhook-allowed-origin": headers[ORIGIN_HEADER], "webhook-allowed-rate": "*" })
    .send();
}
