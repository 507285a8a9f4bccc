import { distance } from "fastest-levenshtein";
import { describe, InvalidArgumentError, quote } from "../../src/common/errors.js";
import { type FileLimits, readDataFile, readTextFile } from "./file.js";
import { Setting } from "./kinds.js";
import { checkNoPlaceholders, NO_SUBSTITUTION } from "./placeholders.js";
import { canBeReadAgain } from "./rotation.js";
import { type Given, type Node, SETTINGS, type Source } from "./settings.js";

const FROM_FILE = "_FROM_FILE";
/** Read by the command line and the SDK, which often share the sidecar's environment. */
const OTHER_VARIABLES = ["CONFIG", "ADDRESS", "URL", "TENANT", "APP_ID", "CA_FILE", "CERT_FILE", "KEY_FILE"].map(
  (name) => `PERDURE_${name}`,
);
const PATHS = pathsIn(SETTINGS, []);

function variableOf(path: readonly string[]): string {
  return ["PERDURE", ...path]
    .join("_")
    .replace(/(?<=[a-z])[A-Z]/g, "_$&")
    .toUpperCase();
}

export function fromVariables(env: NodeJS.ProcessEnv): Source {
  checkVariables(env);
  return (path) => {
    const what = variableOf(path);
    const file = env[what + FROM_FILE];
    if (env[what]) return { what, value: env[what] };
    if (file) return dereferenced(what + FROM_FILE, { fromFile: file }, env);
    const isDaprToken = what === "PERDURE_API_KEY" && env.DAPR_API_TOKEN;
    return isDaprToken ? { what: "DAPR_API_TOKEN", value: env.DAPR_API_TOKEN } : undefined;
  };
}

export function fromConfigFile(path: string, limits: FileLimits): Source {
  // Inside brackets or braces, a placeholder is not even YAML.
  const tree = readDataFile(path, limits, [[/^[^#]*\$\{/, NO_SUBSTITUTION]]);
  const where = ` in ${quote(path)}`;
  checkNoPlaceholders(tree, where);
  return fromTree(tree, where);
}

/** Reads nested settings, such as those of a file. `where` ends the name of each in a message. */
export function fromTree(tree: unknown, where = "", env: NodeJS.ProcessEnv = process.env): Source {
  checkKeys(tree, SETTINGS, [], where);
  return (path) => {
    const value = path.reduce((node, key) => (node as Record<string, unknown> | undefined)?.[key], tree);
    const what = path.join(".") + where;
    return value === undefined || value === null ? undefined : dereferenced(what, value, env);
  };
}

function dereferenced(what: string, written: unknown, env: NodeJS.ProcessEnv): Given {
  const files: string[] = [];
  const value = dereference(what, written, env, files);
  return { what, value, reread: canBeReadAgain(files) ? () => dereference(what, written, env, []) : undefined };
}

/** Puts its text in the place of each `{ fromFile }` and `{ fromEnv }`, and adds the paths that it reads to `files`. */
function dereference(what: string, value: unknown, env: NodeJS.ProcessEnv, files: string[]): unknown {
  const within = (part: unknown): unknown => dereference(what, part, env, files);
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => (Array.isArray(item) ? item : within(item)));
  const entries = Object.entries(value);
  const [[kind, name] = []] = entries.length === 1 ? entries : [];
  if (kind === "fromFile") {
    files.push(String(name));
    return readSecret(what, String(name));
  }
  if (kind !== "fromEnv") return Object.fromEntries(entries.map(([key, part]) => [key, within(part)]));
  if (env[String(name)]) return env[String(name)];
  throw new InvalidArgumentError(`${what} is to come from the variable ${quote(String(name))}, which is not set.`);
}

function readSecret(what: string, path: string): string {
  const text = readTextFile(path).trim();
  if (text) return text;
  throw new InvalidArgumentError(`${what} is to come from the file ${quote(path)}, which is empty.`);
}

function checkKeys(tree: unknown, section: Node, path: string[], where: string): void {
  if (tree === undefined || tree === null || section instanceof Setting) return;
  const known = Object.keys(section);
  if (typeof tree !== "object" || Array.isArray(tree)) {
    const what = path.join(".") || "The settings";
    // Text in the wrong place may be a secret, or a whole file with one in it.
    const got = typeof tree === "string" ? 'text. Write each as "name: value", with the space' : describe(tree);
    throw new InvalidArgumentError(`${what}${where} must be a map of ${known.join(", ")}, but got ${got}.`);
  }
  for (const [key, value] of Object.entries(tree)) {
    const child = known.includes(key) ? section[key] : undefined;
    if (!child) {
      const [, name] = /^([^:=]*)[:=]/.exec(key) ?? [];
      if (name !== undefined) {
        const what = quote([...path, name].join("."));
        throw new InvalidArgumentError(`${what}${where} needs a colon and a space before its value.`);
      }
      const alike = closest(key, known) ?? placeOf(key);
      const advice = alike ? `Did you mean ${quote(alike)}?` : `There are: ${known.join(", ")}.`;
      throw new InvalidArgumentError(`There is no setting ${quote([...path, key].join("."))}${where}. ${advice}`);
    }
    checkKeys(value, child, [...path, key], where);
  }
}

/** Only a near miss is refused, since Kubernetes makes up variables for a service that is named perdure. */
function checkVariables(env: NodeJS.ProcessEnv): void {
  const known = [...OTHER_VARIABLES, ...PATHS.map(variableOf).flatMap((name) => [name, name + FROM_FILE])];
  const meantFor = (name: string): string | undefined =>
    known.find((other) => other === name.replace(/_FILE$/, FROM_FILE) || distance(plain(name), plain(other)) <= 1);
  for (const name of Object.keys(env).filter((name) => name.startsWith("PERDURE_") && !known.includes(name))) {
    const meant = meantFor(name);
    if (meant) throw new InvalidArgumentError(`There is no variable ${quote(name)}. Did you mean ${quote(meant)}?`);
  }
}

/** For a setting that is in another section, or whose whole path is written as one key. */
function placeOf(key: string): string | undefined {
  const found = PATHS.find((path) => closest(key, [path.join("."), ...path.slice(-1)]));
  return found?.reduceRight((inner, outer) => `${outer}: { ${inner} }`);
}

function closest(given: string, known: readonly string[]): string | undefined {
  const apart = (name: string): number => distance(plain(given), plain(name));
  const [best] = known.toSorted((a, b) => apart(a) - apart(b));
  return best !== undefined && apart(best) <= Math.ceil(best.length / 3) ? best : undefined;
}

function plain(name: string): string {
  return name.toLowerCase().replace(/[\s_.-]/g, "");
}

function pathsIn(node: Node, path: string[]): string[][] {
  return node instanceof Setting ? [path] : Object.entries(node).flatMap(([key, it]) => pathsIn(it, [...path, key]));
}
