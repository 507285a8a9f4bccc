import { isRecord } from "../../../src/process/definition.js";

/** The keywords of JSON Schema that decide how a field is drawn. The sidecar checks all the others. */
export interface Schema {
  type?: string | string[];
  title?: string;
  description?: string;
  default?: unknown;
  enum?: unknown[];
  const?: unknown;
  format?: string;
  minimum?: number;
  maximum?: number;
  maxLength?: number;
  properties?: Record<string, unknown>;
  required?: string[];
  additionalProperties?: unknown;
  items?: unknown;
  anyOf?: unknown[];
  oneOf?: unknown[];
  $ref?: string;
  "x-expression"?: "expression" | "template";
}

const DEEPEST = 8;

/** Follows a local reference, and sees through "or null". Where it cannot, the field takes any JSON. */
export function resolve(given: unknown, root: unknown, depth: number): Schema {
  if (!isRecord(given) || depth > DEEPEST) return {};
  const { $ref, anyOf, oneOf, ...own } = given as Schema;
  if ($ref !== undefined) {
    const steps = $ref.startsWith("#/") ? $ref.split("/").slice(1) : [];
    const target = steps.length > 0 && steps.reduce((node, step) => (isRecord(node) ? node[step] : undefined), root);
    return { ...resolve(target, root, depth + 1), ...own };
  }
  const options = (anyOf ?? oneOf ?? [])
    .map((option) => resolve(option, root, depth + 1))
    .filter(({ type }) => type !== "null");
  if (options.length > 0 && options.every((option) => "const" in option))
    return { enum: options.map((option) => option.const), ...own };
  const types = [own.type ?? []].flat().filter((type) => type !== "null");
  return { ...(options.length === 1 && options[0]), ...own, ...(types.length === 1 && { type: types[0] }) };
}

/** What a form holds before anything is typed: its defaults, and `false` for a box that must be answered. */
export function initialValue(given: unknown, root = given, depth = 0, isRequired = true): unknown {
  const { type, properties, required = [], default: fallback, const: fixed } = resolve(given, root, depth);
  if ((fallback ?? fixed) !== undefined || !isRequired) return fallback ?? fixed;
  if (type === "boolean") return false;
  if (type === "array") return [];
  if (type !== "object" && !properties) return undefined;
  const parts = Object.entries(properties ?? {}).map(([name, part]) => [
    name,
    initialValue(part, root, depth + 1, required.includes(name)),
  ]);
  return Object.fromEntries(parts.filter(([, value]) => value !== undefined));
}

/** Without a value, the field is left out. The others keep their order. */
export function withField<T extends object>(object: T | undefined, name: string, value: unknown): T {
  const entries = new Map(Object.entries(object ?? {}));
  if (value === undefined) entries.delete(name);
  else entries.set(name, value);
  return Object.fromEntries(entries) as T;
}
