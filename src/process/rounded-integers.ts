import { type Document, isMap, isScalar, isSeq } from "yaml";
import { tooLargeToStayExact, wouldBeRounded } from "../common/exact-numbers.js";
import type { Fault, Path } from "./shape.js";

/** A schema's bound, such as that of a 64-bit integer, does no harm when it is rounded. */
const HARMLESS = /^(minimum|maximum|exclusiveMinimum|exclusiveMaximum)$/;

/** Each integer in the text of a definition that would lose digits. */
export function roundedIntegerFaults({ contents }: Document): Fault[] {
  return faultsIn(contents, []);
}

function faultsIn(node: unknown, path: Path): Fault[] {
  if (isSeq(node)) return node.items.flatMap((item, index) => faultsIn(item, [...path, index]));
  if (isMap(node)) {
    return node.items.flatMap(({ key, value }) => {
      const name = String(isScalar(key) ? key.value : key);
      return HARMLESS.test(name) ? [] : [key, value].flatMap((part) => faultsIn(part, [...path, name]));
    });
  }
  if (!isScalar(node) || typeof node.value !== "number") return [];
  const source = node.source ?? "";
  const isInteger = /^([+-]?\d{1,400}|0x[\da-f]{1,400}|0o[0-7]{1,400})$/i.test(source);
  return isInteger && wouldBeRounded(String(BigInt(source))) ? [{ path, message: tooLargeToStayExact(source) }] : [];
}
