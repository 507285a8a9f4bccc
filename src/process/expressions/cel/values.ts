// JSON as CEL values, and back. Neither side is ever changed, so each object is converted once.

import {
  type CelListType,
  type CelMap,
  type CelMapType,
  type CelObjectType,
  CelScalar,
  type CelUint,
  type CelValue,
  celList,
  celMap,
  celType,
  isCelList,
  isCelMap,
  isCelUint,
  listType,
  mapType,
  objectType,
} from "@bufbuild/cel";
import { toJson } from "@bufbuild/protobuf";
import { isReflectMessage, reflect } from "@bufbuild/protobuf/reflect";
import {
  type Duration,
  DurationSchema,
  type Timestamp,
  TimestampSchema,
  timestampFromDate,
} from "@bufbuild/protobuf/wkt";
import { EncodedValue, IS_ENCODED } from "../../../common/encoded-value.js";

export type Key = string | bigint | boolean | CelUint;

export const TYPES: {
  list: CelListType;
  map: CelMapType;
  timestamp: CelObjectType<typeof TimestampSchema>;
  duration: CelObjectType<typeof DurationSchema>;
  optional: CelObjectType;
} = {
  list: listType(CelScalar.DYN),
  map: mapType(CelScalar.DYN, CelScalar.DYN),
  timestamp: objectType(TimestampSchema),
  duration: objectType(DurationSchema),
  optional: objectType("optional_type"),
};

/** The names that stand for a type, as in `type(x) == int`. */
export const TYPE_NAMES: ReadonlyMap<string, CelValue> = new Map(
  [...Object.values(CelScalar), ...Object.values(TYPES)].flatMap((type) =>
    type.name === "dyn" ? [] : [[type.name, type]],
  ),
);

export const NEEDS_ENCODED = new Error(
  `it needs a value that ${IS_ENCODED}. A definition can only pass such a value on whole, to an activity or a workflow`,
);

const MAX_DEPTH = 128;
const converted = new WeakMap<object, CelValue>();

// The library takes no type that it does not know, so an encoded value and an optional are maps to it.
const encoded = new WeakMap<object, EncodedValue>();
const optionals = new WeakSet<object>();
/** No JSON has this key, so an optional equals only another. */
const CONTENT = true;

export function encodedBehind(value: CelValue): EncodedValue | undefined {
  return typeof value === "object" && value !== null ? encoded.get(value) : undefined;
}

export function optionalOf(value: CelValue | undefined): CelValue {
  const optional = celMap(new Map([[CONTENT, celList(value === undefined ? [] : [value])]]));
  optionals.add(optional);
  return optional;
}

export function isOptional(value: CelValue): boolean {
  return typeof value === "object" && value !== null && optionals.has(value);
}

export function contentOf(optional: CelValue): CelValue | undefined {
  const content = isOptional(optional) ? (optional as CelMap).get(CONTENT) : undefined;
  if (isCelList(content)) return content.get(0);
  throw new Error(`an optional is needed, such as a.?b, but this is of type ${typeNameOf(optional)}`);
}

/** Throws for an encoded value, whose type nobody here knows. */
export function typeNameOf(value: CelValue): string {
  if (encodedBehind(value)) throw NEEDS_ENCODED;
  return isOptional(value) ? TYPES.optional.name : celType(value).name;
}

/** Whole numbers become integers. Objects become maps, so that no key means anything to JavaScript. */
export function toCel(value: unknown, depth = 0): CelValue {
  if (typeof value === "number") return isInteger(value) ? BigInt(String(value)) : value;
  if (typeof value !== "object" || value === null) return (value ?? null) as CelValue;
  if (value instanceof Date) return reflect(TimestampSchema, timestampFromDate(value));
  checkDepth(depth);
  const known = converted.get(value) ?? convert(value, depth + 1);
  converted.set(value, known);
  return known;
}

/** Past 2^53 it is the integer that its JSON text names, which is not always the one that it is in binary. */
function isInteger(value: number): boolean {
  return Number.isInteger(value) && Math.abs(value) < 2 ** 63;
}

function convert(value: object, depth: number): CelValue {
  if (Array.isArray(value)) return celList(value.map((item) => toCel(item, depth)));
  if (!(value instanceof EncodedValue)) {
    return celMap(new Map(Object.entries(value).map(([key, item]) => [key, toCel(item, depth)])));
  }
  const standIn = celMap(new Map());
  encoded.set(standIn, value);
  return standIn;
}

export function fromCel(value: CelValue, depth = 0): unknown {
  checkDepth(depth);
  if (typeof value === "bigint") return toExactNumber(value);
  if (typeof value === "number" && !Number.isFinite(value)) throw new Error(`JSON has no number ${value}`);
  if (typeof value !== "object" || value === null) return value;
  if (isCelUint(value)) return toExactNumber(value.value);
  if (isCelList(value)) return Array.from(value, (item) => fromCel(item, depth + 1));
  if (isCelMap(value) && !isOptional(value)) return encodedBehind(value) ?? toObject(value, depth + 1);
  if (isReflectMessage(value, TimestampSchema)) {
    return toJson(TimestampSchema, value.message as Timestamp).replace(/(:\d\d)Z$/, "$1.000Z");
  }
  if (isReflectMessage(value, DurationSchema)) {
    return toJson(DurationSchema, value.message as Duration).replace(/(\.\d*?)0+s$/, "$1s");
  }
  throw new Error("its value has no form in JSON. Use .base64() on bytes, and .orValue() on an optional");
}

function toObject(map: CelMap, depth: number): object {
  const object = Object.fromEntries(Array.from(map, ([key, item]) => [textOfKey(key), fromCel(item, depth)]));
  if (Object.keys(object).length === map.size) return object;
  throw new Error("two keys of a map are the same in JSON, where keys are text");
}

export function isKey(value: CelValue): value is Key {
  return ["string", "int", "uint", "bool"].includes(typeNameOf(value));
}

export function textOfKey(key: Key): string {
  return String(isCelUint(key) ? key.value : key);
}

function toExactNumber(integer: bigint): number {
  if (String(Number(integer)) === String(integer)) return Number(integer);
  throw new Error(`JSON cannot hold ${integer} exactly. Use string() on it`);
}

function checkDepth(depth: number): void {
  if (depth > MAX_DEPTH) throw new Error(`a value is nested more than ${MAX_DEPTH} levels deep`);
}
