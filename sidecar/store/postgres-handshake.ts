import type { Socket } from "node:net";
import { userInfo } from "node:os";
import type { ConnectionOptions } from "node:tls";
import pg from "pg";
import type { Endpoint } from "./postgres-endpoints.js";
import { passwordFromFile } from "./postgres-password.js";
import { Session } from "./postgres-session.js";
import type { UrlParameters } from "./postgres-url.js";

const NO_BINDING = "channel_binding=require, but the server does not authenticate with SCRAM over TLS";

/** Connects the socket to one endpoint, with TLS or without, and logs in. */
export async function handshake(
  socket: Socket,
  endpoint: Endpoint,
  parameters: UrlParameters,
  tls: ConnectionOptions | undefined,
): Promise<Session> {
  const { user = process.env.USER || userInfo().username, dbname = user, channel_binding } = parameters;
  const needsBinding = channel_binding === "require";
  let [offersBinding, hasProvedItself] = [false, false];

  async function password(): Promise<string> {
    // Before the password leaves: the driver would settle for any method that the server asks for.
    if (needsBinding && !offersBinding) throw new Error(NO_BINDING);
    const wanted = [endpoint.name, String(endpoint.port), dbname, user];
    return parameters.password ?? passwordFromFile(wanted, parameters.passfile);
  }

  const client = new pg.Client({
    ...driverOptions(parameters, tls !== undefined),
    host: endpoint.address,
    port: endpoint.port,
    user,
    database: dbname,
    password,
    ssl: tls ?? false,
    stream: () => socket,
  });
  // The query that meets a broken connection reports it. Without a listener, the event would end the process.
  client.on("error", () => {});
  client.connection.once("authenticationSASL", ({ mechanisms }: { mechanisms: string[] }) => {
    offersBinding = tls !== undefined && mechanisms.includes("SCRAM-SHA-256-PLUS");
  });
  client.connection.once("authenticationSASLFinal", () => {
    hasProvedItself = true;
  });
  await client.connect();
  if (needsBinding && !(offersBinding && hasProvedItself)) throw new Error(NO_BINDING);
  return Session.begin(client);
}

function driverOptions(parameters: UrlParameters, hasTls: boolean): pg.ClientConfig {
  const millis = (value: string | undefined): number | undefined => Number(value) || undefined;
  return {
    application_name: parameters.application_name ?? parameters.fallback_application_name ?? "perdure",
    options: parameters.options,
    keepAlive: parameters.keepalives !== "0",
    keepAliveInitialDelayMillis: 1_000 * Math.max(0, Number(parameters.keepalives_idle ?? 0)),
    enableChannelBinding: hasTls && parameters.channel_binding !== "disable",
    sslnegotiation: hasTls && parameters.sslnegotiation === "direct" ? "direct" : "postgres",
    statement_timeout: millis(parameters.statement_timeout),
    lock_timeout: millis(parameters.lock_timeout),
    idle_in_transaction_session_timeout: millis(parameters.idle_in_transaction_session_timeout),
    query_timeout: millis(parameters.query_timeout),
    types: { getTypeParser: parserOf as typeof pg.types.getTypeParser },
  };
}

/** No `bigint` of ours passes 2^53. */
function parserOf(oid: number, format?: "text"): unknown {
  return oid === pg.types.builtins.INT8 ? Number : pg.types.getTypeParser(oid, format);
}
