import cors from "@fastify/cors";
import type { FastifyInstance } from "fastify";
import { METHODS } from "../../src/authoring/triggers.js";
import { quote } from "../../src/common/errors.js";
import type { ServerContext } from "../api/server-context.js";
import { isListed, isLoopback } from "../config/exposure.js";
import { HttpError } from "./problems.js";

/** A page can point a name of its own at loopback, and would then count as ours. With credentials it gains nothing. */
export function guardHosts(app: FastifyInstance, { settings, guard, publicUrl }: ServerContext): void {
  if (guard.authenticator.isRequired || !isLoopback(settings.host)) return;
  app.addHook("onRequest", async ({ headers: { host = "" }, routeOptions }) => {
    const url = URL.canParse(`http://${host}`) ? new URL(`http://${host}`) : undefined;
    if (url && (isLoopback(url.hostname.replace(/^\[|\]$/g, "")) || isListed(url, settings.http.allowedHosts))) return;
    // A tunnel that is opened for links and triggers must not open the API too.
    if (routeOptions.config.isPublic && url?.hostname === new URL(publicUrl()).hostname) return;
    throw new HttpError(
      403,
      `Without authentication, this sidecar does not answer as ${quote(host)}. List that in http.allowedHosts.`,
    );
  });
}

/** Any web page can post to loopback, so only our own and those that the operator lists get through. */
export async function guardOrigins(app: FastifyInstance, { settings, publicUrl }: ServerContext): Promise<void> {
  const allowed = settings.http.allowedOrigins;
  app.addHook("onRequest", async ({ headers: { origin, host } }) => {
    if (origin === undefined || allowed.includes(origin) || origin === new URL(publicUrl()).origin) return;
    if (URL.canParse(origin) && new URL(origin).host === host) return;
    throw new HttpError(403, `Pages from ${quote(origin)} may not call this sidecar. List it in http.allowedOrigins.`);
  });
  await app.register(cors, {
    origin: [...allowed],
    methods: [...METHODS],
    exposedHeaders: ["location", "perdure-instance-id", "retry-after"],
    maxAge: 600,
  });
}
