// A process that starts itself again, without end.

import { quote } from "../../common/errors.js";
import { ERROR, RESULT, START } from "../definition.js";
import { type FlowEdge, isCertain } from "./edges.js";
import type { Flow } from "./flow.js";
import type { ChoiceScenarios } from "./scenarios.js";
import { alternativesOf, isChild, isWait } from "./step-facts.js";
import type { Warnings } from "./warning.js";

export function* triggerWarnings(flow: Flow, choices: readonly ChoiceScenarios[]): Warnings {
  const events = new Set<unknown>(flow.definition.triggers?.flatMap((given) => ("event" in given ? given.event : [])));
  const publishers = [...flow.steps].filter(([, step]) => step.type === "publish" && events.has(step.with?.event));
  /** The steps from which every path leads to one of them. */
  const leading = new Set(publishers.map(([id]) => id));
  for (const id of leading) {
    for (const { from } of flow.to(id)) if (alwaysLeadsTo(leading, from, flow, choices)) leading.add(from);
    yield;
  }
  for (const [id, step] of leading.has(START) ? publishers : []) {
    const message = `The event ${quote(String(step.with?.event))} starts this very process, and every path publishes it, so each instance starts another, without end. Publish another event, or only under a condition.`;
    yield { code: "no-end", path: ["steps", id, "with", "event"], message };
  }
}

function alwaysLeadsTo(
  targets: ReadonlySet<string>,
  id: string,
  flow: Flow,
  choices: readonly ChoiceScenarios[],
): boolean {
  // A chain that waits in each link may well be meant to go on for ever.
  if (flow.is(id, (step) => isWait(step) || isChild(step))) return false;
  const leads = (edge: FlowEdge): boolean => {
    const join = flow.joinOf(edge);
    // Another branch may win, or never come.
    const isSure = !join || (join.mode === "all" && [...join.parameters.values()].flat().every(isCertain));
    return isSure && targets.has(edge.to);
  };
  const edges = flow.from(id);
  const conditions = choices.flatMap(({ choice }) => (choice.step === id ? choice : []));
  const leadsOn = (event: string): boolean =>
    edges.some((edge) => edge.event === event && edge.when === undefined && leads(edge)) ||
    conditions.some(({ edges = [], options }) =>
      options.every(({ closed }) => edges.some((edge) => edge.event === event && !closed.has(edge) && leads(edge))),
    );
  if (edges.some(({ event }) => event === ERROR) && !leadsOn(ERROR)) return false;
  const step = flow.steps.get(id);
  const alternatives = step ? alternativesOf(step) : [];
  return leadsOn(RESULT) || (alternatives.length > 0 && alternatives.every(leadsOn));
}
