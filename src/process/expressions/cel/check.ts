// Finds what can never work, before an expression runs. Most values come from JSON, and their type is `dyn`: any.

import { patternOf } from "./matching.js";
import { noOverload, overloadsOf } from "./overloads.js";
import { childrenOf, type Node } from "./syntax.js";
import { TYPE_NAMES, TYPES, typeNameOf } from "./values.js";

type Variables = ReadonlyMap<string, string>;

const NUMBERS = ["int", "uint", "double"];
const OPTIONAL = TYPES.optional.name;

/** Gives the name of the expression's type, or throws. */
export function checkTypes(node: Node, variables: Variables): string {
  if (node.kind === "literal") return typeNameOf(node.value);
  if (typeNamedBy(node, (name) => variables.has(name))) return "type";
  if (node.kind === "macro") return checkMacro(node, variables);
  const types = childrenOf(node).map((child) => checkTypes(child, variables));
  switch (node.kind) {
    case "name":
      return variables.get(node.name) ?? fail(`Unknown variable: ${node.name}`);
    case "select":
      expect(types[0], ["map", OPTIONAL], `what comes before .${node.field}`);
      return { get: "dyn", optional: OPTIONAL, has: "bool" }[node.mode];
    case "call":
      return checkCall(node, types);
    default:
      return node.kind;
  }
}

/** Such as `int` or `google.protobuf.Duration`. A variable of the same name comes first. */
export function typeNamedBy(node: Node, isVariable: (name: string) => boolean): ReturnType<typeof TYPE_NAMES.get> {
  if (node.kind === "name")
    return TYPE_NAMES.has(node.name) && !isVariable(node.name) ? TYPE_NAMES.get(node.name) : undefined;
  if (node.kind !== "select" || node.operand.kind !== "select" || node.operand.operand.kind !== "name")
    return undefined;
  const root = node.operand.operand.name;
  return root === "google" ? TYPE_NAMES.get(`${root}.${node.operand.field}.${node.field}`) : undefined;
}

function checkCall(node: Node & { kind: "call" }, types: string[]): string {
  const { name, isMethod } = node;
  const [first = "dyn", second = "dyn", third = "dyn"] = types;
  if (name === "_&&_" || name === "_||_") {
    for (const type of types) expect(type, ["bool"], `each side of ${name.slice(1, -1)}`);
    return "bool";
  }
  if (name === "_?_:_") {
    expect(first, ["bool"], "what comes before ?");
    return second === third ? second : "dyn";
  }
  if (name === "_[_]" || name === "_[?_]") {
    expect(first, ["list", "map", OPTIONAL], "what comes before [");
    return name === "_[_]" ? "dyn" : OPTIONAL;
  }
  if (isMethod && types.length === 2 && (name === "or" || name === "orValue")) {
    expect(first, [OPTIONAL], `what comes before .${name}()`);
    return name === "or" ? OPTIONAL : "dyn";
  }
  if ((name === "_==_" || name === "_!=_") && !mayBeEqual(first, second)) throw noOverload(name, false, types);
  const results = new Set(overloadsOf(name, isMethod, types).map(({ result }) => result.name));
  if (name === "matches") patternOf(node);
  return results.size === 1 ? String([...results][0]) : "dyn";
}

function checkMacro({ name, target, variables: own, bodies }: Node & { kind: "macro" }, outer: Variables): string {
  const targetType = checkTypes(target, outer);
  const inner = new Map(outer);
  for (const variable of own) inner.set(variable, name === "bind" ? targetType : "dyn");
  const types = bodies.map((body) => checkTypes(body, inner));
  if (name === "bind") return types[0] ?? "dyn";
  const isOnOptional = name.startsWith("opt");
  expect(targetType, isOnOptional ? [OPTIONAL] : ["list", "map"], `what comes before .${name}()`);
  const isQuantifier = name === "all" || name.startsWith("exists");
  if (isQuantifier || name === "filter" || types.length > 1) expect(types[0], ["bool"], `the condition of ${name}()`);
  if (isOnOptional) return OPTIONAL;
  if (isQuantifier) return "bool";
  return name === "transformMap" ? "map" : "list";
}

function mayBeEqual(...types: [string, string]): boolean {
  if (types[0] === types[1] || types.includes("dyn") || types.includes("null_type")) return true;
  return types.every((type) => NUMBERS.includes(type));
}

function expect(type: string | undefined, wanted: readonly string[], what: string): void {
  if (type !== "dyn" && !wanted.includes(String(type))) fail(`${what} must be of type ${wanted[0]}, not ${type}`);
}

function fail(reason: string): never {
  throw new Error(reason);
}
