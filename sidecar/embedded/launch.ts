import { pino } from "pino";
import { messageOf } from "../../src/common/errors.js";
import { VERSION } from "../../src/common/version.js";
import { BodyBudget } from "../api/body-budget.js";
import { addressOf, cannotListen } from "../api/listener.js";
import type { ServerContext } from "../api/server-context.js";
import { Guard } from "../auth/guard.js";
import { Certificates } from "../config/certificates.js";
import {
  checkExposure,
  expectsProxy,
  hasAuthentication,
  isGuessable,
  isLoopback,
  isWildcard,
} from "../config/exposure.js";
import type { Settings } from "../config/settings.js";
import { listenGrpc } from "../grpc/server.js";
import { listenHttp } from "../http/server.js";
import { Operations, type OperationsOptions } from "../operations/operations.js";
import { type Log, systemEnvironment } from "../runtime/environment.js";
import { Metrics } from "../runtime/metrics.js";
import { DefinitionHosts } from "./definition-hosts.js";
import { openEngine } from "./engine.js";

/** A sidecar that runs in this process. */
export interface Sidecar {
  /** The `host:port` of its gRPC port, to give to clients and runtimes as their `address`. */
  readonly address: string;
  /** The `host:port` of each of its `appPorts`, by app id. Absent if it has none. */
  readonly appAddresses?: Readonly<Record<string, string>> | undefined;
  /** The base URL of its HTTP port, which serves the REST API and the Studio. */
  readonly httpUrl: string;
  /** Commits what it has accepted, hands its work on, and closes its ports and its database. */
  stop(): Promise<void>;
}

/** Opens the store, begins to serve, and only then opens the ports: some clients give up for good after one refusal. */
export async function launch(settings: Settings, given = systemEnvironment(createLog(settings))): Promise<Sidecar> {
  const { host, httpPort } = settings;
  let [httpUrl, ownUrl, isListening] = ["", "", false];
  checkExposure(settings);
  const [tls, metrics] = [Certificates.load(settings, given.log), new Metrics(given.clock)];
  const environment = { ...given, meter: metrics, publicUrl: () => settings.publicUrl?.replace(/\/+$/, "") ?? ownUrl };
  const engine = await openEngine(settings, environment);
  const { supervisor } = engine;
  const guard = new Guard(supervisor, environment, metrics);
  const hosts = new DefinitionHosts(supervisor, environment.log);
  const hooks: OperationsOptions = {
    keyRevoked: (hash) => guard.keyRevoked(hash),
    definitionsChanged: () => hosts.refresh(),
  };
  const operationsOf: ServerContext["operationsOf"] = (principal, options) =>
    new Operations(supervisor, principal, { ...options, ...hooks });
  const newBudget = (): BodyBudget => new BodyBudget(settings.limits.bodiesInFlight, environment.clock);
  const bodies = { ofCallers: newBudget(), ofWorkers: newBudget() };
  const context: ServerContext = { ...environment, settings, supervisor, guard, bodies, metrics, tls, operationsOf };
  const listeners: { close(): Promise<void> }[] = [];
  const close = async (): Promise<void> => {
    tls?.stop();
    await hosts.stop();
    await engine.stop(() => Promise.all(listeners.map((listener) => listener.close())));
  };
  try {
    await engine.start();
    // HTTP first, since a worker's very first turn may ask for a link, which holds this port.
    const http = await listenHttp(context, () => isListening).catch((cause) => {
      throw cannotListen(cause, "HTTP", host, httpPort);
    });
    listeners.push(http);
    const urlAt = (name: string): string => `${tls ? "https" : "http"}://${addressOf(name, http.port)}`;
    httpUrl = urlAt(host);
    ownUrl = isWildcard(host) ? urlAt("localhost") : httpUrl;
    hosts.start();
    const grpc = await listenGrpc(context);
    listeners.push(grpc);
    isListening = true;

    const address = addressOf(host, grpc.port);
    const ofApps = [...grpc.appPorts].map(([appId, port]) => [appId, addressOf(host, port)] as const);
    const appAddresses = ofApps.length > 0 ? Object.fromEntries(ofApps) : undefined;
    warnIfExposed(context);
    if (isWildcard(host) && settings.publicUrl === undefined)
      environment.log.warn(
        { publicUrl: ownUrl },
        "links lead to localhost: set publicUrl to where others reach this sidecar",
      );
    environment.log.info(
      { version: VERSION, db: engine.databaseLabel, address, appAddresses, httpUrl },
      "sidecar ready",
    );
    let stopping: Promise<void> | undefined;
    const stop = (): Promise<void> => {
      stopping ??= close().then(() => environment.log.info({}, "sidecar stopped"));
      return stopping;
    };
    return { address, appAddresses, httpUrl, stop };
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

function warnIfExposed({ settings, tls, log }: ServerContext): void {
  const { host, apiKey } = settings;
  if (isLoopback(host)) {
    if (hasAuthentication(settings) || !expectsProxy(settings)) return;
    log.warn(
      { publicUrl: settings.publicUrl },
      "there is no authentication: a proxy that adds no forwarding header looks like a local caller, and makes whoever " +
        "can reach it an admin. Set PERDURE_API_KEY, or let the proxy pass only /hooks, /tenants and /resume",
    );
    return;
  }
  if (!hasAuthentication(settings)) {
    log.warn({ host }, "there is no authentication: whoever can reach this address can read and change every workflow");
  } else if (!tls) {
    log.warn(
      { host },
      "there is no TLS: unless a proxy adds it, credentials and payloads cross the network in the clear",
    );
  }
  if (apiKey && isGuessable(apiKey)) log.warn({}, "the API key is short or simple enough to be guessed");
}
