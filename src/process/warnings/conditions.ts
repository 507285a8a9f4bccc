// What can be told of a condition without the values that it reads.

import { inspect, type Term } from "../expressions/inspect.js";
import { textOf } from "./terms.js";

/** How the two sides of a comparison may stand to each other. Any other condition is "equal" to true, or is not. */
type Order = "<" | "=" | ">";
export const ORDERS: readonly Order[] = ["<", "=", ">"];
const HOLDS_FOR = new Map<string, Order[]>([
  ["<", ["<"]],
  ["<=", ["<", "="]],
  ["==", ["="]],
  ["!=", ["<", ">"]],
  [">=", ["=", ">"]],
  [">", [">"]],
]);

/** Conditions with the same subject test the same thing, as `a < 5` and `a >= 5` do. */
interface Condition {
  readonly subject: string;
  readonly holdsFor: readonly Order[];
}

export function conditionOf(term: Term): Condition {
  const [left, right] = term.kind === "call" ? term.operands : [];
  const name = term.kind === "call" ? term.name : "";
  if (name === "!" && left) return opposite(conditionOf(left));
  const holdsFor = HOLDS_FOR.get(name);
  if (!holdsFor || !left || !right) return { subject: textOf(term), holdsFor: ["="] };
  if (right.kind === "literal" && typeof right.value === "boolean")
    return right.value === (name === "==") ? conditionOf(left) : opposite(conditionOf(left));
  return { subject: `${textOf(left)} ~ ${textOf(right)}`, holdsFor };
}

function opposite({ subject, holdsFor }: Condition): Condition {
  return { subject, holdsFor: ORDERS.filter((order) => !holdsFor.includes(order)) };
}

/** Whether both compare the same thing with a number, and some value satisfies both, as for `a > 1` and `a > 5`. */
export function rangesOverlap(first = "", second = ""): boolean {
  const [one, other] = [rangeOf(first), rangeOf(second)];
  if (!one || !other || one.subject !== other.subject) return false;
  const [low, high] = [Math.min(one.bound, other.bound), Math.max(one.bound, other.bound)];
  // Between neighbouring whole numbers there may be no value.
  const samples = [low - 1, low, ...(high - low > 1 ? [low + 1] : []), high, high + 1];
  const holds = ({ holdsFor, bound }: Range, value: number): boolean =>
    holdsFor.includes(value < bound ? "<" : value > bound ? ">" : "=");
  return samples.some((value) => holds(one, value) && holds(other, value));
}

interface Range extends Condition {
  readonly bound: number;
}

function rangeOf(source: string): Range | undefined {
  const term = inspect(source);
  if (term?.kind !== "call") return undefined;
  const [holdsFor, [left, right]] = [HOLDS_FOR.get(term.name), term.operands];
  const isNumber = right?.kind === "literal" && (typeof right.value === "bigint" || typeof right.value === "number");
  return holdsFor && left && isNumber ? { subject: textOf(left), holdsFor, bound: Number(right.value) } : undefined;
}
