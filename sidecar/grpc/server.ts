import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import { CHANNEL_OPTIONS } from "../../src/wire/connection.js";
import type { Settings } from "../config/settings.js";
import type { Listener } from "../listener.js";
import type { Environment } from "../runtime/environment.js";
import type { Supervisor } from "../runtime/supervisor.js";
import { addDaprService } from "./dapr-service.js";
import { addDurableTaskService } from "./durable-task/service.js";
import { addNativeService, largestFrame } from "./native-service.js";

const CLOSE_PATIENCE = 500;

export async function listenGrpc(
  supervisor: Supervisor,
  settings: Settings,
  environment: Environment,
): Promise<Listener> {
  const { host, grpcPort, workers } = settings;
  const server = new Server({
    ...CHANNEL_OPTIONS,
    "grpc.max_receive_message_length": largestFrame(settings),
    // Durable Task workers send no heartbeats, so only a ping can find one that has vanished.
    "grpc.keepalive_time_ms": workers.lease,
    "grpc.keepalive_timeout_ms": workers.lease,
  });
  if (settings.nativeStream === "on") addNativeService(server, supervisor);
  addDurableTaskService(server, supervisor, settings, environment);
  addDaprService(server, supervisor, environment);

  // Our own socket, since gRPC's reports a failure to bind only as text.
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  const sockets = new Set<Socket>();
  const listener = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.once("close", () => sockets.delete(socket)));
    injector.injectConnection(socket);
  });
  await once(listener.listen(grpcPort, host), "listening");
  listener.on("error", (error) => environment.log.error({ err: error }, "could not accept a connection"));

  return {
    port: (listener.address() as AddressInfo).port,
    async close() {
      const closed = once(listener.close(), "close");
      const impatience = setTimeout(() => {
        server.forceShutdown();
        for (const socket of sockets) socket.destroy();
      }, CLOSE_PATIENCE);
      server.tryShutdown(() => {});
      await closed;
      clearTimeout(impatience);
    },
  };
}
