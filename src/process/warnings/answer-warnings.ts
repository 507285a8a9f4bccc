// Decisions that a person makes in a form, and that the process then ignores.

import { quote } from "../../common/errors.js";
import { BUILT_INS } from "../built-ins/index.js";
import { propertiesOf } from "../catalog.js";
import { RESULT, type StepNode } from "../definition.js";
import type { FlowEdge } from "./edges.js";
import type { Flow } from "./flow.js";
import { asType, valuesOf } from "./schemas.js";
import { answerOf, isErrorEvent, passesInputOn } from "./step-facts.js";
import { fieldOf, isCallOf, isNameOf, type Occurrence } from "./terms.js";
import type { Use } from "./uses.js";
import type { Warnings } from "./warning.js";

export function* answerWarnings(flow: Flow, uses: readonly Use[]): Warnings {
  const occurrences = uses.flatMap((use) => use.occurrences);
  const read = new Set(occurrences.flatMap(({ term }) => (term.kind === "field" ? term.name : [])));
  const wholes = occurrences.filter(isWhole).map(({ term }) => term);
  if (wholes.some((term) => isNameOf(term, "steps"))) return;
  const readWhole = new Set(wholes.map((term) => fieldOf(term, "steps")));
  const takers = new Set(
    uses.flatMap(({ site, occurrences }) => {
      if (!occurrences.some(takesData)) return [];
      return site.at === "edge" ? site.edge : site.at === "step" ? site.step : [];
    }),
  );
  for (const [id, step] of flow.steps) {
    const field = decisionsOf(step).find((name) => !read.has(name));
    if (field === undefined || readWhole.has(id)) continue;
    const answered = flow.from(id).filter(({ event }) => event === RESULT || event === answerOf(step));
    const message = `Nothing reads the field ${quote(field)} of this form, so the process goes on the same way whatever the answer is. Test it on the edges from ${quote(id)}, as in "when: data.${field}".`;
    const isIgnored = answered.length > 0 && !isHandedOn(flow, answered, takers);
    yield isIgnored
      ? { code: "no-effect", path: ["steps", id, "with", "schema", "properties", field], message }
      : undefined;
  }
}

/** The fields of a form in which a person picks one of a few values. */
function decisionsOf(step: StepNode): string[] {
  const fields = step.type === "userTask" ? propertiesOf(asType(step.with?.schema) ?? {}) : {};
  return Object.keys(fields).filter((name) => {
    const type = asType(fields[name]);
    return type?.const === undefined && (valuesOf(type)?.length ?? 0) > 1;
  });
}

function isWhole({ around: [parent] }: Occurrence): boolean {
  return parent?.kind !== "field";
}

/** Whether it may look at any field of the data. A function on an edge stands as `code(n)`. */
function takesData(occurrence: Occurrence): boolean {
  const { term } = occurrence;
  return isCallOf(term, "code") || isNameOf(term, "event") || (isNameOf(term, "data") && isWhole(occurrence));
}

/** Whether what these edges carry gets, as a whole, to anything that may look into it. */
function isHandedOn(flow: Flow, first: readonly FlowEdge[], takers: ReadonlySet<FlowEdge | string>): boolean {
  const edges = new Set(first);
  const collecting = new Set(flow.edges.filter((edge) => edge.collects).map(({ from }) => from));
  for (const edge of edges) {
    if (takers.has(edge) || collecting.has(edge.from) || collecting.has(edge.to)) return true;
    if (edge.data !== undefined) continue;
    const step = flow.steps.get(edge.to);
    if (!step || !BUILT_INS.has(step.type) || step.type === "join" || takers.has(edge.to)) return true;
    const takesInput = Object.hasOwn(propertiesOf(flow.entryOf(edge.to)?.config ?? {}), "input");
    if ((takesInput && step.with?.input === undefined) || step.type === "publish") return true;
    for (const next of passesInputOn(step) ? flow.from(edge.to) : []) if (!isErrorEvent(next.event)) edges.add(next);
  }
  return false;
}
