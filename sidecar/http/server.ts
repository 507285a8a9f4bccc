// The HTTP port: the REST API, HTTP triggers, resume links, Dapr's management API, health, metrics and the Studio's files.

import type { AddressInfo } from "node:net";
import type { Server as TlsServer } from "node:tls";
import helmet from "@fastify/helmet";
import { type FastifyInstance, fastify } from "fastify";
import { METHODS } from "../../src/authoring/triggers.js";
import { NotFoundError, quote } from "../../src/common/errors.js";
import { API_PATH } from "../api/handler.js";
import type { Listener } from "../api/listener.js";
import type { ServerContext } from "../api/server-context.js";
import { credentialsOf, enforceRules, OPEN } from "./authorization.js";
import { paceBodies } from "./body-pacing.js";
import { addDaprRoutes } from "./dapr-routes.js";
import { addHookRoutes } from "./hook-routes.js";
import { addLinkRoutes } from "./link-routes.js";
import { guardHookHosts, guardHosts, guardOrigins } from "./origins.js";
import { HttpError, refuse } from "./problems.js";
import { countResponses } from "./response-counting.js";
import { addRestRoutes } from "./rest-routes.js";
import { addStudioRoutes } from "./studio-routes.js";

/** Any id fits, so that it is the sidecar's own limit that refuses one. */
const MAX_PATH_PART_LENGTH = 8_192;

export async function listenHttp(context: ServerContext, isListening: () => boolean): Promise<Listener> {
  const { settings, supervisor, metrics, tls } = context;
  const { host, httpPort, limits } = settings;
  const isReady = (): boolean => isListening() && supervisor.isServing;
  const app = fastify({
    ...(tls && ({ https: tls.optionsFor("http") } as object)),
    forceCloseConnections: true,
    routerOptions: { maxParamLength: MAX_PATH_PART_LENGTH },
    frameworkErrors: (error, _request, reply) => void refuse(reply, error, context),
  });
  tls?.keepCurrent("http", app.server as unknown as TlsServer);
  // Each kind of route reads its bodies in its own way.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "buffer", bodyLimit: limits.payloadSize }, (_request, body, done) =>
    done(null, body),
  );
  app.setErrorHandler((error, _request, reply) => refuse(reply, error, context));
  app.setNotFoundHandler(({ method, url }) => Promise.reject(noRoute(app, method, url)));
  await app.register(helmet, {
    contentSecurityPolicy: { useDefaults: false, directives: { defaultSrc: "'none'", frameAncestors: "'none'" } },
    strictTransportSecurity: (tls !== undefined || /^https:/i.test(settings.publicUrl ?? "")) && {
      includeSubDomains: false,
    },
    // Under "no-referrer", a browser names no origin when a workflow's page posts its form.
    referrerPolicy: { policy: "same-origin" },
    xFrameOptions: { action: "deny" },
  });
  app.addHook("onRequest", async (_request, reply) => void reply.header("cache-control", "no-store"));
  guardHosts(app, context);
  guardHookHosts(app, context);
  enforceRules(app, context);
  paceBodies(app, context.bodies.ofCallers);
  countResponses(app, supervisor.unsentResponses);

  app.register(async (scope) => addDaprRoutes(scope, context, isReady));
  app.register((scope) => addStudioRoutes(scope, context));
  app.register(async (scope) => addLinkRoutes(scope, context));
  app.register(async (scope) => {
    await guardOrigins(scope, context);
    addRestRoutes(scope, context);
    addHookRoutes(scope, context);
  });
  app.get("/health", OPEN, () => ({ status: "ok" }));
  app.get("/health/ready", OPEN, (_request, reply) =>
    isReady()
      ? reply.send({ status: supervisor.epoch.context.isDiskFull ? "diskFull" : "ready" })
      : reply.code(503).send({ status: "unavailable" }),
  );
  app.get("/metrics", { config: { rule: "readMetrics" } }, async (request, reply) => {
    const isScraper = "x-prometheus-scrape-timeout-seconds" in request.headers;
    const scraper = isScraper ? context.guard.addressOf(credentialsOf(request)) : undefined;
    const text = await metrics.read(supervisor.isServing ? supervisor.epoch : undefined, scraper);
    return reply.type(metrics.contentType).send(text);
  });
  await app.listen({ host, port: httpPort });
  return { port: (app.server.address() as AddressInfo).port, close: () => app.close() };
}

function noRoute(app: FastifyInstance, method: string, url: string): Error {
  const [path = ""] = url.split("?", 1);
  const allow = METHODS.filter((other) => app.findRoute({ method: other, url: path })).join(", ");
  if (allow) return new HttpError(405, `This path takes ${allow}, and not ${method}.`, { allow });
  return new NotFoundError(`There is no route ${quote(path)}. ${API_PATH}/openapi.json lists the API's.`);
}
