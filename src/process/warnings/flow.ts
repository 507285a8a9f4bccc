import { BUILT_INS } from "../built-ins/index.js";
import type { CatalogEntry } from "../catalog.js";
import { END, type ProcessDefinition, START, type StepNode } from "../definition.js";
import { type FlowEdge, groupBy, isFromOutside, type Layout } from "./edges.js";
import { isErrorEvent, isFatal, isResultEvent } from "./step-facts.js";

/** A function that has several parameters, or several branches that race to it. */
export interface FlowJoin {
  readonly step: string;
  readonly function: string;
  readonly mode: Required<StepNode>["join"];
  /** The edges that feed each parameter. */
  readonly parameters: ReadonlyMap<string, readonly FlowEdge[]>;
}

/** What may run, and which edges may be taken. The steps include `start`, and `end` if it is reached. */
export interface Reach {
  readonly steps: ReadonlySet<string>;
  readonly edges: ReadonlySet<FlowEdge>;
}

export type EdgeFilter = (edge: FlowEdge) => boolean;

/** A graph, indexed for questions about what can run before and after what. It evaluates nothing. */
export class Flow {
  readonly steps: ReadonlyMap<string, StepNode>;
  readonly edges: Layout["edges"];
  readonly bodies: Layout["bodies"];
  readonly backEdges: Layout["backEdges"];
  readonly joins: readonly FlowJoin[];
  /** Whichever way each step and condition decides. */
  readonly reachable: Reach;
  /** The steps that may run more than once, other than in the iterations of a loop. */
  readonly repeated: ReadonlySet<string>;
  readonly #catalog: ReadonlyMap<string, CatalogEntry>;
  readonly #from: Map<string, FlowEdge[]>;
  readonly #to: Map<string, FlowEdge[]>;
  readonly #loops = new Map<string, readonly string[]>();
  readonly #joinOf = new Map<FlowEdge, FlowJoin>();

  constructor(
    readonly definition: ProcessDefinition,
    catalog: ReadonlyMap<string, CatalogEntry>,
    { edges, forward, bodies, backEdges }: Layout,
  ) {
    this.#catalog = catalog;
    this.steps = new Map(Object.entries(definition.steps));
    this.edges = edges;
    this.bodies = bodies;
    this.backEdges = backEdges;
    this.#from = groupBy(forward, ({ from }) => from);
    this.#to = groupBy(forward, ({ to }) => to);
    this.joins = [...this.steps.keys()].flatMap((id) => this.#findJoins(id));
    this.reachable = this.reach(() => true);
    this.repeated = this.repeatedIn(this.reachable);
  }

  entryOf(id: string): CatalogEntry | undefined {
    const type = this.steps.get(id)?.type;
    return type === undefined ? undefined : (BUILT_INS.get(type)?.entry ?? this.#catalog.get(type));
  }

  /** False for `start`, `end` and `caller`. */
  is(id: string, test: (step: StepNode) => boolean): boolean {
    const step = this.steps.get(id);
    return step !== undefined && test(step);
  }

  /** Without the edges that lead from a loop's body back to it, whether to `collect` or by mistake. */
  from(id: string): readonly FlowEdge[] {
    return this.#from.get(id) ?? [];
  }

  to(id: string): readonly FlowEdge[] {
    return this.#to.get(id) ?? [];
  }

  joinOf(edge: FlowEdge): FlowJoin | undefined {
    return this.#joinOf.get(edge);
  }

  /** The steps that this one undoes, if it runs only as their compensation. */
  undoneBy(id: string): string[] {
    if (this.to(id).length > 0) return [];
    return [...this.steps].flatMap(([undone, { compensate }]) => (compensate === id ? undone : []));
  }

  /** The loops in whose iterations the step runs, or the edge is taken. */
  loopsAround(part: string | FlowEdge): readonly string[] {
    if (typeof part !== "string") return [...this.loopsAround(part.from), ...(part.beginsIteration ? [part.from] : [])];
    const loops = this.#loops.get(part) ?? [...this.bodies].filter(([, body]) => body.has(part)).map(([loop]) => loop);
    this.#loops.set(part, loops);
    return loops;
  }

  /** The steps that these edges lead to, directly or not. A join counts as soon as one value gets there. */
  after(edges: readonly FlowEdge[], follows: EdgeFilter = () => true): Set<string> {
    const found = new Set(edges.map(({ to }) => to));
    for (const id of found) for (const edge of this.from(id)) if (follows(edge)) found.add(edge.to);
    return found;
  }

  /** The steps from which a path leads to this one. */
  before(step: string): Set<string> {
    const found = new Set(this.to(step).map(({ from }) => from));
    for (const id of found) for (const { from } of this.to(id)) found.add(from);
    return found;
  }

  /** What may run if only some edges can be taken. A join that waits for all counts once each parameter is fed. */
  reach(isOpen: EdgeFilter): Reach {
    const [steps, edges] = [new Set([START]), new Set<FlowEdge>()];
    const fed = new Map<FlowJoin, Set<string>>();
    for (const id of steps) {
      for (const edge of this.from(id)) {
        if (!isOpen(edge)) continue;
        edges.add(edge);
        const join = this.joinOf(edge);
        if (join?.mode === "all") {
          const parameters = (fed.get(join) ?? new Set<string>()).add(edge.parameter);
          fed.set(join, parameters);
          if (parameters.size < join.parameters.size) continue;
        }
        steps.add(edge.to);
      }
    }
    return { steps, edges };
  }

  /** The steps that lie on a cycle, or follow a cycle or an event that can come again. */
  repeatedIn({ steps, edges }: Reach): Set<string> {
    const open = new Map([...steps].map((id) => [id, this.to(id).filter((edge) => edges.has(edge)).length]));
    const once = new Set([START]);
    for (const id of once) {
      for (const edge of this.from(id)) {
        if (!edges.has(edge) || this.comesUnasked(edge)) continue;
        const left = (open.get(edge.to) ?? 0) - 1;
        open.set(edge.to, left);
        if (left === 0) once.add(edge.to);
      }
    }
    return new Set([...steps].filter((id) => !once.has(id)));
  }

  /** Whether the edge can be taken more than once, other than in the iterations of a loop. */
  recurs(edge: FlowEdge): boolean {
    return this.repeated.has(edge.from) || this.comesUnasked(edge);
  }

  /** Whether any of them ends the process. */
  hasEnding(ids: ReadonlySet<string>): boolean {
    return ids.has(END) || [...ids].some((id) => this.is(id, isFatal));
  }

  /** Whether its event comes from outside, or from a worker's step or a nested process that emits it at will. */
  comesUnasked(edge: FlowEdge): boolean {
    const { from, event } = edge;
    if (from === START) return isFromOutside(edge);
    const isOwnEvent = !isResultEvent(event) && !isErrorEvent(event);
    return isOwnEvent && this.is(from, ({ type }) => BUILT_INS.get(type)?.entry.anyOutcome ?? !BUILT_INS.has(type));
  }

  #findJoins(step: string): FlowJoin[] {
    return [...groupBy(this.to(step), (edge) => edge.function)].flatMap(([name, edges]) => {
      const parameters = groupBy(edges, ({ parameter }) => parameter);
      const declared = this.entryOf(step)?.functions.find((candidate) => candidate.name === name)?.join;
      const mode = this.steps.get(step)?.join ?? declared ?? "all";
      if ((mode === "race" ? edges.length : parameters.size) < 2) return [];
      const join = { step, function: name, mode, parameters };
      for (const edge of edges) this.#joinOf.set(edge, join);
      return join;
    });
  }
}
