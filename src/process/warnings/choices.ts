// The points at which a run goes one way or another: the outcomes of a step, and the conditions on edges.

import { quote } from "../../common/errors.js";
import { ERROR, RESULT, type StepNode } from "../definition.js";
import { inspect } from "../expressions/inspect.js";
import { toText } from "../expressions/templates.js";
import type { Path } from "../shape.js";
import { conditionOf, ORDERS } from "./conditions.js";
import { type FlowEdge, groupBy } from "./edges.js";
import type { Flow } from "./flow.js";
import { valuesOf } from "./schemas.js";
import { alternativesOf } from "./step-facts.js";
import { isCallOf } from "./terms.js";
import type { ValueTypes } from "./value-types.js";

export interface Choice {
  readonly step: string;
  /** For conditions, the edges that they stand on. */
  readonly edges?: readonly FlowEdge[];
  readonly path: Path;
  readonly options: readonly Option[];
}

export interface Option {
  /** It follows "when", as in `"check" gives "no"`. */
  readonly description: string;
  /** It follows "add", as in `an edge from "no"`. */
  readonly missingEdge: string;
  /** The edges that are then not taken. */
  readonly closed: ReadonlySet<FlowEdge>;
}

const MAX_NAMED = 4;

export function choicesAt(flow: Flow, types: ValueTypes, id: string): Choice[] {
  const step = flow.steps.get(id);
  const outcomes = step ? [{ step: id, path: ["steps", id], options: outcomeOptions(flow, types, id, step) }] : [];
  return [...outcomes, ...conditionChoices(flow, id)].filter(({ options }) => options.length > 1);
}

function outcomeOptions(flow: Flow, types: ValueTypes, id: string, step: StepNode): Option[] {
  const alternatives = alternativesOf(step);
  const option = (event: string, description: string, closedEvents: string[]): Option => ({
    description,
    missingEdge: `an edge from its event ${quote(event)}`,
    closed: new Set(flow.from(id).filter((edge) => edge.event !== event && closedEvents.includes(edge.event))),
  });
  const successes = possibleOutcomes(types, id, step).map((event) =>
    option(event, `${quote(id)} gives ${quote(event)}`, [...alternatives, ERROR]),
  );
  if (successes.length === 0) successes.push(option(RESULT, `${quote(id)} succeeds`, [ERROR]));
  // An error that no edge takes fails the process, which nobody overlooks.
  const isCaught = flow.from(id).some(({ event, when }) => event === ERROR && when === undefined);
  return isCaught ? [...successes, option(ERROR, `${quote(id)} fails`, [...alternatives, RESULT])] : successes;
}

/** A switch over a list of values gives only the cases that are among them. */
function possibleOutcomes(types: ValueTypes, id: string, step: StepNode): string[] {
  const alternatives = alternativesOf(step);
  const values = step.type === "switch" ? valuesOf(types.ofSetting(id, "value")) : undefined;
  if (!values) return alternatives;
  return [...new Set(values.map(toText).map((value) => (alternatives.includes(value) ? value : "default")))];
}

function conditionChoices(flow: Flow, step: string): Choice[] {
  const conditional = flow.from(step).flatMap((edge) => {
    // An error that no condition lets through fails the process.
    const term = edge.when === undefined || edge.event === ERROR ? undefined : inspect(edge.when);
    return term ? { edge, ...conditionOf(term) } : [];
  });
  return [...groupBy(conditional, ({ edge, subject }) => `${edge.event} ${subject}`).values()].map((group) => {
    const edges = group.map(({ edge }) => edge);
    const options = ORDERS.map((order): Option => {
      const closed = new Set(group.filter(({ holdsFor }) => !holdsFor.includes(order)).map(({ edge }) => edge));
      return { description: describeConditions(edges, closed), missingEdge: "an edge for that case", closed };
    });
    const distinct = new Map(options.map((option) => [[...option.closed].map(({ index }) => index).join(), option]));
    return { step, edges, path: [...(edges[0]?.path ?? []), "when"], options: [...distinct.values()] };
  });
}

function describeConditions(edges: readonly FlowEdge[], closed: ReadonlySet<FlowEdge>): string {
  const nameOf = ({ when = "", to }: FlowEdge): string =>
    isCallOf(inspect(when), "code") ? `the condition of the edge to ${quote(to)}` : quote(when);
  const sourcesOf = (some: readonly FlowEdge[]): string[] => [...new Set(some.slice(0, MAX_NAMED).map(nameOf))];
  const holding = sourcesOf(edges.filter((edge) => !closed.has(edge)));
  const [sources, value] = holding.length > 0 ? [holding, "true"] : [sourcesOf(edges), "false"];
  return `${sources.join(" and ")} ${sources.length > 1 ? "are" : "is"} ${value}`;
}
