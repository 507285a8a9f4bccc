// CEL always ends, but not always soon. A call is charged for before it runs, by what it is given.

import { type CelValue, isCelList, isCelMap } from "@bufbuild/cel";
import { weightOf as weightOfJson } from "../cel-values.js";
import { encodedBehind } from "./values.js";

export const BUDGET = 1_000_000;
/** CEL goes on after an error in `||` and in `exists`, and making one takes far longer than an operation. */
export const COST_OF_ERROR = 200;
export const TOO_MUCH = new Error(
  `it takes more than ${BUDGET.toLocaleString("en-US")} operations. Move the work into an activity`,
);

const CHARACTERS_PER_UNIT = 8;
/** Of looking up a time zone, or of formatting a number. */
const COST_OF_INTL = 100;
const COST_OF_TIME = 10;
const MAX_NEEDLE_LENGTH = 64;

const FREE = new Set(["dyn", "type", "first", "last", "hasValue", "value", "optional.of"]);
const SEARCHES = new Set(["contains", "indexOf", "split", "replace"]);

const weights = new WeakMap<object, number>();

/** About how much work it is to copy or to compare the value. A part that occurs twice counts twice. */
export function weightOf(value: CelValue): number {
  if (typeof value === "string" || value instanceof Uint8Array) return weightOfText(value.length);
  if (!isCelList(value) && !isCelMap(value)) return 1;
  const encoded = encodedBehind(value);
  if (encoded) return weightOfJson(encoded);
  const weight =
    weights.get(value) ?? sumOfWeights(isCelList(value) ? value : [...value.keys(), ...value.values()]) + 1;
  weights.set(value, weight);
  return weight;
}

export function costOfSorting(keys: readonly CelValue[]): number {
  return sumOfWeights(keys) * Math.ceil(Math.log2(keys.length + 1));
}

/** The library looks for a number that a map lacks among all its keys. */
export function costOfLookUp(container: CelValue, key: CelValue): number {
  return isCelMap(container) && typeof key !== "string" ? Math.ceil(container.size / 4) : 0;
}

export function costOfCall(name: string, operands: readonly CelValue[]): number {
  const [first = null, second = null] = operands;
  if (name === "size" && typeof first === "object") return 0;
  if (name === "@in" && isCelMap(second)) return weightOf(first) + costOfLookUp(second, first);
  if (FREE.has(name)) return 0;
  const search = SEARCHES.has(name) ? costOfSearch(sizeOf(first), sizeOf(second)) : 0;
  return search > BUDGET ? search : search + sumOfWeights(operands) + surchargeOf(name, operands);
}

/** V8 searches in linear time only for a part of up to 250 characters. */
function costOfSearch(textLength: number, partLength: number): number {
  return Math.floor((Math.max(0, partLength - 250) * Math.max(0, textLength - partLength)) / 256);
}

/** For what takes longer than reading its operands, or gives more than it was given. */
function surchargeOf(name: string, operands: readonly CelValue[]): number {
  const [first = null, second = null, third = null] = operands;
  switch (name) {
    case "join":
      return weightOfText(sizeOf(first) * sizeOf(second));
    case "replace":
      return weightOfText(countIn(first, second) * (sizeOf(third) + CHARACTERS_PER_UNIT));
    case "split":
      return countIn(first, second);
    case "lastIndexOf":
      return weightOf(first) * Math.floor(sizeOf(second) / MAX_NEEDLE_LENGTH);
    case "format":
      return sizeOf(second) * COST_OF_INTL;
    case "lists.range":
      return typeof first === "bigint" ? Math.max(0, Number(first)) : 0;
    case "sort":
      return isCelList(first) ? costOfSorting([...first]) : 0;
    case "distinct":
      return isCelList(first) ? sumOfWeights([...first].filter((item) => typeof item === "object")) * first.size : 0;
    case "timestamp":
    case "duration":
      return second === null ? COST_OF_TIME : 4 * COST_OF_INTL;
    default:
      return second !== null && (name === "string" || name.startsWith("get")) ? COST_OF_INTL : 0;
  }
}

function sumOfWeights(values: Iterable<CelValue>): number {
  let sum = 0;
  for (const value of values) sum += weightOf(value);
  return sum;
}

function weightOfText(length: number): number {
  return 1 + Math.floor(length / CHARACTERS_PER_UNIT);
}

function sizeOf(value: CelValue): number {
  if (typeof value === "string") return value.length;
  return isCelList(value) ? value.size : 0;
}

function countIn(text: CelValue, part: CelValue): number {
  if (typeof text !== "string" || typeof part !== "string") return 0;
  if (part === "") return text.length + 1;
  let count = 0;
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + part.length)) count++;
  return count;
}
