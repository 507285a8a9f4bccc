// What can still happen once one choice has gone a certain way. Every other choice stays open, so what cannot happen
// in a scenario cannot happen in any run that chooses so.

import { type Choice, choicesAt, type Option } from "./choices.js";
import type { FlowEdge } from "./edges.js";
import type { Flow, Reach } from "./flow.js";
import type { ValueTypes } from "./value-types.js";
import type { Warnings } from "./warning.js";

/** Each option takes a few walks of the graph. In a graph too large for that, the later choices are not tried. */
const MAX_OPTIONS_TIMES_EDGES = 500_000;

export interface Scenario extends Reach {
  readonly option: Option;
  /** The steps that follow from the choice. */
  readonly following: ReadonlySet<string>;
  /** The choice may be made again, and go another way then. */
  readonly isRepeated: boolean;
}

export interface ChoiceScenarios {
  readonly choice: Choice;
  readonly scenarios: readonly Scenario[];
}

export function* scenariosOf(flow: Flow, types: ValueTypes): Warnings<ChoiceScenarios[]> {
  const choices = yield* choicesWithinLimit(flow, types);
  const reached = new Map<Option, ReadonlySet<string>>();
  for (const option of choices.flatMap(({ options }) => options)) {
    reached.set(option, flow.reach((edge) => !option.closed.has(edge)).steps);
    yield;
  }
  const all: ChoiceScenarios[] = [];
  for (const choice of choices) {
    const closedBefore = closedOnTheWayTo(choice, choices, reached);
    const [condition] = choice.edges ?? [];
    // A link is sent before anything is decided.
    const decided = flow
      .from(choice.step)
      .filter(({ event }) => (condition ? event === condition.event : event !== "link"));
    const scenarios: Scenario[] = [];
    for (const option of choice.options) {
      const reach = flow.reach((edge) => !option.closed.has(edge) && !closedBefore.has(edge));
      const isTaken = (edge: FlowEdge): boolean => reach.edges.has(edge);
      const following = flow.after(decided.filter(isTaken), isTaken);
      const isRepeated = flow.repeatedIn(reach).has(choice.step) || (!!condition && flow.comesUnasked(condition));
      scenarios.push({ ...reach, option, following, isRepeated });
      yield;
    }
    if (scenarios.every(({ steps }) => steps.has(choice.step))) all.push({ choice, scenarios });
  }
  return all;
}

function* choicesWithinLimit(flow: Flow, types: ValueTypes): Warnings<Choice[]> {
  const choices: Choice[] = [];
  let left = Math.min(1_000, MAX_OPTIONS_TIMES_EDGES / flow.edges.length);
  for (const id of flow.reachable.steps) {
    for (const choice of choicesAt(flow, types, id)) {
      left -= choice.options.length;
      if (left < 0) return choices;
      choices.push(choice);
    }
    yield;
  }
  return choices;
}

/** The edges that other choices must have left out, for this one to come up at all. */
function closedOnTheWayTo(
  { step, edges }: Choice,
  choices: readonly Choice[],
  reached: ReadonlyMap<Option, ReadonlySet<string>>,
): Set<FlowEdge> {
  const leadsThere = (option: Option): boolean =>
    reached.get(option)?.has(step) === true && !edges?.every((edge) => option.closed.has(edge));
  return new Set(
    choices.flatMap((other) => {
      const [first, ...rest] = other.edges && other.edges === edges ? [] : other.options.filter(leadsThere);
      return [...(first?.closed ?? [])].filter((edge) => rest.every(({ closed }) => closed.has(edge)));
    }),
  );
}
