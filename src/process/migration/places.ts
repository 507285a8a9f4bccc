import { COLLECT } from "../built-ins/flow.js";
import { type Edge, ERROR, eventOf, functionOf, RESULT, START } from "../definition.js";
import type { LiveGraph } from "../run/live-graph.js";

// Where a step stands in a graph.

/** The steps that run in this loop's own iterations. For `start`, those that run outside of all loops. */
export function stepsDirectlyIn(graph: LiveGraph, loop: string): Set<string> {
  const isLoop = (step: string): boolean => Object.hasOwn(graph.definition.steps, step) && !!graph.kindOf(step).loops;
  const beginsIteration = (edge: Edge): boolean => isLoop(edge.from) && ![RESULT, ERROR].includes(eventOf(edge));
  const edges = graph.definition.edges.filter((edge) => !(isLoop(edge.to) && functionOf(edge) === COLLECT));
  const first = edges.filter((edge) => edge.from === loop && (loop === START || beginsIteration(edge)));
  return stepsAlong(
    first,
    edges.filter((edge) => !beginsIteration(edge)),
  );
}

export function isOnCycle({ definition: { edges } }: LiveGraph, step: string): boolean {
  return stepsAlong(
    edges.filter(({ from }) => from === step),
    edges,
  ).has(step);
}

function stepsAlong(first: readonly Edge[], edges: readonly Edge[]): Set<string> {
  const next = new Map<string, string[]>();
  for (const { from, to } of edges) if (!next.get(from)?.push(to)) next.set(from, [to]);
  const found = new Set(first.map(({ to }) => to));
  for (const step of found) for (const to of next.get(step) ?? []) found.add(to);
  return found;
}
