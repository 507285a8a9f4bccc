import { describe, InvalidArgumentError, quote } from "../../src/errors.js";
import { count, duration, listOf, oneOf, origin, Setting, size, text, unbounded } from "./kinds.js";

const [KIB, MIB] = [2 ** 10, 2 ** 20];
const [SECOND, HOUR] = [1_000, 3_600_000];

/** Every setting, by its place in the config file. Its variable is its path in capitals, after `PERDURE_`. */
export const SETTINGS = {
  db: text(".perdure/perdure.db", /./, "a file's path, :memory: or a postgres:// URL"),
  host: text("127.0.0.1", /^[\w.:%-]+$/, "an IP address or a host name"),
  grpcPort: count(50_001, 0, 65_535),
  httpPort: count(3_500, 0, 65_535),
  publicUrl: text(undefined, /^https?:\/\/[^\s/?#@]+(\/[^\s?#]*)?$/i, 'a URL such as "https://flows.example.com"'),
  nativeStream: oneOf("on", ["on", "off"]),
  logLevel: oneOf("info", ["debug", "info", "warn", "error", "silent"]),
  limits: {
    // A payload is a string, and Node's strings end at 512 MiB.
    payloadSize: size(32 * MIB, KIB, 256 * MIB),
    turnSize: size(256 * MIB, KIB, 512 * MIB),
    turnActions: count(100_000, 1),
    historyEvents: count(1_000_000, 10),
    inboxEvents: count(100_000, 1),
    // The ids that we generate must fit, and PostgreSQL's index entries must hold a name with an id.
    nameLength: count(256, 64, 320),
    tagsLength: count(16_384, 512),
    waiters: count(100_000, 1),
    liveStreams: count(1_000, 1),
    linkRefusals: count(30, 1),
    fileSize: size(4 * MIB, KIB, 256 * MIB),
    fileDepth: count(64, 2, 500),
  },
  http: {
    allowedOrigins: listOf(origin),
    readerTimeout: duration(30 * SECOND, 10, HOUR),
  },
  workers: {
    lease: duration(15 * SECOND, 100, HOUR),
    maxDeliveries: count(8, 1),
    redeliveryDelay: duration(SECOND, 1, HOUR),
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
    interval: duration(10 * SECOND, 10, 24 * HOUR),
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
  },
};

type Resolved<Node> = Node extends Setting<infer T> ? T : { readonly [Key in keyof Node]: Resolved<Node[Key]> };
export type Settings = Resolved<typeof SETTINGS>;

interface Section {
  readonly [key: string]: Section | Setting<unknown>;
}

/** Gives a setting's value, if it has one, with the words that tell a user where it came from. */
export type Source = (path: readonly string[]) => { what: string; value: unknown } | undefined;

/** The first source that has a value wins. All are checked, so that no mistake lies in wait behind another. */
export function resolveSettings(...sources: Source[]): Settings {
  const resolve = (node: Section | Setting<unknown>, path: string[]): unknown => {
    if (node instanceof Setting) {
      const found = sources.flatMap((source) => source(path) ?? []).map(({ what, value }) => node.parse(what, value));
      return found[0] ?? node.fallback;
    }
    return Object.fromEntries(Object.entries(node).map(([key, child]) => [key, resolve(child, [...path, key])]));
  };
  return resolve(SETTINGS, []) as Settings;
}

export function variableOf(path: readonly string[]): string {
  return ["PERDURE", ...path]
    .join("_")
    .replace(/(?<=[a-z])[A-Z]/g, "_$&")
    .toUpperCase();
}

export function fromVariables(env: NodeJS.ProcessEnv): Source {
  return (path) => {
    const what = variableOf(path);
    return env[what] ? { what, value: env[what] } : undefined;
  };
}

/** Reads nested settings, such as those of a file. `where` ends the name of each in a message. */
export function fromTree(tree: unknown, where = ""): Source {
  checkKeys(tree, SETTINGS, [], where);
  return (path) => {
    const value = path.reduce((node, key) => (node as Record<string, unknown> | undefined)?.[key], tree);
    return value === undefined || value === null ? undefined : { what: path.join(".") + where, value };
  };
}

function checkKeys(tree: unknown, section: Section, path: string[], where: string): void {
  if (tree === undefined || tree === null) return;
  const known = Object.keys(section);
  if (typeof tree !== "object" || Array.isArray(tree)) {
    const what = path.join(".") || "The settings";
    throw new InvalidArgumentError(`${what}${where} must be a map of ${known.join(", ")}, but got ${describe(tree)}.`);
  }
  for (const [key, value] of Object.entries(tree)) {
    const child = known.includes(key) ? section[key] : undefined;
    if (!child) {
      const alike = known.find((name) => name.toLowerCase() === key.toLowerCase().replace(/[\s_-]/g, ""));
      const advice = alike ? `Did you mean ${quote(alike)}?` : `There are: ${known.join(", ")}.`;
      throw new InvalidArgumentError(`There is no setting ${quote([...path, key].join("."))}${where}. ${advice}`);
    }
    if (!(child instanceof Setting)) checkKeys(value, child, [...path, key], where);
  }
}
