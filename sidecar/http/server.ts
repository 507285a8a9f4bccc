import type { AddressInfo } from "node:net";
import { fastify } from "fastify";
import type { Settings } from "../config/settings.js";
import type { Listener } from "../listener.js";
import type { Environment } from "../runtime/environment.js";
import type { Supervisor } from "../runtime/supervisor.js";
import { addDaprRoutes } from "./dapr-routes.js";

/** Any id fits, so that it is the sidecar's own limit that refuses one. */
const LONGEST_PATH_PART = 8_192;

export async function listenHttp(supervisor: Supervisor, settings: Settings, { log }: Environment): Promise<Listener> {
  const { host, httpPort } = settings;
  const app = fastify({ forceCloseConnections: true, routerOptions: { maxParamLength: LONGEST_PATH_PART } });
  app.register(async (scope) => addDaprRoutes(scope, supervisor, settings, log));
  app.get("/health", () => ({ status: "ok" }));
  app.get("/health/ready", (_request, reply) =>
    supervisor.isServing ? reply.send({ status: "ready" }) : reply.code(503).send({ status: "unavailable" }),
  );
  await app.listen({ host, port: httpPort });
  return { port: (app.server.address() as AddressInfo).port, close: () => app.close() };
}
