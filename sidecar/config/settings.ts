// The sidecar's settings: one table of them, and how they are read from options, flags, variables and a file.

import { checkAppId } from "../../src/common/app-ids.js";
import { ROLES, type Role } from "../../src/common/roles.js";
import { HEAP_SIZE } from "../heap-limits.js";
import {
  count,
  duration,
  listOf,
  mapOf,
  oneOf,
  oneOrMore,
  origin,
  Setting,
  secret,
  size,
  subnet,
  text,
  toggle,
  unbounded,
} from "./kinds.js";
import { QUOTA_SETTINGS } from "./quotas.js";
import { following, ROTATING } from "./rotation.js";

const [KIB, MIB] = [2 ** 10, 2 ** 20];
const [SECOND, HOUR, DAY] = [1_000, 3_600_000, 86_400_000];
/** Only those with public keys, so that no verifier can sign. */
const ALGORITHMS = [
  "RS256",
  "RS384",
  "RS512",
  "PS256",
  "PS384",
  "PS512",
  "ES256",
  "ES384",
  "ES512",
  "EdDSA",
  "Ed25519",
];

const word = text("").parse;
const algorithm = text("", new RegExp(`^(${ALGORITHMS.join("|")})$`), `a list of some of ${ALGORITHMS.join(", ")}`);
const hostName = text("", /^(\*\.)?([\w.-]+|\[[\da-f:]+\])(:\d+)?$/i, 'a list of hosts such as "flows.example.com"');
const domain = text("", /^([a-z\d-]+\.)*[a-z][a-z\d-]*$/i, 'a list of domains such as "flows.example.com"');
const safeUrl = text(
  undefined,
  /^(https:\/\/[\w.[\]:-]+|http:\/\/(localhost|127(\.\d+){3}|\[::1\])(:\d+)?)(\/\S*)?$/i,
  "an https URL, or an http one on loopback",
);
const valuesByRole = Object.fromEntries(ROLES.map((role) => [role, listOf(word, [role])]));

