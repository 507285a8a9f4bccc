import {
  type CelFunc,
  CelScalar,
  type CelValue,
  celFunc,
  celMethod,
  celType,
  isCelList,
  isCelMap,
  isCelUint,
} from "@bufbuild/cel";
import { contentOf, isOptional, optionalOf, TYPES } from "../values.js";

const { BOOL, DYN, TYPE } = CelScalar;

// `or` and `orValue` are not here, since they evaluate their argument only if they need it.
export const OPTIONAL_FUNCTIONS: CelFunc[] = [
  celFunc("optional.of", [DYN], DYN, optionalOf),
  celFunc("optional.none", [], DYN, () => optionalOf(undefined)),
  celFunc("optional.ofNonZeroValue", [DYN], DYN, (value) => optionalOf(isZero(value) ? undefined : value)),
  celFunc("type", [DYN], TYPE, (value) => (isOptional(value) ? TYPES.optional : celType(value))),
  celMethod("hasValue", DYN, [], BOOL, function () {
    return contentOf(this) !== undefined;
  }),
  celMethod("value", DYN, [], DYN, function () {
    const content = contentOf(this);
    if (content === undefined) throw new Error("the optional has no value");
    return content;
  }),
];

function isZero(value: CelValue): boolean {
  if (isCelList(value) || isCelMap(value)) return value.size === 0;
  if (value instanceof Uint8Array) return value.length === 0;
  return !(isCelUint(value) ? value.value : value);
}
