// Loops and cycles that do not repeat as their author means them to.

import { quote } from "../../common/errors.js";
import { END } from "../definition.js";
import { isCertain } from "./edges.js";
import type { Flow } from "./flow.js";
import { NULLS_OF, type ValueType } from "./schemas.js";
import { isChild, isWait, setsVariable } from "./step-facts.js";
import { fieldOf, isCallOf, isNameOf } from "./terms.js";
import type { Use } from "./uses.js";
import type { ValueTypes } from "./value-types.js";
import type { Warning, Warnings } from "./warning.js";
import { listed } from "./words.js";

export function* loopWarnings(flow: Flow, uses: readonly Use[]): Warnings {
  for (const { to, path } of flow.backEdges) {
    const mend = flow.steps.get(to)?.type === "forEach" ? 'Give it "function: collect", or remove it.' : "Remove it.";
    const message = `This edge leads from the body of the loop ${quote(to)} back to it, which opens a new loop inside each iteration, so what follows the loop runs many times. A loop goes on by itself. ${mend}`;
    yield { code: "loop", path, message };
  }
  for (const edge of flow.edges) {
    if (!edge.collects || !flow.reachable.steps.has(edge.from)) continue;
    if (flow.loopsAround(edge).includes(edge.to)) continue;
    const message = `Only the body of the loop ${quote(edge.to)} can send to "collect", and ${quote(edge.from)} is not in it. Lead the loop's event "item" to that step.`;
    yield { code: "loop", path: edge.path, message };
  }
  for (const loop of flow.bodies.keys()) {
    yield earlyEndWarning(flow, loop);
    if (flow.steps.get(loop)?.type === "while") yield fixedConditionWarning(flow, loop, uses);
  }
  yield* busyCycleWarnings(flow);
}

function earlyEndWarning(flow: Flow, loop: string): Warning | undefined {
  const first = flow.from(loop).filter((edge) => edge.beginsIteration && edge.when === undefined);
  const always = flow.after(first, isCertain);
  const last = flow.to(END).find((edge) => first.includes(edge) || (always.has(edge.from) && isCertain(edge)));
  const message = `This edge ends the whole process in the first iteration of the loop ${quote(loop)}. An iteration needs no end. Lead the loop's own result to "end" instead.`;
  return last && { code: "loop", path: last.path, message };
}

function fixedConditionWarning(flow: Flow, loop: string, uses: readonly Use[]): Warning | undefined {
  const condition = uses.find(({ site }) => site.at === "step" && site.step === loop);
  const body = flow.bodies.get(loop);
  if (!condition || !body?.size || flow.hasEnding(body)) return undefined;
  const terms = condition.occurrences.map(({ term }) => term);
  const reads = terms.flatMap((term) => fieldOf(term, "vars") ?? []);
  const read = [...new Set(reads)];
  const readsWhole = terms.filter((term) => isNameOf(term, "vars")).length > reads.length;
  if (readsWhole || terms.some((term) => isNameOf(term, "now", "steps", "actors"))) return undefined;
  const [earlier, later] = [flow.before(loop), flow.after(flow.from(loop))];
  const runsMeanwhile = (id: string): boolean =>
    body.has(id) || !(later.has(id) || (earlier.has(id) && !flow.repeated.has(id)));
  const mayChange = [...flow.steps].some(
    ([id, step]) => runsMeanwhile(id) && read.some((name) => setsVariable(step, name)),
  );
  if (mayChange) return undefined;
  const mend = read.length > 0 ? `Set ${listed(read, "or")} in its body.` : "Test a variable that its body sets.";
  const message = `Nothing changes the condition of the loop ${quote(loop)} while it runs, so once begun it never stops. ${mend}`;
  return { code: "loop", path: condition.path, message };
}

/** The places that use the result of a loop that collects nothing. */
export function* emptyListWarnings(
  flow: Flow,
  types: ValueTypes,
  uses: readonly Use[],
  needsOutput: boolean,
): Warnings {
  const problemOf = (type: ValueType): string | undefined => {
    const loop = type?.[NULLS_OF];
    // One without a body has its own warning.
    if (typeof loop !== "string" || !flow.bodies.get(loop)?.size) return undefined;
    return `The result of the loop ${quote(loop)} is a list of nulls, since its body sends nothing to it. Add an edge from the body to it, with "function: collect".`;
  };
  for (const { occurrences, site, path } of uses) {
    const reads = occurrences.filter(({ around: [parent] }) => !isCallOf(parent, "size", "has"));
    const message = reads.map(({ term }) => problemOf(types.of(term, site))).find(Boolean);
    yield message === undefined ? undefined : { code: "loop", path, message };
  }
  if (!needsOutput || flow.definition.outputs || [...flow.steps.values()].some(({ type }) => type === "respond"))
    return;
  for (const edge of flow.to(END)) {
    const problem = edge.data === undefined && problemOf(types.sentOn(edge));
    if (problem)
      yield { code: "loop", path: edge.path, message: `${problem} For another output, give this edge "data".` };
  }
}

function* busyCycleWarnings(flow: Flow): Warnings {
  const reported = new Set<string>();
  for (const id of flow.repeated) {
    if (reported.has(id)) continue;
    const goesOn = (from: string): boolean => !flow.is(from, (step) => isWait(step) || isChild(step));
    const edges = flow.from(id).filter((edge) => isCertain(edge) && goesOn(id));
    const always = flow.after(edges, (edge) => isCertain(edge) && goesOn(edge.from) && !flow.joinOf(edge));
    const closing = flow.to(id).find((edge) => isCertain(edge) && always.has(edge.from) && goesOn(edge.from));
    yield;
    if (!closing || !always.has(id) || flow.hasEnding(flow.after(flow.from(id)))) continue;
    for (const member of always) reported.add(member);
    const message = `This edge closes a cycle that has no way out and never waits, so the process runs until it fails at "maxSupersteps". Give the edge a "when", and add another that leaves the cycle.`;
    yield { code: "no-end", path: closing.path, message };
  }
}
