// Variables that are read before they have the value that is meant.

import { isRecord } from "../definition.js";
import { groupBy, isFromOutside } from "./edges.js";
import type { Flow } from "./flow.js";
import { setsVariable } from "./step-facts.js";
import { fieldOf, isCallOf, isConditional, type Occurrence } from "./terms.js";
import type { Site, Use } from "./uses.js";
import type { Warnings } from "./warning.js";

export function* variableWarnings(flow: Flow, uses: readonly Use[]): Warnings {
  for (const use of uses) {
    const { path, site, occurrences } = use;
    const reads = occurrences.filter(({ term }) => fieldOf(term, "vars") !== undefined);
    for (const [name, ofName] of groupBy(reads, ({ term }) => fieldOf(term, "vars") ?? "")) {
      if (isSetAbove(flow, name, use)) {
        const message = `vars.${name} still has its old value here, since a "set" step computes all values before it sets any. To use the new one, set this variable in a second step. To use the old one, list this variable first.`;
        yield { code: "no-value", path, message };
      } else if (flow.definition.variables?.[name] === null && ofName.some(needsValue)) {
        const message = `vars.${name} is still null here, since no step has set it yet. Give it a first value under "variables", or set it earlier.`;
        yield mayBeSetAt(flow, name, site) ? undefined : { code: "no-value", path, message };
      }
    }
    yield;
  }
}

function isSetAbove(flow: Flow, name: string, { site, path: [, , , , target], term }: Use): boolean {
  const step = site.at === "step" ? flow.steps.get(site.step) : undefined;
  const assigned = step?.type === "set" && isRecord(step.with?.variables) ? Object.keys(step.with.variables) : [];
  // A plain copy keeps the old value on purpose, as in a swap.
  const isCopy = fieldOf(term, "vars") === name;
  return !isCopy && assigned.includes(name) && assigned.indexOf(name) < assigned.indexOf(String(target));
}

/** Whether a null would be an error there. */
function needsValue(occurrence: Occurrence): boolean {
  const [parent] = occurrence.around;
  if (parent?.kind === "field") return !parent.isOptional && !isConditional(occurrence);
  return (
    isCallOf(parent, "+", "-", "*", "/", "%", "<", "<=", ">", ">=", "!", "[]", "size") && !isConditional(occurrence)
  );
}

function mayBeSetAt(flow: Flow, name: string, site: Site): boolean {
  const isSetter = (id: string): boolean => flow.is(id, (step) => setsVariable(step, name));
  if (site.at !== "step" && site.at !== "edge") return site.at === "outputs" && [...flow.steps.keys()].some(isSetter);
  const reader = site.at === "step" ? site.step : site.edge.from;
  if (site.at === "edge" && (isFromOutside(site.edge) || isSetter(reader))) return true;
  // A condition may keep the first round from evaluating the data.
  if (site.at === "edge" && site.edge.when !== undefined && flow.repeated.has(reader)) return true;
  const first = flow.reach(({ from }) => from !== reader).steps;
  return !first.has(reader) || [...first].some((id) => id !== reader && isSetter(id));
}
