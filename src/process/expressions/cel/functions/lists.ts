import {
  type CelFunc,
  type CelList,
  CelScalar,
  type CelValue,
  celEnv,
  celFunc,
  celMethod,
  isCelList,
  isCelUint,
} from "@bufbuild/cel";
import { type Key, optionalOf, TYPES } from "../values.js";
import { extremeOf, sumOf } from "./numbers.js";
import { compare } from "./order.js";

const { BOOL, DOUBLE, DYN, INT, STRING, UINT } = CelScalar;
const { list: LIST, map: MAP } = TYPES;

const equality = celEnv().funcs.find("_==_");

export const LIST_FUNCTIONS: CelFunc[] = [
  // The library's makes a view, and a long chain of those is slow to read.
  celFunc("_+_", [LIST, LIST], LIST, (left, right) => [...left, ...right]),
  // The library's overlooks a key whose value is null.
  ...[STRING, INT, UINT, DOUBLE, BOOL, DYN].map((type) =>
    celFunc("@in", [type, MAP], BOOL, (key, map) => map.get(key as Key) !== undefined),
  ),
  celFunc("lists.range", [INT], LIST, (size) => Array.from({ length: Number(size) }, (_, index) => BigInt(index))),
  celMethod("sum", LIST, [], DYN, function () {
    return sumOf(this);
  }),
  celMethod("min", LIST, [], DYN, function () {
    return extremeOf([...this], -1);
  }),
  celMethod("max", LIST, [], DYN, function () {
    return extremeOf([...this], 1);
  }),
  celMethod("first", LIST, [], DYN, function () {
    return optionalOf(this.get(0));
  }),
  celMethod("last", LIST, [], DYN, function () {
    return optionalOf(this.get(this.size - 1));
  }),
  celMethod("sort", LIST, [], LIST, function () {
    return [...this].sort(compare);
  }),
  celMethod("reverse", LIST, [], LIST, function () {
    return [...this].reverse();
  }),
  celMethod("distinct", LIST, [], LIST, distinct),
  celMethod("flatten", LIST, [], LIST, function () {
    return [...this].flatMap((item) => (isCelList(item) ? [...item] : [item]));
  }),
  celMethod("slice", LIST, [INT, INT], LIST, function (start, end) {
    if (start >= 0n && start <= end && end <= this.size) return [...this].slice(Number(start), Number(end));
    throw new Error(`slice(${start}, ${end}) is out of bounds for a list of ${this.size}`);
  }),
];

function distinct(this: CelList): CelValue[] {
  const scalars = new Set<unknown>();
  const others: CelValue[] = [];
  return [...this].filter((item) => {
    const value = isCelUint(item) ? item.value : item;
    if (typeof value === "object") {
      return !others.some((other) => equality?.call(0, undefined, [other, value]) === true) && others.push(value) > 0;
    }
    const identity = typeof value === "number" && Number.isInteger(value) ? BigInt(value) : value;
    return !scalars.has(identity) && scalars.add(identity).size > 0;
  });
}
