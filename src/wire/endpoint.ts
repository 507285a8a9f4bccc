import { describe, InvalidArgumentError } from "../common/errors.js";
import type { LoggerOptions } from "../common/logger.js";

/** The certificates of a TLS connection. Each is PEM text, not a path. */
export interface TlsOptions {
  /** The authority that signed the sidecar's certificate. */
  ca?: string | Uint8Array;
  /** This process's own certificate, for mutual TLS. It needs `key`. */
  cert?: string | Uint8Array;
  /** The private key of `cert`. */
  key?: string | Uint8Array;
}

/** How a client or a runtime reaches its sidecar. */
export interface ConnectionOptions {
  /**
   * The sidecar's `host:port`, or those of several that share a database.
   * Default: `PERDURE_ADDRESS`, then Dapr's variables, then `127.0.0.1:50001`.
   */
  address?: string | readonly string[];
  /**
   * An API key or a JWT. A function is asked for each connection, and again before what it gave expires. Default:
   * `PERDURE_API_KEY`, then Dapr's token.
   */
  apiKey?: string | (() => string | Promise<string>);
  /** The tenant to work in, which the credential must allow. Default: `PERDURE_TENANT`, then the credential's first. */
  tenant?: string;
  /**
   * The app that this process is part of. A runtime gets only that app's work, and a client starts workflows there.
   * Default: `PERDURE_APP_ID`, then that of the credential or the port, if any.
   */
  appId?: string;
  /** Turns TLS on. `true` trusts the system's authorities. Default: `PERDURE_CA_FILE`, `_CERT_FILE` and `_KEY_FILE`. */
  tls?: boolean | TlsOptions;
  /** Dapr's way to give the sidecar's host. `address` overrides it. Default: `127.0.0.1`. */
  daprHost?: string;
  /** Dapr's way to give the sidecar's port. `address` overrides it. Default: `DAPR_GRPC_PORT`, then 50001. */
  daprPort?: string | number;
  /** Dapr's name for `apiKey`, which overrides it. */
  daprApiToken?: string;
  /** Channel options of `@grpc/grpc-js`. */
  grpcOptions?: object;
  /** What is logged, and where. Default: `LogLevel.Info`, to the console. */
  logger?: LoggerOptions;
}

export const CONNECTION_OPTIONS = [
  "address",
  "apiKey",
  "tenant",
  "appId",
  "tls",
  "daprHost",
  "daprPort",
  "daprApiToken",
  "grpcOptions",
  "logger",
] as const;

export interface Endpoint {
  readonly host: string;
  readonly port: number;
  readonly tls: boolean;
}

const DEFAULT_HOST = "127.0.0.1";
const DEFAULT_PORT = "50001";

export function resolveEndpoints(options: ConnectionOptions, env: NodeJS.ProcessEnv = process.env): Endpoint[] {
  const { address, daprHost, daprPort } = options;
  const port = daprPort || env.DAPR_GRPC_PORT || DEFAULT_PORT;
  if (address !== undefined) return parseList("address", address);
  if (daprHost || daprPort) return [parse("daprHost and daprPort", `${daprHost || DEFAULT_HOST}:${port}`)];
  if (env.PERDURE_ADDRESS) return parseList("PERDURE_ADDRESS", env.PERDURE_ADDRESS);
  if (env.DAPR_GRPC_ENDPOINT) return [parse("DAPR_GRPC_ENDPOINT", env.DAPR_GRPC_ENDPOINT, "443")];
  return [parse("DAPR_GRPC_PORT", `${DEFAULT_HOST}:${port}`)];
}

function parseList(what: string, addresses: string | readonly string[]): Endpoint[] {
  const list = typeof addresses === "string" ? addresses.split(",") : addresses;
  if (!Array.isArray(list) || list.length === 0) throw refusal(what, addresses);
  return list.map((address) => parse(what, address));
}

const ADDRESS =
  /^(?:(?<scheme>https?|grpcs?):\/\/|dns:(?:\/\/\/)?)?(?<host>\[[\da-f:.]+\]|[\w.-]*)(?::(?<port>\d+))?\/?(?:\?tls=(?<tls>true|false))?$/i;

function parse(what: string, address: unknown, portIfAbsent?: string): Endpoint {
  const parts = typeof address === "string" ? ADDRESS.exec(address.trim())?.groups : undefined;
  const tls = /s$/i.test(parts?.scheme ?? "") || parts?.tls?.toLowerCase() === "true";
  const port = Number(parts?.port ?? portIfAbsent ?? (tls ? "443" : undefined));
  if (!parts || !(port >= 1 && port <= 65_535)) throw refusal(what, address);
  return { host: parts.host || DEFAULT_HOST, port, tls };
}

function refusal(what: string, value: unknown): InvalidArgumentError {
  return new InvalidArgumentError(
    `${what} must give a host and a port, such as "127.0.0.1:50001", but got ${describe(value)}.`,
  );
}
