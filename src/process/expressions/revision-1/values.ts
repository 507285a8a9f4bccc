// JSON as CEL values, and back. Neither side is ever changed, so each object is converted and weighed once.

import { EncodedValue } from "../../../common/encoded-value.js";
import { encodedBehind, standInFor } from "./encoded.js";

const MAX_DEPTH = 128;
const CHARACTERS_PER_UNIT = 8;
const converted = new WeakMap<object, unknown>();
const weights = new WeakMap<object, number>();

/** Whole numbers become integers. Objects become maps, so that no key means anything to JavaScript. */
export function toCel(value: unknown, depth = 0): unknown {
  if (typeof value === "number") return Number.isSafeInteger(value) ? BigInt(value) : value;
  if (typeof value !== "object" || value === null || value instanceof Date) return value ?? null;
  if (value instanceof EncodedValue) return standInFor(value);
  checkDepth(depth);
  const known =
    converted.get(value) ??
    (Array.isArray(value)
      ? value.map((item) => toCel(item, depth + 1))
      : new Map(Object.entries(value).map(([key, item]) => [key, toCel(item, depth + 1)])));
  converted.set(value, known);
  return known;
}

export function fromCel(value: unknown, depth = 0): unknown {
  checkDepth(depth);
  if (typeof value === "bigint") return toSafeNumber(value);
  if (typeof value === "number" && !Number.isFinite(value)) throw new Error(`JSON has no number ${value}`);
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Date) return value.toISOString();
  const encoded = encodedBehind(value);
  if (encoded) return encoded;
  if (Array.isArray(value)) return value.map((item) => fromCel(item, depth + 1));
  const entries = entriesOf(value);
  if (entries) return Object.fromEntries(entries.map(([key, item]) => [String(key), fromCel(item, depth + 1)]));
  if ("seconds" in value && "nanos" in value) return `${Number(value.seconds) + Number(value.nanos) / 1e9}s`;
  const unsigned: unknown = value.valueOf();
  if (typeof unsigned === "bigint") return toSafeNumber(unsigned);
  throw new Error("its value has no form in JSON. Use .base64() on bytes, and .orValue() on an optional");
}

/** About how much work it is to copy or to compare the value. A part that occurs twice counts twice. */
export function weightOf(value: unknown): number {
  if (typeof value === "string" || value instanceof Uint8Array)
    return 1 + Math.floor(value.length / CHARACTERS_PER_UNIT);
  if (typeof value !== "object" || value === null) return 1;
  const weight = weights.get(value) ?? partsOf(value).reduce((sum: number, part) => sum + weightOf(part), 1);
  weights.set(value, weight);
  return weight;
}

function partsOf(value: object): unknown[] {
  const encoded = value instanceof EncodedValue ? value : encodedBehind(value);
  if (encoded) return [encoded.json];
  return Array.isArray(value) ? value : (entriesOf(value)?.flat() ?? []);
}

/** Those of a map from the scope, or of a literal. */
function entriesOf(value: object): [unknown, unknown][] | undefined {
  if (value instanceof Map) return [...value];
  return Object.getPrototypeOf(value) === Object.prototype ? Object.entries(value) : undefined;
}

function toSafeNumber(integer: bigint): number {
  if (Number.isSafeInteger(Number(integer))) return Number(integer);
  throw new Error(`JSON cannot hold ${integer} exactly. Use string() on it`);
}

function checkDepth(depth: number): void {
  if (depth > MAX_DEPTH) throw new Error(`a value is nested more than ${MAX_DEPTH} levels deep`);
}
