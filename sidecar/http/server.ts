import type { AddressInfo } from "node:net";
import { fastify } from "fastify";
import type { Settings } from "../config/settings.js";
import type { Listener } from "../listener.js";
import type { Supervisor } from "../runtime/supervisor.js";

export async function listenHttp(supervisor: Supervisor, { host, httpPort }: Settings): Promise<Listener> {
  const app = fastify({ forceCloseConnections: true });
  app.get("/health", () => ({ status: "ok" }));
  app.get("/health/ready", (_request, reply) =>
    supervisor.isServing ? reply.send({ status: "ready" }) : reply.code(503).send({ status: "unavailable" }),
  );
  await app.listen({ host, port: httpPort });
  return { port: (app.server.address() as AddressInfo).port, close: () => app.close() };
}
