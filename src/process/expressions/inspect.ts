// The syntax of an expression in a form of our own, so that the warnings do not depend on the CEL library's tree.

import { type ASTNode, Environment } from "@marcbachmann/cel-js";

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

const BINDING_MACROS = new Set(["all", "exists", "exists_one", "map", "filter", "bind"]);
const NAMES: Record<string, string> = { "!_": "!", "-_": "-", list: "[…]", map: "{…}" };

let parser: Environment | undefined;

/** Gives nothing for a source that cannot be parsed. */
export function inspect(source: string): Term | undefined {
  parser ??= new Environment({ enableOptionalTypes: true, limits: { maxAstNodes: 1_000, maxDepth: 64 } });
  try {
    return termOf(parser.parse(source).ast, []);
  } catch {
    return undefined;
  }
}

function termOf(node: ASTNode, locals: readonly string[]): Term {
  const inner = (child: ASTNode): Term => termOf(child, locals);
  switch (node.op) {
    case "value":
      return { kind: "literal", value: node.args };
    case "id":
      return { kind: locals.includes(node.args) ? "local" : "name", name: node.args };
    case ".":
    case ".?":
      return { kind: "field", of: inner(node.args[0]), name: node.args[1], isOptional: node.op === ".?" };
    case "[]":
    case "[?]": {
      const [of, key] = [inner(node.args[0]), inner(node.args[1])];
      if (key.kind !== "literal" || typeof key.value !== "string")
        return { kind: "call", name: node.op, operands: [of, key] };
      return { kind: "field", of, name: key.value, isOptional: node.op === "[?]" };
    }
    case "call":
      return { kind: "call", name: node.args[0], operands: node.args[1].map(inner) };
    case "rcall": {
      const [name, receiver, rest] = node.args;
      const bound = BINDING_MACROS.has(name) && rest[0]?.op === "id" ? [...locals, rest[0].args] : locals;
      return { kind: "call", name, operands: [inner(receiver), ...rest.map((child) => termOf(child, bound))] };
    }
    default:
      return { kind: "call", name: NAMES[node.op] ?? node.op, operands: ([node.args].flat(2) as ASTNode[]).map(inner) };
  }
}
