// Results of steps that are read before they have a value.

import { quote } from "../../common/errors.js";
import { END, START } from "../definition.js";
import type { Path } from "../shape.js";
import { type FlowEdge, isCertain, isFromOutside } from "./edges.js";
import type { Flow, Reach } from "./flow.js";
import { probedFields } from "./name-warnings.js";
import { alternativesOf, isErrorEvent, isResultEvent, isWait } from "./step-facts.js";
import { fieldOf, isConditional } from "./terms.js";
import { partAt, type Site, type Use } from "./uses.js";
import type { Warnings } from "./warning.js";

export function* resultWarnings(flow: Flow, uses: readonly Use[]): Warnings {
  const probed = probedFields(uses);
  const results = new Map<string, ResultFlow>();
  for (const use of uses) {
    for (const occurrence of use.occurrences) {
      const id = fieldOf(occurrence.term, "steps", "actors");
      if (id === undefined || !flow.steps.has(id) || !flow.reachable.steps.has(id)) continue;
      const result = results.get(id) ?? new ResultFlow(flow, id);
      results.set(id, result);
      const message = result.problemAt(use, probed.has(id), isConditional(occurrence));
      yield message === undefined ? undefined : { code: "no-value", path: use.path, message };
    }
  }
}

/** Where the result of one step can be read. */
class ResultFlow {
  readonly #flow: Flow;
  readonly #id: string;
  /** The steps that may run once it has a result. */
  readonly #later: ReadonlySet<string>;
  /** What may run before it has one, as far as that can be told without evaluating a condition. */
  readonly #without: Reach;
  readonly #earlier: ReadonlySet<string>;
  readonly #runsInAnyCase: boolean;

  constructor(flow: Flow, id: string) {
    this.#flow = flow;
    this.#id = id;
    this.#later = flow.after(flow.from(id).filter((edge) => this.#bringsResult(edge)));
    this.#runsInAnyCase = flow.after(flow.from(START).filter(isCertain), isCertain).has(id);
    this.#earlier = flow.before(id);
    this.#without = flow.reach((edge) => !this.#mayFollowResult(edge));
  }

  problemAt({ site, path }: Use, isProbed: boolean, isConditional: boolean): string | undefined {
    const id = this.#id;
    const name = `steps.${id}`;
    if (site.at === "variables")
      return `${name} has no value yet, since variables begin before any step. Begin with null, and use a "set" step.`;
    const undone = site.at === "step" ? this.#flow.undoneBy(site.step) : [];
    // A compensation sees the iteration of the call that it undoes.
    const loop = this.#hidingLoop(undone.find((step) => this.#hidingLoop(step) === undefined) ?? partAt(site));
    if (loop !== undefined)
      return `${name} has a value only inside an iteration of the loop ${quote(loop)}. Keep it in a variable with a "set" step, or send it to the "collect" of a forEach.`;
    const early = undone.find((step) => step !== id && this.#without.steps.has(step));
    if (early !== undefined && !isProbed && !isConditional)
      return `${name} has no value if the process fails after ${quote(early)} and before a result of ${quote(id)}, so this compensation fails just when it is needed. Read "data", which is the result of ${quote(early)}, or write steps.?${id}.orValue(…).`;
    if (isProbed || !this.#isMissingAt(site, path)) return undefined;
    if (site.at === "edge" && site.edge.from === id)
      return `${name} has no value yet on an edge from its event ${quote(site.edge.event)}. Read "data" instead.`;
    const reader = site.at === "edge" ? site.edge.from : site.at === "step" ? site.step : END;
    // The rest of the expression may know that the step has run, unless it cannot have.
    if (isConditional && (this.#later.has(reader) || !this.#earlier.has(reader))) return undefined;
    if (this.#later.has(reader))
      return `${name} has no value yet on a path that gets here without a result of ${quote(id)}. Write steps.?${id}.orValue(…), or keep the value in a variable.`;
    return `${name} has no value yet, since no path leads from a result of ${quote(id)} to here. Put that step before this, or wait for it with a join.`;
  }

  #isMissingAt(site: Site, [, , field]: Path): boolean {
    if (site.at !== "edge") return this.#without.steps.has(site.at === "step" ? site.step : END);
    const { edge } = site;
    // Other events come before the result, which is kept only then.
    if (edge.from === this.#id) return !isResultEvent(edge.event) && !this.#flow.recurs(edge);
    // The data is evaluated only if the condition holds, and the condition in any case.
    if (field === "data") return this.#without.edges.has(edge);
    return this.#without.steps.has(edge.from) && !this.#mayFollowResult({ ...edge, when: undefined });
  }

  /** The loop whose iterations keep the result to themselves, if the step or the edge is outside of it. */
  #hidingLoop(part: string | FlowEdge | undefined): string | undefined {
    const flow = this.#flow;
    const visible = new Set(part === undefined ? [] : flow.loopsAround(part));
    const loop = flow.loopsAround(this.#id).find((around) => !visible.has(around));
    if (loop === undefined) return undefined;
    const isAlsoOutside = flow.reach((edge) => edge.from !== loop || !edge.beginsIteration).steps.has(this.#id);
    return isAlsoOutside ? undefined : loop;
  }

  #bringsResult(edge: FlowEdge): boolean {
    return !isErrorEvent(edge.event) && edge.event !== "link" && !edge.beginsIteration;
  }

  /** An author may know that a condition holds only after the step has run, or that a wait outlasts it. */
  #mayFollowResult(edge: FlowEdge): boolean {
    const { from, event, when } = edge;
    if (from === this.#id) return this.#bringsResult(edge);
    if (isFromOutside(edge) || this.#isDecidedLater(from, event)) return true;
    if (when !== undefined && this.#later.has(from)) return true;
    return this.#runsInAnyCase && this.#flow.is(from, isWait) && !this.#earlier.has(from);
  }

  #isDecidedLater(from: string, event: string): boolean {
    const decides = this.#flow.is(from, (step) => !isWait(step) && alternativesOf(step).includes(event));
    // The event of a step with several functions may follow a call that came by any of its edges.
    const hasFunctions = new Set(this.#flow.to(from).map((edge) => edge.function)).size > 1;
    return this.#later.has(from) && (decides || hasFunctions);
  }
}
