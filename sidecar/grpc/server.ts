// The gRPC port: the native stream of our own SDK, and adapters for Durable Task and Dapr clients.

import { once } from "node:events";
import { type AddressInfo, createServer, type Server as NetServer, type Socket } from "node:net";
import { createServer as createTlsServer, type Server as TlsServer } from "node:tls";
import {
  type Metadata,
  Server,
  ServerCredentials,
  ServerInterceptingCall,
  type ServerInterceptor,
} from "@grpc/grpc-js";
import { CHANNEL_OPTIONS } from "../../src/wire/connection.js";
import { APP_HEADER } from "../../src/wire/credentials.js";
import { cannotListen, type Listener } from "../api/listener.js";
import type { ServerContext } from "../api/server-context.js";
import { identifyBeforeReading } from "./calls.js";
import { addDaprService } from "./dapr-service.js";
import { addDurableTaskService } from "./durable-task/service.js";
import { addHealthService, limitHealthRequests } from "./health-service.js";
import { limitWholeFrames, paceRequests } from "./message-pacing.js";
import { addNativeService, largestFrame } from "./native-service.js";
import { OversizedRequests } from "./oversized-requests.js";
import { countResponses } from "./response-counting.js";

const CLOSE_TIMEOUT = 500;

export interface GrpcListener extends Listener {
  readonly appPorts: ReadonlyMap<string, number>;
}

export async function listenGrpc(context: ServerContext): Promise<GrpcListener> {
  const { settings, tls, log } = context;
  const { host, grpcPort, workers } = settings;
  const appsByPort = new Map<number, string>();
  const oversized = new OversizedRequests(largestFrame(settings));
  const server = new Server({
    ...CHANNEL_OPTIONS,
    "grpc.max_receive_message_length": largestFrame(settings),
    // Durable Task workers send no heartbeats, so only a ping can find one that has vanished.
    "grpc.keepalive_time_ms": workers.lease,
    "grpc.keepalive_timeout_ms": workers.lease,
    interceptors: [
      limitHealthRequests,
      limitWholeFrames,
      paceRequests(context),
      countResponses(context.supervisor.unsentResponses),
      oversized.interceptor,
      ...(settings.appPorts.size > 0 ? [nameAppOfPort(appsByPort)] : []),
      ...(context.guard.authenticator.isRequired ? [identifyBeforeReading(context)] : []),
    ],
  });
  if (settings.nativeStream === "on") addNativeService(server, context);
  addDurableTaskService(server, context, oversized);
  addDaprService(server, context);
  addHealthService(server, context);

  // Our own socket, since gRPC's reports a failure to bind only as text.
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  const sockets = new Set<Socket>();
  const inject = (socket: Socket): void => injector.injectConnection(socket);
  const listeners: NetServer[] = [];
  const listen = async (port: number, setting?: string): Promise<number> => {
    const listener = tls
      ? createTlsServer({ ...tls.optionsFor("grpc"), noDelay: true, ALPNProtocols: ["h2"] }, inject)
      : createServer({ noDelay: true }, inject);
    tls?.keepCurrent("grpc", listener as TlsServer);
    listener.on("connection", (socket: Socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
    await once(listener.listen(port, host), "listening").catch(async (cause) => {
      await close();
      throw cannotListen(cause, "gRPC", host, port, setting);
    });
    listeners.push(listener.on("error", (error) => log.error({ err: error }, "could not accept a connection")));
    return (listener.address() as AddressInfo).port;
  };
  const close = async (): Promise<void> => {
    const closed = Promise.all(listeners.map((listener) => once(listener.close(), "close")));
    const forceTimer = setTimeout(() => {
      server.forceShutdown();
      for (const socket of sockets) socket.destroy();
    }, CLOSE_TIMEOUT);
    server.tryShutdown(() => {});
    await closed;
    clearTimeout(forceTimer);
  };

  const port = await listen(grpcPort);
  for (const [appId, wanted] of settings.appPorts) appsByPort.set(await listen(wanted, "appPorts"), appId);
  return { port, appPorts: new Map([...appsByPort].map(([number, appId]) => [appId, number])), close };
}

/** Dapr's SDKs state no app id, so a call on an app's port gets the header that ours would send. */
function nameAppOfPort(appsByPort: ReadonlyMap<number, string>): ServerInterceptor {
  return (_method, call) => {
    const appId = appsByPort.get(call.getConnectionInfo().localPort ?? 0);
    if (appId === undefined) return call as ServerInterceptingCall;
    const onReceiveMetadata = (metadata: Metadata, next: (metadata: Metadata) => void): void => {
      metadata.add(APP_HEADER, appId);
      next(metadata);
    };
    return new ServerInterceptingCall(call, { start: (next) => next({ onReceiveMetadata }) });
  };
}
