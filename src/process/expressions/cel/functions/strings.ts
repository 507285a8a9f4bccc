import {
  type CelFunc,
  type CelList,
  CelScalar,
  type CelValue,
  celFunc,
  celList,
  celMethod,
  isCelError,
  isCelList,
  isCelMap,
  isCelUint,
} from "@bufbuild/cel";
import { strings } from "@bufbuild/cel/ext";
import { parseKeepingDigits } from "../../../../common/exact-numbers.js";
import { TYPES, toCel } from "../values.js";
import { compareText } from "./order.js";

const { BOOL, BYTES, DYN, INT, STRING } = CelScalar;
const { list: LIST } = TYPES;

const COMPARISONS: Record<string, (order: number) => boolean> = {
  "_<_": (order) => order < 0,
  "_<=_": (order) => order <= 0,
  "_>_": (order) => order > 0,
  "_>=_": (order) => order >= 0,
};

const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
const standardFormat = strings.find(({ name }) => name === "format");

export const STRING_FUNCTIONS: CelFunc[] = [
  ...strings,
  // The library's go by UTF-16 units, and CEL by code points.
  ...Object.entries(COMPARISONS).map(([name, holds]) =>
    celFunc(name, [STRING, STRING], BOOL, (left, right) => holds(compareText(left, right))),
  ),
  celMethod("charAt", STRING, [INT], STRING, function (index) {
    return [...this.slice(offsetOf(this, index)).slice(0, 2)][0] ?? "";
  }),
  celMethod("indexOf", STRING, [STRING], INT, indexOf),
  celMethod("indexOf", STRING, [STRING, INT], INT, indexOf),
  celMethod("lastIndexOf", STRING, [STRING], INT, lastIndexOf),
  celMethod("lastIndexOf", STRING, [STRING, INT], INT, lastIndexOf),
  celMethod("substring", STRING, [INT], STRING, substring),
  celMethod("substring", STRING, [INT, INT], STRING, substring),
  celMethod("split", STRING, [STRING], LIST, split),
  celMethod("split", STRING, [STRING, INT], LIST, split),
  celMethod("replace", STRING, [STRING, STRING], STRING, replace),
  celMethod("replace", STRING, [STRING, STRING, INT], STRING, replace),
  celMethod("format", STRING, [LIST], STRING, format),
  celMethod("lower", STRING, [], STRING, String.prototype.toLowerCase),
  celMethod("upper", STRING, [], STRING, String.prototype.toUpperCase),
  celMethod("reverse", STRING, [], STRING, function () {
    return [...this].reverse().join("");
  }),
  // Only its signature is used: the evaluation runs it, since it has to charge for the pattern.
  celFunc("matches", [STRING, STRING], BOOL, () => false),
  celFunc("url.encode", [STRING], STRING, encodeURIComponent),

  celFunc("string", [BYTES], STRING, (bytes) => decoder.decode(bytes)),
  celFunc("base64.encode", [BYTES], STRING, (bytes) => Buffer.from(bytes).toString("base64")),
  celFunc("base64.decode", [STRING], BYTES, (text) => new Uint8Array(Buffer.from(atob(text), "latin1"))),
  ...(["base64", "hex"] as const).map((encoding) =>
    celMethod(encoding, BYTES, [], STRING, function () {
      return Buffer.from(this).toString(encoding);
    }),
  ),
  celMethod("string", BYTES, [], STRING, function () {
    return decoder.decode(this);
  }),
  celMethod("json", BYTES, [], DYN, function () {
    return toCel(parseKeepingDigits(decoder.decode(this)));
  }),
  celMethod("at", BYTES, [INT], INT, function (index) {
    const byte = this[Number(index)];
    if (byte === undefined) throw new Error(`the index ${index} is out of bounds`);
    return BigInt(byte);
  }),
];

/** In UTF-16 units, of the code point with this index. The end of the text has one too. */
function offsetOf(text: string, index: bigint): number {
  let offset = 0;
  for (let left = Number(index); left > 0 && offset <= text.length; left--) {
    offset += (text.codePointAt(offset) ?? 0) > 0xffff ? 2 : 1;
  }
  if (index < 0n || offset > text.length) throw new Error(`the index ${index} is out of bounds`);
  return offset;
}

function indexAt(text: string, offset: number): bigint {
  return BigInt(offset < 0 ? offset : [...text.slice(0, offset)].length);
}

function indexOf(this: string, part: string, from = 0n): bigint {
  return indexAt(this, this.indexOf(part, offsetOf(this, from)));
}

function lastIndexOf(this: string, part: string, from?: bigint): bigint {
  return indexAt(this, this.lastIndexOf(part, from === undefined ? undefined : offsetOf(this, from)));
}

function substring(this: string, start: bigint, end?: bigint): string {
  if (end !== undefined && end < start) throw new Error(`substring(${start}, ${end}) ends before it starts`);
  return this.slice(offsetOf(this, start), end === undefined ? undefined : offsetOf(this, end));
}

function split(this: string, separator: string, limit = -1n): string[] {
  return limitParts(separator === "" ? [...this] : this.split(separator), separator, Number(limit));
}

function replace(this: string, old: string, replacement: string, times = -1n): string {
  const parts = old === "" ? ["", ...this, ""] : this.split(old);
  return limitParts(parts, old, times < 0n ? -1 : Number(times) + 1).join(replacement);
}

/** The last part holds the rest. A limit below zero is none. */
function limitParts(parts: string[], separator: string, limit: number): string[] {
  if (limit < 0 || parts.length <= limit) return parts;
  return limit === 0 ? [] : [...parts.slice(0, limit - 1), parts.slice(limit - 1).join(separator)];
}

/** The library's takes no integer for `%f`, and sorts the keys of a map by the machine's language. */
function format(this: string, values: CelList): string {
  const clauses = (this.match(/%(\.\d*)?./g) ?? []).filter((clause) => clause !== "%%");
  const prepared = [...values].map((value, index) => {
    const clause = clauses[index] ?? "";
    if (clause.endsWith("s")) return show(value);
    const plain = isCelUint(value) ? value.value : value;
    if (clause.endsWith("d") && Number.isInteger(plain)) return BigInt(plain as number);
    return typeof plain === "bigint" && /[ef]$/.test(clause) ? Number(plain) : value;
  });
  return formatByLibrary(this, prepared);
}

function show(value: CelValue): string {
  if (isCelList(value)) return `[${Array.from(value, show).join(", ")}]`;
  if (!isCelMap(value)) return formatByLibrary("%s", [value]);
  const entries = Array.from(value, ([key, item]) => [show(key), show(item)] as const);
  entries.sort(([left], [right]) => compareText(left, right));
  return `{${entries.map((entry) => entry.join(": ")).join(", ")}}`;
}

function formatByLibrary(text: string, values: CelValue[]): string {
  const result = standardFormat?.call(0, text, [celList(values)]);
  if (isCelError(result)) throw result;
  return String(result);
}
