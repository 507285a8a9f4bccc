// Reads a URL by libpq's rules. The driver's own parser knows one host only, and takes most modes for `verify-full`.

import { InvalidArgumentError, quote } from "../../src/common/errors.js";

/** The parameters that have an effect, each with the variable that libpq falls back on. */
const VARIABLES = {
  host: "PGHOST",
  hostaddr: "PGHOSTADDR",
  port: "PGPORT",
  dbname: "PGDATABASE",
  user: "PGUSER",
  password: "PGPASSWORD",
  passfile: "PGPASSFILE",
  channel_binding: "PGCHANNELBINDING",
  connect_timeout: "PGCONNECT_TIMEOUT",
  options: "PGOPTIONS",
  application_name: "PGAPPNAME",
  fallback_application_name: undefined,
  keepalives: undefined,
  keepalives_idle: undefined,
  target_session_attrs: "PGTARGETSESSIONATTRS",
  load_balance_hosts: "PGLOADBALANCEHOSTS",
  gssencmode: "PGGSSENCMODE",
  sslmode: "PGSSLMODE",
  sslnegotiation: "PGSSLNEGOTIATION",
  sslrootcert: "PGSSLROOTCERT",
  sslcert: "PGSSLCERT",
  sslkey: "PGSSLKEY",
  sslpassword: undefined,
  sslcrl: "PGSSLCRL",
  sslcrldir: "PGSSLCRLDIR",
  sslsni: "PGSSLSNI",
  ssl_min_protocol_version: "PGSSLMINPROTOCOLVERSION",
  ssl_max_protocol_version: "PGSSLMAXPROTOCOLVERSION",
  // The driver's own, which release 0.1.0 passed on.
  statement_timeout: undefined,
  lock_timeout: undefined,
  idle_in_transaction_session_timeout: undefined,
  query_timeout: undefined,
};

type ParameterName = keyof typeof VARIABLES;
export type UrlParameters = { [Name in ParameterName]?: string };

const TLS_VERSIONS = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];
const CHOICES: { [Name in ParameterName]?: readonly string[] } = {
  sslmode: ["disable", "allow", "prefer", "require", "verify-ca", "verify-full", "no-verify"],
  sslnegotiation: ["postgres", "direct"],
  channel_binding: ["disable", "prefer", "require"],
  gssencmode: ["disable", "prefer"],
  load_balance_hosts: ["disable", "random"],
  target_session_attrs: ["any", "read-write", "read-only", "primary", "standby", "prefer-standby"],
  ssl_min_protocol_version: TLS_VERSIONS,
  ssl_max_protocol_version: TLS_VERSIONS,
};
const WHOLE_NUMBERS = ["connect_timeout", "keepalives", "keepalives_idle"] as const;
/** To ignore one of these would reach another server than was meant, or trust it more. */
const UNSUPPORTED = ["service", "replication", "requirepeer", "require_auth"];
/** Older spellings of `sslmode`. */
const MODE_ALIASES = new Map([
  ["ssl=true", "require"],
  ["ssl=1", "require"],
  ["ssl=no-verify", "no-verify"],
  ["ssl=false", "disable"],
  ["ssl=0", "disable"],
  ["requiressl=1", "require"],
  ["requiressl=0", "prefer"],
]);

/** User and password, hosts, database, query. A password may hold a bare `@` or `?`. */
const URL_PARTS = /^postgres(?:ql)?:\/\/(?:([^/?]*(?:\?[^/=]*)?)@)?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/is;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([^:[\]]*))(?::(\d*))?$/;
const DEFAULT_PORT = 5432;

export interface Host {
  /** A name, an IP address or the folder of a socket. It is empty for the default. */
  readonly name: string;
  /** Where to connect in place of looking the name up, or empty. */
  readonly address: string;
  readonly port: number;
}

export interface PostgresUrl {
  readonly hosts: readonly Host[];
  readonly parameters: Readonly<UrlParameters>;
  /** Whether the URL itself, and not only a variable, has a parameter for TLS. */
  readonly setsTls: boolean;
  /** The names of the parameters that have no effect. */
  readonly ignored: readonly string[];
  /** For logs and messages; holds no password. */
  readonly label: string;
}

