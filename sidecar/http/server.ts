import type { AddressInfo } from "node:net";
import { type FastifyInstance, fastify } from "fastify";
import { NotFoundError, quote } from "../../src/errors.js";
import { METHODS } from "../../src/triggers.js";
import { API_PATH } from "../api/endpoint.js";
import type { Settings } from "../config/settings.js";
import type { Listener } from "../listener.js";
import { DEFAULT_TENANT, Operations } from "../operations/operations.js";
import type { Environment } from "../runtime/environment.js";
import type { Supervisor } from "../runtime/supervisor.js";
import { addDaprRoutes } from "./dapr-routes.js";
import { addHookRoutes } from "./hook-routes.js";
import { addLinkRoutes } from "./link-routes.js";
import { guardOrigins } from "./origins.js";
import { HttpError, refuse } from "./problems.js";
import { addRestRoutes } from "./rest-routes.js";
import type { Site } from "./site.js";

/** Any id fits, so that it is the sidecar's own limit that refuses one. */
const LONGEST_PATH_PART = 8_192;

export async function listenHttp(
  supervisor: Supervisor,
  settings: Settings,
  environment: Environment,
  isListening: () => boolean,
): Promise<Listener> {
  const { host, httpPort, limits } = settings;
  const isReady = (): boolean => isListening() && supervisor.isServing;
  const site: Site = { ...environment, settings, operations: new Operations(supervisor, DEFAULT_TENANT) };
  const app = fastify({
    forceCloseConnections: true,
    routerOptions: { maxParamLength: LONGEST_PATH_PART },
    frameworkErrors: (error, _request, reply) => void refuse(reply, error, site),
  });
  // Each kind of route reads its bodies in its own way.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "buffer", bodyLimit: limits.payloadSize }, (_request, body, done) =>
    done(null, body),
  );
  app.setErrorHandler((error, _request, reply) => refuse(reply, error, site));
  app.setNotFoundHandler(({ method, url }) => Promise.reject(noRoute(app, method, url)));
  app.addHook("onRequest", async (_request, reply) => void reply.header("x-content-type-options", "nosniff"));

  app.register(async (scope) => addDaprRoutes(scope, site, isReady));
  app.register(async (scope) => addLinkRoutes(scope, site));
  app.register(async (scope) => {
    await guardOrigins(scope, site);
    addRestRoutes(scope, site);
    addHookRoutes(scope, site);
  });
  app.get("/health", () => ({ status: "ok" }));
  app.get("/health/ready", (_request, reply) =>
    isReady() ? reply.send({ status: "ready" }) : reply.code(503).send({ status: "unavailable" }),
  );
  await app.listen({ host, port: httpPort });
  return { port: (app.server.address() as AddressInfo).port, close: () => app.close() };
}

function noRoute(app: FastifyInstance, method: string, url: string): Error {
  const [path = ""] = url.split("?", 1);
  const allow = METHODS.filter((other) => app.findRoute({ method: other, url: path })).join(", ");
  if (allow) return new HttpError(405, `This path takes ${allow}, and not ${method}.`, { allow });
  return new NotFoundError(`There is no route ${quote(path)}. ${API_PATH}/openapi.json lists the API's.`);
}
