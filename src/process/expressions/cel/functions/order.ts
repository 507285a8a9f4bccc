import { type CelValue, isCelUint } from "@bufbuild/cel";
import { isReflectMessage } from "@bufbuild/protobuf/reflect";
import type { Duration } from "@bufbuild/protobuf/wkt";
import { typeNameOf } from "../values.js";

/** Below zero if `left` comes first. Throws for values that have no order. */
export function compare(left: CelValue, right: CelValue): number {
  if (typeof left === "string" && typeof right === "string") return compareText(left, right);
  const [[leftKind, a], [rightKind, b]] = [rankOf(left), rankOf(right)];
  if (a === undefined || b === undefined || leftKind !== rightKind) {
    throw new Error(`${typeNameOf(left)} and ${typeNameOf(right)} have no order`);
  }
  return Number(a > b) - Number(a < b);
}

/** By code points. JavaScript goes by UTF-16 units, which puts an emoji before U+FFFF. */
export function compareText(left: string, right: string): number {
  let at = 0;
  while (at < left.length && left.charCodeAt(at) === right.charCodeAt(at)) at++;
  return (left.codePointAt(at) ?? -1) - (right.codePointAt(at) ?? -1);
}

function rankOf(value: CelValue): [kind: string, rank?: number | bigint] {
  if (typeof value === "number" || typeof value === "bigint") return ["number", value];
  if (isCelUint(value)) return ["number", value.value];
  if (typeof value === "boolean") return ["bool", Number(value)];
  if (!isReflectMessage(value)) return ["other"];
  const { seconds, nanos } = value.message as Duration;
  return [value.desc.typeName, seconds * 1_000_000_000n + BigInt(nanos)];
}
