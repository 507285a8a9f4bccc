// The gRPC port: the native stream of our own SDK, and adapters for Durable Task and Dapr clients.

import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { createServer as createTlsServer, type Server as TlsServer } from "node:tls";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import { CHANNEL_OPTIONS } from "../../src/wire/connection.js";
import type { Listener } from "../api/listener.js";
import type { ServerContext } from "../api/server-context.js";
import { identifyBeforeReading } from "./calls.js";
import { addDaprService } from "./dapr-service.js";
import { addDurableTaskService } from "./durable-task/service.js";
import { addNativeService, largestFrame } from "./native-service.js";

const CLOSE_TIMEOUT = 500;

export async function listenGrpc(context: ServerContext): Promise<Listener> {
  const { settings, tls, log } = context;
  const { host, grpcPort, workers } = settings;
  const server = new Server({
    ...CHANNEL_OPTIONS,
    "grpc.max_receive_message_length": largestFrame(settings),
    // Durable Task workers send no heartbeats, so only a ping can find one that has vanished.
    "grpc.keepalive_time_ms": workers.lease,
    "grpc.keepalive_timeout_ms": workers.lease,
    interceptors: context.guard.authenticator.isRequired ? [identifyBeforeReading(context)] : [],
  });
  if (settings.nativeStream === "on") addNativeService(server, context);
  addDurableTaskService(server, context);
  addDaprService(server, context);

  // Our own socket, since gRPC's reports a failure to bind only as text.
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  const sockets = new Set<Socket>();
  const inject = (socket: Socket): void => injector.injectConnection(socket);
  const listener = tls
    ? createTlsServer({ ...tls.optionsFor("grpc"), noDelay: true, ALPNProtocols: ["h2"] }, inject)
    : createServer({ noDelay: true }, inject);
  tls?.keepCurrent("grpc", listener as TlsServer);
  listener.on("connection", (socket: Socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
  await once(listener.listen(grpcPort, host), "listening");
  listener.on("error", (error) => log.error({ err: error }, "could not accept a connection"));

  return {
    port: (listener.address() as AddressInfo).port,
    async close() {
      const closed = once(listener.close(), "close");
      const forceTimer = setTimeout(() => {
        server.forceShutdown();
        for (const socket of sockets) socket.destroy();
      }, CLOSE_TIMEOUT);
      server.tryShutdown(() => {});
      await closed;
      clearTimeout(forceTimer);
    },
  };
}
