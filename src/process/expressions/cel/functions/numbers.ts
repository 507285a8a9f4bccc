import { type CelFunc, CelScalar, type CelUint, type CelValue, celFunc, celUint, isCelUint } from "@bufbuild/cel";
import { TYPES, typeNameOf } from "../values.js";
import { compare } from "./order.js";

const { BOOL, DOUBLE, DYN, INT, STRING, UINT } = CelScalar;
const MAX_PLACES = 20n;

const ARITHMETIC: Record<string, (left: number, right: number) => number> = {
  "_+_": (left, right) => left + right,
  "_-_": (left, right) => left - right,
  "_*_": (left, right) => left * right,
  "_/_": (left, right) => left / right,
};

const ROUNDINGS: Record<string, (value: number) => number> = {
  "math.ceil": Math.ceil,
  "math.floor": Math.floor,
  "math.trunc": Math.trunc,
  // Halves go away from zero, and JavaScript's go up.
  "math.round": (value) => Math.sign(value) * Math.round(Math.abs(value)),
};

// JSON has one kind of number, so a price may be 10 in one order and 9.5 in the next. What takes one takes both.
export const NUMBER_FUNCTIONS: CelFunc[] = [
  ...Object.entries(ARITHMETIC).flatMap(([name, operate]) => [
    celFunc(name, [INT, DOUBLE], DOUBLE, (left, right) => operate(Number(left), right)),
    celFunc(name, [DOUBLE, INT], DOUBLE, (left, right) => operate(left, Number(right))),
  ]),
  ...Object.entries(ROUNDINGS).flatMap(([name, round]) => [
    celFunc(name, [DOUBLE], DOUBLE, round),
    celFunc(name, [INT], INT, (value) => value),
    celFunc(name, [DOUBLE, INT], DOUBLE, (value, places) => toPlaces(value, places, round)),
    celFunc(name, [INT, INT], DOUBLE, (value, places) => toPlaces(Number(value), places, round)),
  ]),
  celFunc("math.abs", [INT], INT, (value) => checkInt(value < 0n ? -value : value)),
  celFunc("math.abs", [UINT], UINT, (value) => value),
  celFunc("math.abs", [DOUBLE], DOUBLE, Math.abs),
  celFunc("math.sign", [INT], INT, (value) => BigInt(Math.sign(Number(value)))),
  celFunc("math.sign", [UINT], UINT, ({ value }) => celUint(value > 0n ? 1n : 0n)),
  celFunc("math.sign", [DOUBLE], DOUBLE, Math.sign),
  ...[INT, DOUBLE].map((type) => celFunc("math.sqrt", [type], DOUBLE, (value) => Math.sqrt(Number(value)))),
  celFunc("math.isNaN", [DOUBLE], BOOL, Number.isNaN),
  celFunc("math.isFinite", [DOUBLE], BOOL, Number.isFinite),
  celFunc("math.isInf", [DOUBLE], BOOL, (value) => Math.abs(value) === Number.POSITIVE_INFINITY),
  ...Object.entries({ "math.least": -1, "math.greatest": 1 }).flatMap(([name, sign]) => [
    celFunc(name, [TYPES.list], DYN, (list) => extremeOf([...list].map(checkNumber), sign)),
    ...[INT, UINT, DOUBLE].map((type) => celFunc(name, [type], type, (value) => value)),
  ]),

  // The library's read text as JavaScript does, where "" is 0 and "ten" is NaN.
  celFunc("int", [STRING], INT, (text) => checkInt(toInteger(text))),
  celFunc("uint", [STRING], UINT, (text) => checkUint(toInteger(text))),
  celFunc("double", [STRING], DOUBLE, toDouble),
  celFunc("string", [DOUBLE], STRING, (value) =>
    String(value)
      .replace(/^Infinity/, "+Inf")
      .replace("Infinity", "Inf"),
  ),
];

export function checkInt(value: bigint): bigint {
  if (BigInt.asIntN(64, value) === value) return value;
  throw new Error("int overflow: an integer has 64 bits");
}

export function checkUint(value: bigint): CelUint {
  if (BigInt.asUintN(64, value) === value) return celUint(value);
  throw new Error("uint overflow: an unsigned integer has 64 bits");
}

/** The first of the least if `sign` is -1, or of the greatest if it is 1. */
export function extremeOf(values: readonly CelValue[], sign: number): CelValue {
  if (values.length === 0) throw new Error("an empty list has no least or greatest item");
  return values.reduce((best, value) => (compare(value, best) * sign > 0 ? value : best));
}

export function sumOf(values: Iterable<CelValue>): CelValue {
  let sum: number | bigint = 0n;
  for (const item of Array.from(values, checkNumber)) {
    const value = isCelUint(item) ? item.value : item;
    sum = typeof sum === "bigint" && typeof value === "bigint" ? checkInt(sum + value) : Number(sum) + Number(value);
  }
  return sum;
}

function checkNumber(value: CelValue): number | bigint | CelUint {
  if (typeof value === "number" || typeof value === "bigint" || isCelUint(value)) return value;
  throw new Error(`a number is needed, but an item is of type ${typeNameOf(value)}`);
}

/** The point is moved in the decimal text, since 1.005 * 100 is 100.49999999999999. */
function toPlaces(value: number, places: bigint, round: (value: number) => number): number {
  if (places > MAX_PLACES || places < -MAX_PLACES)
    throw new Error(`a number is rounded to at most ${MAX_PLACES} places`);
  function shift(number: number, by: number): number {
    const [digits, exponent] = number.toExponential().split("e");
    return Number(`${digits}e${Number(exponent) + by}`);
  }
  return shift(round(shift(value, Number(places))), -Number(places));
}

function toInteger(text: string): bigint {
  if (/^[+-]?\d{1,40}$/.test(text)) return BigInt(text);
  throw new Error("the text is no integer");
}

function toDouble(text: string): number {
  if (/^[+-]?inf(inity)?$/i.test(text)) return text[0] === "-" ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
  if (/^nan$/i.test(text)) return Number.NaN;
  if (/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text))) return Number(text);
  throw new Error("the text is no number");
}
