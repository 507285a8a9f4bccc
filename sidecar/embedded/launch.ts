import { pino } from "pino";
import { messageOf, UnavailableError } from "../../src/common/errors.js";
import { Guard } from "../auth/guard.js";
import { checkExposure, hasAuthentication, isLoopback, tlsOf } from "../config/exposure.js";
import type { Settings } from "../config/settings.js";
import { listenGrpc } from "../grpc/server.js";
import { Hosts } from "./definition-hosts.js";
import { listenHttp } from "../http/server.js";
import type { Sidecar } from "../index.js";
import { addressOf, cannotListen } from "../api/listener.js";
import { Metrics } from "../runtime/metrics.js";
import { Operations, type OperationsOptions } from "../operations/operations.js";
import { type Log, systemEnvironment } from "../runtime/environment.js";
import { Supervisor } from "../runtime/supervisor.js";
import type { Site } from "../api/server-context.js";
import { openDatabase } from "../store/open.js";
import { createStore } from "../store/store.js";
import { VERSION } from "../config/version.js";

const SHORTEST_SOUND_KEY = 20;

/** Opens the store, begins to serve, and only then opens the ports: some clients give up for good after one refusal. */
export async function launch(settings: Settings, given = systemEnvironment(createLog(settings))): Promise<Sidecar> {
  const { host, grpcPort, httpPort } = settings;
  let [httpUrl, isListening] = ["", false];
  checkExposure(settings);
  const [tls, metrics] = [tlsOf(settings), new Metrics()];
  const environment = { ...given, meter: metrics, publicUrl: () => settings.publicUrl?.replace(/\/+$/, "") ?? httpUrl };
  const database = await openDatabase(settings.db, { ...settings.postgres, patience: settings.cluster.lease });
  const supervisor = new Supervisor(createStore(database), settings, environment);
  const guard = new Guard(supervisor, environment, metrics);
  const hosts = new Hosts(supervisor, environment.log);
  const reactions: OperationsOptions = {
    keyRevoked: (hash) => guard.keyRevoked(hash),
    definitionsChanged: () => hosts.refresh(),
  };
  const operationsOf: Site["operationsOf"] = (principal, options) =>
    new Operations(supervisor, principal, { ...options, ...reactions });
  const site: Site = { ...environment, settings, supervisor, guard, metrics, tls, operationsOf };
  const listeners: { close(): Promise<void> }[] = [];
  const close = async (): Promise<void> => {
    await hosts.stop();
    await supervisor.stop();
    await Promise.all(listeners.map((listener) => listener.close()));
    await database.close();
  };
  try {
    await supervisor.start().catch((cause) => {
      throw new UnavailableError(`Cannot use the database ${database.label}: ${messageOf(cause)}.`, { cause });
    });
    // HTTP first, since a worker's very first turn may ask for a link, which holds this port.
    const http = await listenHttp(site, () => isListening).catch((cause) => {
      throw cannotListen(cause, "HTTP", host, httpPort);
    });
    listeners.push(http);
    httpUrl = `${tls ? "https" : "http"}://${addressOf(host, http.port)}`;
    hosts.start();
    const grpc = await listenGrpc(site).catch((cause) => {
      throw cannotListen(cause, "gRPC", host, grpcPort);
    });
    listeners.push(grpc);
    isListening = true;

    const address = addressOf(host, grpc.port);
    warnIfExposed(site);
    environment.log.info({ version: VERSION, db: database.label, address, httpUrl }, "sidecar ready");
    let stopping: Promise<void> | undefined;
    const stop = (): Promise<void> => {
      stopping ??= close().then(() => environment.log.info({}, "sidecar stopped"));
      return stopping;
    };
    return { address, httpUrl, stop };
  } catch (error) {
    await close();
    throw error;
  }
}

function createLog({ logLevel }: Settings): Log {
  return pino({
    level: logLevel,
    base: { pid: process.pid },
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
    // A driver's error carries the row that it choked on, and payloads must not reach the log.
    serializers: { err: (error: Error) => ({ message: messageOf(error), stack: error?.stack }) },
  });
}

function warnIfExposed({ settings, tls, log }: Site): void {
  const { host, apiKey } = settings;
  if (isLoopback(host)) return;
  if (!hasAuthentication(settings)) {
    log.warn({ host }, "there is no authentication: whoever can reach this address can read and change every workflow");
  } else if (!tls) {
    log.warn(
      { host },
      "there is no TLS: unless a proxy adds it, credentials and payloads cross the network in the clear",
    );
  }
  if (apiKey && apiKey.length < SHORTEST_SOUND_KEY) log.warn({}, "the API key is short enough to be guessed");
}
