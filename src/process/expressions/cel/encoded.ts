// An expression may move an encoded value about, but fails if its result would depend on what the value holds.

import { type CelValue, isCelList, isCelMap } from "@bufbuild/cel";
import { EncodedValue } from "../../../common/encoded-value.js";
import type { Node } from "./syntax.js";
import { encodedBehind, NEEDS_ENCODED } from "./values.js";

/** These do not look at their operand at all. */
export const PASSES_ON = new Set(["dyn", "optional.of"]);

/** These do not look at the items of a list or a map. */
const MOVES_PARTS = new Set(["_+_", "size", "type", "first", "last", "slice", "reverse", "hasValue", "value"]);

const searched = new WeakMap<object, boolean>();

export function checkParts({ name, operands: nodes }: Node & { kind: "call" }, operands: readonly CelValue[]): void {
  if (!EncodedValue.exists || PASSES_ON.has(name) || MOVES_PARTS.has(name)) return;
  if (name === "@in" && isCelMap(operands[1])) return;
  if ((name === "_==_" || name === "_!=_") && nodes.some(({ kind }) => kind === "literal")) return;
  if (operands.some(holdsEncoded)) throw NEEDS_ENCODED;
}

function holdsEncoded(value: CelValue): boolean {
  if (!isCelList(value) && !isCelMap(value)) return false;
  if (encodedBehind(value)) return true;
  const holds = searched.get(value) ?? [...value.values()].some(holdsEncoded);
  searched.set(value, holds);
  return holds;
}