/** No message quotes a part of the URL that a mistyped password could have ended up in. */
export function parsePostgresUrl(text: string, env: NodeJS.ProcessEnv = process.env): PostgresUrl {
  const given = readParameters(text);
  const parameters: UrlParameters = {};
  for (const [name, variable] of Object.entries(VARIABLES)) {
    const value = given.get(name) || (variable && env[variable]);
    if (value) parameters[name as ParameterName] = value;
  }
  const unsupported = UNSUPPORTED.find((name) => given.get(name));
  if (unsupported) throw new InvalidArgumentError(`The PostgreSQL URL has ${unsupported}, which is not supported.`);
  checkValues(parameters);
  const hosts = hostsOf(parameters);
  return {
    hosts,
    parameters,
    setsTls: [...given.keys()].some((name) => name.startsWith("ssl")),
    ignored: [...given.keys()].filter((name) => !Object.hasOwn(VARIABLES, name) && name !== "uselibpqcompat"),
    label: labelOf(text.slice(0, text.indexOf(":")), hosts, parameters),
  };
}

function readParameters(text: string): Map<string, string> {
  const parts = URL_PARTS.exec(text);
  if (!parts) throw invalidUrl();
  const [, credentials, authority = "", dbname = "", query = ""] = parts;
  // A slash in the password has cut the URL in the wrong place.
  if (credentials === undefined && authority.includes(":") && dbname.includes("@")) throw invalidUrl();
  const [user, password] = splitOnce(credentials ?? "", ":");
  const places = authority.split(",").map((place) => {
    const match = HOST_AND_PORT.exec(place);
    if (!match) throw invalidUrl();
    return { host: match[1] ?? match[2], port: match[3] };
  });
  const [host, port] = [places.map((it) => it.host).join(), places.map((it) => it.port).join()];
  const given = new Map(Object.entries({ user, password, host, port, dbname }).map(([name, it]) => [name, decode(it)]));
  for (const pair of query.split("&").filter(Boolean)) {
    const [name, value] = splitOnce(pair, "=");
    const mode = MODE_ALIASES.get(pair);
    if (mode) given.set("sslmode", mode);
    // Release 0.1.0 took "-c+name=value", as forms encode it, which libpq could make nothing of.
    else given.set(decode(name), decode(name === "options" ? value.replace(/(^|\+)-c\+/g, " -c ").trim() : value));
  }
  return given;
}

function checkValues(parameters: UrlParameters): void {
  for (const [name, choices] of Object.entries(CHOICES)) {
    const value = parameters[name as ParameterName];
    if (value !== undefined && !choices.includes(value))
      throw invalidValue(name, `one of ${choices.join(", ")}`, value);
  }
  for (const name of WHOLE_NUMBERS) {
    const value = parameters[name];
    if (value !== undefined && !/^-?\d{1,6}$/.test(value)) throw invalidValue(name, "a whole number", value);
  }
}

function hostsOf({ host, hostaddr, port = "" }: UrlParameters): Host[] {
  const [names, addresses, ports] = [host?.split(","), hostaddr?.split(","), port.split(",")];
  const count = names?.length ?? addresses?.length ?? 1;
  if (addresses && addresses.length !== count) throw notOneEach(count, addresses.length, "hostaddr");
  if (ports.length !== 1 && ports.length !== count) throw notOneEach(count, ports.length, "port");
  return Array.from({ length: count }, (_, index) => {
    const digits = ports[ports.length === 1 ? 0 : index] || String(DEFAULT_PORT);
    const number = /^\d+$/.test(digits) ? Number(digits) : 0;
    if (number < 1 || number > 65_535) throw new InvalidArgumentError("A PostgreSQL port must be from 1 to 65535.");
    return { name: names?.[index] ?? "", address: addresses?.[index] ?? "", port: number };
  });
}

function labelOf(scheme: string, hosts: readonly Host[], { user, port, dbname }: UrlParameters): string {
  const places = hosts.map((host) => {
    const name = host.name || host.address;
    return (name.includes(":") ? `[${name}]` : name.replaceAll("/", "%2F")) + (port ? `:${host.port}` : "");
  });
  return `${scheme}://${user ? `${user}@` : ""}${places.join()}${dbname ? `/${dbname}` : ""}`;
}

/** A percent sign that begins no escape stands for itself, as it did in release 0.1.0. */
function decode(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll("%", ""), "hex").toString());
}

function splitOnce(text: string, separator: string): [string, string] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, ""] : [text.slice(0, at), text.slice(at + 1)];
}

export function invalidUrl(
  fault = "it is not a valid URL (special characters in a password need percent-encoding)",
): InvalidArgumentError {
  return new InvalidArgumentError(
    `The database must be a file's path, ":memory:" or a URL such as postgres://user:password@host:5432/name, but ${fault}.`,
  );
}

function invalidValue(name: string, wanted: string, value: string): InvalidArgumentError {
  return new InvalidArgumentError(`PostgreSQL's ${name} must be ${wanted}, but got ${quote(value)}.`);
}

function notOneEach(hosts: number, values: number, name: string): InvalidArgumentError {
  return new InvalidArgumentError(`The PostgreSQL URL has ${values} values for ${name}, but ${hosts} for host.`);
}
