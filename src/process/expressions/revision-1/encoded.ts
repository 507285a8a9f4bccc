// Values that a codec has encoded, in CEL. An expression may move one about, but fails if it looks inside.

import type { ASTNode } from "@marcbachmann/cel-js";
import { type EncodedValue, IS_ENCODED } from "../../../common/encoded-value.js";

export const NEEDS_ENCODED = new Error(
  `it needs a value that ${IS_ENCODED}. A definition can only pass such a value on whole, to an activity or a workflow`,
);

const READERS = ["get", "has", "size", "keys", "values", "entries", "forEach", Symbol.iterator];
const standsFor = new WeakMap<object, EncodedValue>();
const searched = new WeakMap<object, boolean>();

/** A map, since the library takes no type that it does not know. */
export function standInFor(value: EncodedValue): Map<never, never> {
  const standIn = new Map<never, never>();
  for (const name of READERS) {
    Object.defineProperty(standIn, name, {
      get() {
        throw NEEDS_ENCODED;
      },
    });
  }
  standsFor.set(standIn, value);
  return standIn;
}

export function encodedBehind(value: unknown): EncodedValue | undefined {
  return typeof value === "object" && value !== null ? standsFor.get(value) : undefined;
}

/** Throws if the result of `user` would depend on what an encoded value holds. */
export function checkOperand(user: ASTNode, value: unknown): void {
  if (encodedBehind(value)) throw NEEDS_ENCODED;
  if (comparesParts(user, value) && holdsStandIn(value)) throw NEEDS_ENCODED;
}

function comparesParts({ op, args }: ASTNode, value: unknown): boolean {
  if (op === "in") return Array.isArray(value);
  return (op === "==" || op === "!=") && args.every((operand) => operand.op !== "value");
}

function holdsStandIn(value: unknown): boolean {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return false;
  if (standsFor.has(value)) return true;
  const holds =
    searched.get(value) ?? [...(value instanceof Map ? value.values() : Object.values(value))].some(holdsStandIn);
  searched.set(value, holds);
  return holds;
}
