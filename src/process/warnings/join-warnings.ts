// Joins that wait for a value that does not come, or that drop one that they need.

import { quote } from "../../common/errors.js";
import { RUN } from "../definition.js";
import type { FlowEdge } from "./edges.js";
import type { Flow, FlowJoin, Reach } from "./flow.js";
import type { ChoiceScenarios, Scenario } from "./scenarios.js";
import type { Warnings } from "./warning.js";
import { listed } from "./words.js";

const MERGE = "To merge branches of which only one runs, lead them to the same parameter.";

export function* joinWarnings(flow: Flow, choices: readonly ChoiceScenarios[]): Warnings {
  const found: { join: FlowJoin; problem: string }[] = [];
  for (const join of flow.joins) {
    const problem = join.mode === "all" ? problemOfAll(flow, join, choices) : problemOfAny(flow, join, choices);
    if (problem) found.push({ join, problem });
    yield;
  }
  // One that only follows another has nothing of its own to mend.
  const stuck = found.filter(({ join }) => join.mode === "all" && !isOnCycle(flow, join));
  const behind = flow.after(stuck.flatMap(({ join }) => flow.from(join.step)));
  for (const { join, problem } of found.filter(({ join }) => !behind.has(join.step))) {
    const name = join.function === RUN ? join.step : `${join.step}.${join.function}`;
    yield { code: "join", path: ["steps", join.step], message: `The join at ${quote(name)} ${problem}` };
  }
}

/** The parameters that get no value, if others do. */
export function missingAt({ parameters }: FlowJoin, { edges }: Reach): string[] {
  const missing = [...parameters].flatMap(([name, feeding]) => (feeding.some((edge) => edges.has(edge)) ? [] : name));
  return missing.length < parameters.size ? missing : [];
}

function problemOfAll(flow: Flow, join: FlowJoin, choices: readonly ChoiceScenarios[]): string | undefined {
  const missing = missingAt(join, flow.reachable);
  if (missing.length === 0) return acrossLoop(flow, join) ?? afterChoice(flow, join, choices) ?? fedOnce(flow, join);
  const later = flow.after(flow.from(join.step));
  const isCircular = missing.some((name) => join.parameters.get(name)?.some(({ from }) => later.has(from)));
  return isCircular
    ? `can never fire: it waits for ${listed(missing)}, which can come only after it has fired. To enter a cycle, lead both edges to the same parameter.`
    : `can never fire: nothing that runs feeds ${listed(missing)}. Connect that branch, or remove its edge.`;
}

function acrossLoop(flow: Flow, join: FlowJoin): string | undefined {
  for (const [loop, body] of flow.bodies) {
    if (!body.has(join.step)) continue;
    const isInside = (edge: FlowEdge): boolean => body.has(edge.from) || (edge.from === loop && edge.beginsIteration);
    const [inside] = parametersWhere(join, isInside);
    const [outside] = parametersWhere(join, (edge) => !isInside(edge));
    if (inside === undefined || outside === undefined) continue;
    return `can never fire: ${quote(inside)} comes from inside the loop ${quote(loop)} and ${quote(outside)} from outside, and such values never meet. Join the loop's result instead, or read the outer value through "steps" or "vars".`;
  }
  return undefined;
}

function afterChoice(flow: Flow, join: FlowJoin, choices: readonly ChoiceScenarios[]): string | undefined {
  let sometimes: string | undefined;
  for (const { scenarios } of choices) {
    const waiting = scenarios.filter((scenario) => !scenario.isRepeated && missingAt(join, scenario).length > 0);
    const waitsFor = (scenario: Scenario): string => listed(missingAt(join, scenario));
    const when = (scenario: Scenario): string =>
      `when ${scenario.option.description}, it waits for ${waitsFor(scenario)}`;
    const [first] = waiting;
    if (!first) continue;
    if (scenarios.some((scenario) => scenario.isRepeated || fires(join, scenario))) {
      const stranded = waiting.find(({ following }) => !flow.hasEnding(following));
      sometimes ??=
        stranded &&
        `may never fire: ${when(stranded)}, which does not come then. Add ${stranded.option.missingEdge} that leads to that parameter too, or to "end".`;
      continue;
    }
    const other = waiting.find((scenario) => waitsFor(scenario) !== waitsFor(first));
    if (other) return `can never fire: ${when(first)}, and ${when(other)}. ${MERGE}`;
  }
  return sometimes;
}

function fedOnce(flow: Flow, join: FlowJoin): string | undefined {
  const once = parametersWhere(join, (edge) => !flow.recurs(edge));
  if (once.length === 0 || !isOnCycle(flow, join)) return undefined;
  return `fires only in the first round of its cycle: ${listed(once)} gets one value, which that round uses up. Feed it in each round, or read that value through "steps" or "vars".`;
}

/** A join on any takes the next value of each other parameter for a late one, and drops it. */
function problemOfAny(flow: Flow, join: FlowJoin, choices: readonly ChoiceScenarios[]): string | undefined {
  if (join.mode !== "any" || !isOnCycle(flow, join)) return undefined;
  const firstRound = flow.reach(({ from }) => from !== join.step);
  const partial = [firstRound, ...choices.flatMap(({ scenarios }) => scenarios)].map((reach) => missingAt(join, reach));
  const dropped = partial.find((missing) => missing.length > 0);
  return (
    dropped &&
    `fires without ${listed(dropped)}, and then drops the value that a later round sends there as a late one, which stops the cycle. ${MERGE}`
  );
}

function fires({ parameters }: FlowJoin, { edges }: Reach): boolean {
  return [...parameters.values()].every((feeding) => feeding.some((edge) => edges.has(edge)));
}

function isOnCycle(flow: Flow, { step }: FlowJoin): boolean {
  return flow.after(flow.from(step)).has(step);
}

/** Those whose edges all pass the test. */
function parametersWhere({ parameters }: FlowJoin, test: (edge: FlowEdge) => boolean): string[] {
  return [...parameters].flatMap(([name, feeding]) => (feeding.every(test) ? name : []));
}
