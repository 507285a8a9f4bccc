import cors from "@fastify/cors";
import type { FastifyInstance, FastifyRequest } from "fastify";
import { METHODS } from "../../src/authoring/triggers.js";
import { quote } from "../../src/common/errors.js";
import type { ServerContext } from "../api/server-context.js";
import { isOutsideName } from "../auth/outside-calls.js";
import { isHookHost, isListed, isLoopback, isLoopbackUrl, urlOfHost } from "../config/exposure.js";
import { HttpError } from "./problems.js";
import { isWebhookHandshake } from "./webhook-handshake.js";

/** A page can point a name of its own at loopback, and would then count as ours. With credentials it gains nothing. */
export function guardHosts(app: FastifyInstance, { settings, guard }: ServerContext): void {
  if (guard.authenticator.isRequired || !isLoopback(settings.host)) return;
  app.addHook("onRequest", async ({ headers: { host = "" }, routeOptions }) => {
    const url = urlOfHost(host);
    if (url && (isLoopbackUrl(url) || isListed(url, settings.http.allowedHosts))) return;
    // A tunnel that is opened for links and triggers must not open the API too.
    if (routeOptions.config.isPublic && url && isOutsideName(settings, url)) return;
    throw new HttpError(
      403,
      `Without authentication, this sidecar does not answer as ${quote(host)}. List that in http.allowedHosts.`,
    );
  });
}

/** Workflows' pages may run scripts under these names, so nothing that takes a user's credential is served there. */
export function guardHookHosts(app: FastifyInstance, { settings }: ServerContext): void {
  if (settings.http.hookHosts.length === 0) return;
  app.addHook("onRequest", async ({ method, headers: { host = "" }, routeOptions: { config, url } }) => {
    if (!isHookHost(settings, host) || config.isPublic || method === "OPTIONS" || url?.startsWith("/health")) return;
    throw new HttpError(404, `Under ${quote(host)}, this sidecar serves only triggers and links (http.hookHosts).`);
  });
}

/** Any web page can post to loopback, so only our own and those that the operator lists get through. */
export async function guardOrigins(app: FastifyInstance, { settings, publicUrl }: ServerContext): Promise<void> {
  const allowed = settings.http.allowedOrigins;
  app.addHook("onRequest", async ({ headers: { origin, host }, routeOptions }) => {
    if (origin === undefined || allowed.includes(origin)) return;
    if (URL.canParse(origin) && new URL(origin).host === host) return;
    const own = new URL(publicUrl());
    if (origin === own.origin && (routeOptions.config.isPublic || !isHookHost(settings, own.host))) return;
    if (origin === "null") {
      throw new HttpError(
        403,
        "A page without an origin may not call this sidecar. A workflow's page that runs scripts has an origin only " +
          "under a name in http.hookHosts.",
      );
    }
    throw new HttpError(403, `Pages from ${quote(origin)} may not call this sidecar. List it in http.allowedOrigins.`);
  });
  const options = {
    origin: [...allowed],
    methods: [...METHODS],
    exposedHeaders: ["location", "perdure-instance-id", "retry-after"],
    maxAge: 600,
  };
  await app.register(cors, {
    delegator: async (request: FastifyRequest) =>
      request.routeOptions.config.takesHandshake && isWebhookHandshake(request) ? { origin: false } : options,
  });
}
