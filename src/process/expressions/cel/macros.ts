// The macros, each of which evaluates its bodies with variables of its own.

import { type CelValue, celList, celMap, isCelList, isCelMap } from "@bufbuild/cel";
import { costOfSorting } from "./costs.js";
import type { Evaluation, LookUp } from "./evaluation.js";
import { compare } from "./functions/order.js";
import type { Node } from "./syntax.js";
import { contentOf, type Key, optionalOf, typeNameOf } from "./values.js";

/** What the variables are in one round: an item, a key, an index with its item, or a key with its value. */
type Round = [CelValue] | [CelValue, CelValue];

export function runMacro(evaluation: Evaluation, macro: Node & { kind: "macro" }, outer: LookUp): CelValue {
  const { name, variables, bodies } = macro;
  const target = evaluation.run(macro.target, outer);
  function run(body: Node | undefined, round: Round): CelValue {
    const lookUp: LookUp = (wanted) => (variables.includes(wanted) ? round[variables.indexOf(wanted)] : outer(wanted));
    return evaluation.run(body as Node, lookUp);
  }
  const valueIn = (round: Round): CelValue => run(bodies.at(-1), round);
  const holdsIn = (round: Round): boolean => toBoolean(run(bodies[0], round));

  if (name === "bind") return valueIn([target]);
  if (name === "optMap" || name === "optFlatMap") {
    const content = contentOf(target);
    if (content === undefined) return target;
    return optionalOf(name === "optMap" ? valueIn([content]) : contentOf(valueIn([content])));
  }
  const rounds = roundsOf(target, variables.length);
  if (name === "all" || name === "exists") return evaluation.decide(name === "exists", rounds, holdsIn);

  const hasCondition = bodies.length > 1 || name === "filter" || name.startsWith("exists");
  const kept: [CelValue, CelValue][] = [];
  for (const round of rounds) {
    if (hasCondition && !holdsIn(round)) continue;
    kept.push([round[0], hasCondition && bodies.length === 1 ? round[0] : valueIn(round)]);
  }
  if (name.startsWith("exists")) return kept.length === 1;
  if (name === "transformMap") return celMap(new Map(kept as [Key, CelValue][]));
  if (name !== "sortBy") return celList(kept.map(([, value]) => value));
  evaluation.spend(costOfSorting(kept.map(([, key]) => key)));
  return celList(kept.sort(([, left], [, right]) => compare(left, right)).map(([item]) => item));
}

export function toBoolean(value: CelValue): boolean {
  if (typeof value === "boolean") return value;
  throw new Error(`a condition must be of type bool, not ${typeNameOf(value)}`);
}

function* roundsOf(target: CelValue, variables: number): Generator<Round> {
  const type = typeNameOf(target);
  if (isCelList(target)) {
    let index = 0n;
    for (const item of target) yield variables === 1 ? [item] : [index++, item];
  } else if (isCelMap(target) && type === "map") {
    for (const [key, value] of target) yield variables === 1 ? [key] : [key, value];
  } else {
    throw new Error(`only a list or a map has items to go through, but this is of type ${type}`);
  }
}
