import type { ASTNode } from "@marcbachmann/cel-js";
import { weightOf } from "./values.js";

// CEL always ends, but not always soon. An operand is charged for before the operation that would be slow with it.

/** What it costs to go on with this value. It throws if the value is refused at any price. */
export type Charge = (value: unknown) => number;

const WHOLE_VALUE_OPERATORS = new Set(["+", "==", "!=", "<", "<=", ">", ">=", "in"]);
/** These pay for each item as they come to it, or never look at one. */
const MACROS = new Set(["all", "exists", "exists_one", "map", "filter", "bind", "has", "dyn", "type"]);
const MAX_ARGUMENT_LENGTH = 64;

export function nodesOf(node: ASTNode): ASTNode[] {
  return [node, ...childrenOf(node).flatMap(nodesOf)];
}

/** Throws if the expression uses something that is not bounded, or not the same on every machine. */
export function chargesOf(nodes: readonly ASTNode[]): Map<ASTNode, Charge> {
  const charges = new Map<ASTNode, Charge>();
  for (const node of nodes) {
    const operands = childrenOf(node);
    const name = node.op === "call" || node.op === "rcall" ? node.args[0] : undefined;
    if (name === undefined ? !WHOLE_VALUE_OPERATORS.has(node.op) : MACROS.has(name)) continue;
    for (const operand of operands) charges.set(operand, name === "size" ? chargeForSize : weightOf);

    const [first, second] = operands;
    if (name === "getDayOfYear" || (name?.startsWith("get") && second)) {
      throw new Error(`${name}() would depend on the time zones of the machine. Work in UTC`);
    }
    if (name === "join" && second) charges.set(second, chargeForShort("A separator"));
    if (name === "duration" && first) charges.set(first, chargeForShort("A duration"));
    if (name === "timestamp" && first) charges.set(first, chargeForTimestamp);
    if (name === "lastIndexOf" && second) charges.set(second, chargeForShort("What lastIndexOf() looks for"));
  }
  return charges;
}

/** For each operand whose value is looked at, the node that does so. */
export function usersOf(nodes: readonly ASTNode[]): Map<ASTNode, ASTNode> {
  return new Map(nodes.filter(looksAtOperands).flatMap((node) => childrenOf(node).map((operand) => [operand, node])));
}

function looksAtOperands({ op, args }: ASTNode): boolean {
  if (op !== "call" && op !== "rcall") return WHOLE_VALUE_OPERATORS.has(op) || op === "[?]";
  return !MACROS.has(args[0]) || args[0] === "type";
}

function childrenOf({ op, args }: ASTNode): ASTNode[] {
  if (op === "value" || op === "id") return [];
  return [args as unknown].flat(3).filter((part): part is ASTNode => typeof part === "object");
}

function chargeForSize(value: unknown): number {
  return Array.isArray(value) || value instanceof Map ? 0 : weightOf(value);
}

function chargeForShort(what: string): Charge {
  return (value) => {
    if (typeof value !== "string" || value.length <= MAX_ARGUMENT_LENGTH) return 1;
    throw new Error(`${what} has at most ${MAX_ARGUMENT_LENGTH} characters`);
  };
}

function chargeForTimestamp(value: unknown): number {
  if (typeof value !== "string" || /^\d{4}-\d\d-\d\dT[\d:.]{8,18}(Z|[+-]\d\d:\d\d)$/.test(value)) return 1;
  throw new Error('timestamp() takes a time with its zone, such as "2030-01-31T09:00:00Z"');
}
