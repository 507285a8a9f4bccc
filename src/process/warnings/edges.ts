import { COLLECT } from "../built-ins/flow.js";
import { type Edge, eventOf, functionOf, type Graph, parameterOf, RESULT, START } from "../definition.js";
import type { Path } from "../shape.js";
import { bodyEventOf } from "./step-facts.js";
import type { Warnings } from "./warning.js";

/** An edge with its defaults filled in, and its place. */
export interface FlowEdge extends Edge {
  readonly event: string;
  readonly function: string;
  readonly parameter: string;
  readonly index: number;
  readonly path: Path;
  /** It comes from the event `item` or `body` of a loop. */
  readonly beginsIteration: boolean;
  /** It leads to the function `collect` of a loop. */
  readonly collects: boolean;
}

/** The edges of a graph, and what they make of its loops. */
export interface Layout {
  readonly edges: readonly FlowEdge[];
  /** Without those that lead from a loop's body back to it, whether to `collect` or by mistake. */
  readonly forward: readonly FlowEdge[];
  /** The steps in the body of each loop. */
  readonly bodies: ReadonlyMap<string, ReadonlySet<string>>;
  /** The edges from the body of a loop to the loop itself, which open another loop inside it. */
  readonly backEdges: ReadonlySet<FlowEdge>;
}

export function* layoutOf(graph: Graph): Warnings<Layout> {
  const steps = new Map(Object.entries(graph.steps));
  // It skips the holes that malformed edges have left.
  const edges = graph.edges.flatMap((edge, index): FlowEdge => {
    const [event, name, source] = [eventOf(edge), functionOf(edge), steps.get(edge.from)];
    const { from, to, when, data } = edge;
    return {
      from,
      to,
      when,
      data,
      event,
      index,
      function: name,
      parameter: parameterOf(edge),
      path: ["edges", index],
      beginsIteration: source !== undefined && bodyEventOf(source) === event,
      collects: name === COLLECT && steps.get(edge.to)?.type === "forEach",
    };
  });
  const calling = edges.filter(({ collects }) => !collects);
  const leaving = groupBy(calling, ({ from }) => from);
  const [bodies, backEdges] = [new Map<string, Set<string>>(), new Set<FlowEdge>()];

  // Outer loops come first, so that an edge back to one does not make it a part of the loops inside it.
  const reached = new Set([START]);
  for (const id of reached) {
    const own = leaving.get(id) ?? [];
    for (const { to } of own) reached.add(to);
    const step = steps.get(id);
    if (!step || bodyEventOf(step) === undefined) continue;
    const body = new Set<string>();
    const follow = (edge: FlowEdge): void => {
      if (edge.to === id) backEdges.add(edge);
      else if (!backEdges.has(edge)) body.add(edge.to);
    };
    own.filter(({ beginsIteration }) => beginsIteration).forEach(follow);
    for (const member of body) leaving.get(member)?.forEach(follow);
    bodies.set(id, body);
    yield;
  }
  return { edges, forward: calling.filter((edge) => !backEdges.has(edge)), bodies, backEdges };
}

export function isFromOutside({ from, event }: FlowEdge): boolean {
  return from === START && event !== RESULT;
}

/** It is taken after every successful call of its step. */
export function isCertain({ event, when }: FlowEdge): boolean {
  return event === RESULT && when === undefined;
}

export function groupBy<Item>(items: Iterable<Item>, keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item]);
  return groups;
}