/** Every setting, by its place in the config file. Its variable is its path in capitals, after `PERDURE_`. */
export const SETTINGS = {
  db: text(".perdure/perdure.db", /./, "a file's path, :memory: or a postgres:// URL"),
  host: text("127.0.0.1", /^[\w.:%-]+$/, "an IP address or a host name"),
  grpcPort: count(50_001, 0, 65_535),
  appPorts: mapOf(count(0, 0, 65_535).parse, (what, name) => checkAppId(name, `A name in ${what}`)),
  httpPort: count(3_500, 0, 65_535),
  publicUrl: text(undefined, /^https?:\/\/[^\s/?#@]+(\/[^\s?#]*)?$/i, 'a URL such as "https://flows.example.com"'),
  insecure: toggle(false),
  apiKey: secret(undefined, /^[ -~]+$/, "one line of printable ASCII text"),
  trustedProxies: listOf(subnet),
  tenantDomains: listOf(domain.parse),
  nativeStream: oneOf("on", ["on", "off"]),
  logLevel: oneOf("info", ["debug", "info", "warn", "error", "silent"]),
  auth: {
    required: toggle(false),
    secretFields: listOf(word),
  },
  oidc: {
    issuer: safeUrl,
    audience: text(undefined),
    audienceClaim: text("aud"),
    jwksUrl: safeUrl,
    algorithms: listOf(algorithm.parse, ALGORITHMS),
    clockTolerance: duration(5 * SECOND, 0, HOUR),
    subjectClaim: text("sub"),
    rolesClaim: text("roles"),
    groupsClaim: text("groups"),
    tenantClaim: text(undefined),
    appClaim: text(undefined),
    roles: valuesByRole as Record<Role, Setting<readonly string[]>>,
    clientId: text(undefined),
    scope: text("openid"),
  },
  tls: {
    certFile: text(undefined),
    keyFile: text(undefined),
    clientCaFile: text(undefined),
    mutual: oneOf("both", ["both", "grpc"]),
  },
  audit: {
    messages: toggle(true),
  },
  limits: {
    // A payload is a string, and Node's strings end at 512 MiB.
    payloadSize: size(32 * MIB, KIB, 256 * MIB),
    // A turn is decoded at once, and a character may take two bytes of the heap.
    turnSize: size(Math.min(256 * MIB, Math.floor(HEAP_SIZE / 4)), KIB, 512 * MIB),
    bodiesInFlight: size(Math.floor(HEAP_SIZE / 16), 64 * KIB, 65_536 * MIB),
    propagatedHistory: size(2 * MIB, KIB, 256 * MIB),
    turnActions: count(100_000, 1),
    historyEvents: count(1_000_000, 10),
    inboxEvents: count(100_000, 1),
    // The ids that we generate must fit, and PostgreSQL's index entries must hold a name with an id.
    nameLength: count(256, 64, 320),
    tagsLength: count(16_384, 512),
    waiters: count(100_000, 1),
    liveStreams: count(1_000, 1),
    linkRefusals: count(30, 1),
    wrongCredentials: count(30, 1),
    calls: unbounded("unlimited", count(1, 1)),
    publicCalls: count(6_000, 1),
    fileSize: size(4 * MIB, KIB, 256 * MIB),
    fileDepth: count(64, 2, 500),
    schemaTime: duration(2 * SECOND, 10, 60 * SECOND),
  },
  quotas: QUOTA_SETTINGS,
  http: {
    allowedOrigins: listOf(origin),
    allowedHosts: listOf(hostName.parse),
    hookHosts: listOf(hostName.parse),
    readerTimeout: duration(30 * SECOND, 10, HOUR),
  },
  studio: {
    codecUrl: safeUrl,
  },
  workers: {
    lease: duration(15 * SECOND, 100, HOUR),
    maxDeliveries: count(8, 1),
    redeliveryDelay: duration(SECOND, 1, HOUR),
    maxMessageSize: size(4 * MIB, KIB, 1024 * MIB),
  },
  cluster: {
    lease: duration(5 * SECOND, 500, HOUR),
  },
  retention: {
    completed: unbounded("forever", duration(0, 0)),
    failed: unbounded("forever", duration(0, 0)),
    terminated: unbounded("forever", duration(0, 0)),
    cancelled: unbounded("forever", duration(0, 0)),
    streamItems: unbounded("all", count(1, 1)),
    executions: unbounded("all", count(1, 1)),
    audit: unbounded("forever", duration(0, 0), 90 * DAY),
    deliveries: duration(30 * DAY, HOUR, 3_650 * DAY),
    interval: duration(10 * SECOND, 10, DAY),
    archive: text(undefined, /^(?![a-z][a-z\d+.-]+:\/\/)./i, "a folder's path"),
  },
  definitions: {
    allowedHosts: listOf(hostName.parse),
    secrets: mapOf(secret("", /./, "some text").parse),
  },
  webhooks: {
    secrets: mapOf(oneOrMore(secret("", /./, "some text").parse)),
  },
  postgres: {
    schema: text(
      "perdure",
      /^(?!pg_)[a-z_][a-z\d_]{0,62}$/,
      "a name of up to 63 small letters, digits and underscores",
    ),
    poolSize: count(10, 4, 1_000),
    tls: oneOf("url", ["url", "require", "verify"]),
    tlsCaFile: text(undefined),
    replicaUrl: secret(undefined, /^postgres(ql)?:\/\//i, "a postgres:// URL"),
  },
};

type Resolved<Part> = Part extends Setting<infer T> ? T : { readonly [Key in keyof Part]: Resolved<Part[Key]> };
export type Settings = Resolved<typeof SETTINGS>;

export type Node = Setting<unknown> | { readonly [key: string]: Node };

export interface Given {
  /** The words that tell a user where it came from. */
  what: string;
  value: unknown;
  /** Present if it came from files that can be read again. */
  reread?: (() => unknown) | undefined;
}

/** Gives a setting's value, if it has one. */
export type Source = (path: readonly string[]) => Given | undefined;

/** The first source that has a value wins. All are checked, so that no mistake lies in wait behind another. */
export function resolveSettings(...sources: Source[]): Settings {
  const resolve = (node: Node, path: string[]): PropertyDescriptor => {
    if (!(node instanceof Setting)) {
      const parts = Object.entries(node).map(([key, child]) => [key, resolve(child, [...path, key])]);
      return plainProperty(Object.defineProperties({}, Object.fromEntries(parts)));
    }
    const found = sources.flatMap((source) => source(path) ?? []);
    const [value] = found.map(({ what, value }) => node.parse(what, value));
    const { what = "", reread } = found[0] ?? {};
    if (!reread || !ROTATING.includes(path.join("."))) return plainProperty(value ?? node.fallback);
    return { enumerable: true, get: following(value, () => node.parse(what, reread())) };
  };
  return resolve(SETTINGS, []).value;
}

function plainProperty(value: unknown): PropertyDescriptor {
  return { value, enumerable: true, writable: true, configurable: true };
}
