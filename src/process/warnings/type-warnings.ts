// Values that are used as what they are not, and divisions of whole numbers.

import { quote } from "../../common/errors.js";
import { ERROR } from "../definition.js";
import type { Term } from "../expressions/inspect.js";
import { toText } from "../expressions/templates.js";
import { hint } from "../hint.js";
import type { Flow } from "./flow.js";
import { ALSO_ACCEPTED, kindOf, MAY_BE_NULL, valuesOf } from "./schemas.js";
import { type CallTerm, isCallOf, isConditional, type Occurrence, textOf } from "./terms.js";
import type { Site, Use } from "./uses.js";
import type { ValueTypes } from "./value-types.js";
import type { Warnings } from "./warning.js";

const COMPARISONS = ["==", "!=", "<", "<=", ">", ">="];

export function* typeWarnings(flow: Flow, types: ValueTypes, uses: readonly Use[]): Warnings {
  for (const use of uses) {
    const { occurrences, site, path } = use;
    const misfit = wholeValueProblem(flow, types, use);
    yield misfit === undefined ? undefined : { code: "wrong-type", path, message: misfit };
    for (const occurrence of occurrences) {
      const { term } = occurrence;
      const unordered = path[2] === "when" && nullStatusProblem(types, occurrence, site);
      if (unordered) yield { code: "no-value", path, message: unordered };
      const message =
        isCallOf(term, "+", ...COMPARISONS) && (statusProblem(types, term, site) ?? operandProblem(types, term, site));
      if (message) yield { code: "wrong-type", path, message };
    }
  }
  for (const [id, { type, with: { cases } = {} }] of flow.steps) {
    const values = type === "switch" ? valuesOf(types.ofSetting(id, "value"))?.map(toText) : undefined;
    for (const [index, name] of values && Array.isArray(cases) ? cases.map(toText).entries() : []) {
      if (values?.includes(name)) continue;
      const message = `The value is never ${quote(name)}, by its schema.${hint(name, values ?? [])}`;
      yield { code: "wrong-type", path: ["steps", id, "with", "cases", index], message };
    }
  }
}

function wholeValueProblem(flow: Flow, types: ValueTypes, { term, source, site, path }: Use): string | undefined {
  const type = site.at === "step" ? flow.steps.get(site.step)?.type : undefined;
  const kind = kindOf(types.of(term, site));
  if (kind === undefined) return undefined;
  const isCondition = type === "if" || type === "while" || (site.at === "edge" && path[2] === "when");
  if (isCondition && kind !== "boolean")
    return `The condition ${quote(source)} is of type ${kind}, and only true or false will do. Compare it with something, or use has().`;
  if (type === "forEach" && kind !== "array")
    return `${quote(source)} is of type ${kind}, and a loop needs a list. Name the field that holds the list.`;
  return undefined;
}

function operandProblem(
  types: ValueTypes,
  { name, operands: [left, right] }: CallTerm,
  site: Site,
): string | undefined {
  if (!left || !right) return undefined;
  const [leftKind, rightKind] = [left, right].map((operand) => kindOf(types.of(operand, site)));
  if (leftKind && rightKind && leftKind !== rightKind && leftKind !== "null" && rightKind !== "null") {
    const sides = `${textOf(left)} is of type ${leftKind} and ${textOf(right)} of type ${rightKind}`;
    const effect =
      name === "+" ? "cannot be added" : name === "==" || name === "!=" ? "are never equal" : "cannot be compared";
    return `${sides}, so they ${effect}. Mend the quotes, or convert one with string(), int() or double().`;
  }
  const [subject, constant] = left.kind === "literal" ? [right, left] : [left, right];
  if (!["==", "!="].includes(name) || constant.kind !== "literal" || typeof constant.value !== "string")
    return undefined;
  const values = valuesOf(types.of(subject, site));
  if (!values || values.includes(constant.value)) return undefined;
  return `${textOf(subject)} is never ${quote(constant.value)}, by its schema.${hint(constant.value, values.map(toText))}`;
}

function statusProblem(types: ValueTypes, { name, operands: [left, right] }: CallTerm, site: Site): string | undefined {
  const accepted = types.of(left, site)?.[ALSO_ACCEPTED];
  if (!Array.isArray(accepted) || left?.kind !== "field" || right?.kind !== "literal") return undefined;
  if (typeof right.value === "string" && name !== "+")
    return `${textOf(left)} is the response's status, which is a number. For a field of the body, write ${textOf(left.of)}.body.status.`;
  if (typeof right.value !== "bigint") return undefined;
  const status = Number(right.value);
  const isNeverMet =
    name === "==" || name === "!=" ? !accepted.includes(status) : name !== "+" && accepted.length === 0;
  if (status < 300 || !isNeverMet) return undefined;
  return `A response with the status ${status} is an error of its step, so it never gets here. Give that step "acceptStatus: [${status}]", or take its event "error".`;
}

function nullStatusProblem(types: ValueTypes, occurrence: Occurrence, site: Site): string | undefined {
  const { term } = occurrence;
  // Beyond the condition of the error's own edge, an earlier test may have ruled out null.
  const isFirstTest = site.at === "edge" && site.edge.event === ERROR && !isConditional(occurrence);
  if (!isFirstTest || !isCallOf(term, "<", "<=", ">", ">=")) return undefined;
  const status = term.operands.find((operand) => types.of(operand, site)?.[MAY_BE_NULL]);
  return (
    status &&
    `${textOf(status)} is null if no response came, and "${term.name}" then fails. Put "${textOf(status)} != null &&" before it.`
  );
}

export function* divisionWarnings(uses: readonly Use[]): Warnings {
  for (const { source, occurrences, path } of uses) {
    if (!occurrences.some(mayDropFraction)) continue;
    const message = `The division in ${quote(source)} drops the fraction whenever both sides are whole numbers: 10 / 4 is 2. To keep it, write double(a) / b or a / 4.0. To drop it on purpose, write int(a / b).`;
    yield { code: "division", path, message };
  }
}

function mayDropFraction({ term, around: [parent] }: Occurrence): boolean {
  if (!isCallOf(term, "/") || isCallOf(parent, "int") || term.operands.some(isDouble)) return false;
  const [dividend, divisor] = term.operands.map((operand) => (operand.kind === "literal" ? operand.value : undefined));
  if (typeof divisor !== "bigint") return true;
  return divisor !== 1n && !(typeof dividend === "bigint" && divisor !== 0n && dividend % divisor === 0n);
}

/** A number from JSON is never sure to be one, since it is an integer whenever it is whole. */
function isDouble(term: Term): boolean {
  if (term.kind !== "call") return term.kind === "literal" && typeof term.value === "number";
  if (term.name === "?:") return term.operands.slice(1).every(isDouble);
  return term.name === "double" || (["+", "-", "*", "/"].includes(term.name) && term.operands.some(isDouble));
}
