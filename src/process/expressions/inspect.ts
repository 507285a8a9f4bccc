// The syntax of an expression in a form of our own, so that the warnings do not depend on the CEL library's tree.

import { childrenOf, type Node, parse } from "./cel/syntax.js";

export type Term =
  /** An integer is a bigint, and a double is a number. */
  | { readonly kind: "literal"; readonly value: unknown }
  /** A name of the scope, such as `input`. */
  | { readonly kind: "name"; readonly name: string }
  /** A name that a macro has bound, such as `x` in `list.all(x, x > 0)`. */
  | { readonly kind: "local"; readonly name: string }
  /** `of.name` and `of["name"]`, or `of.?name` and `of[?"name"]`, which are optional. */
  | { readonly kind: "field"; readonly of: Term; readonly name: string; readonly isOptional: boolean }
  /**
   * A function, a macro or a method, whose receiver is its first operand. Operators are named as they are written:
   * `/`, `==`, `&&`, `in`, `!`, `-`, `?:`, `[]` and `[?]`. A list's literal is `[…]`, and a map's is `{…}`.
   */
  | { readonly kind: "call"; readonly name: string; readonly operands: readonly Term[] };

const OPERATORS: Record<string, string> = { "_?_:_": "?:", "@in": "in" };

/** Gives nothing for a source that cannot be parsed. */
export function inspect(source: string): Term | undefined {
  try {
    return termOf(parse(source), []);
  } catch {
    return undefined;
  }
}

function termOf(node: Node, locals: readonly string[]): Term {
  if (node.kind === "macro") {
    const bound = [...locals, ...node.variables];
    const variables = node.variables.map((name): Term => ({ kind: "local", name }));
    const bodies = node.bodies.map((body) => termOf(body, bound));
    return call(node.name, [termOf(node.target, locals), ...variables, ...bodies]);
  }
  const operands = childrenOf(node).map((child) => termOf(child, locals));
  const [of, key] = operands as [Term, Term?];
  switch (node.kind) {
    case "literal":
      return node;
    case "name":
      return { kind: locals.includes(node.name) ? "local" : "name", name: node.name };
    case "select": {
      const field: Term = { kind: "field", of, name: node.field, isOptional: node.mode === "optional" };
      return node.mode === "has" ? call("has", [field]) : field;
    }
    case "call": {
      const name = OPERATORS[node.name] ?? (/^[_!-]/.test(node.name) ? node.name.replaceAll("_", "") : node.name);
      const isField = name.startsWith("[") && key?.kind === "literal" && typeof key.value === "string";
      return isField
        ? { kind: "field", of, name: String(key.value), isOptional: name === "[?]" }
        : call(name, operands);
    }
    default:
      return call(node.kind === "list" ? "[…]" : "{…}", operands);
  }
}

function call(name: string, operands: readonly Term[]): Term {
  return { kind: "call", name, operands };
}
