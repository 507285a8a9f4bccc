import { type Edge, eventOf, type Graph, START } from "../definition.js";

/** The part of a graph that leads to a step with `join: race`. */
export interface RaceCourse {
  readonly race: string;
  /** Where its branches part: the nearest step, or `start`, that every way to the race goes through. */
  readonly fork: string;
  /** The steps between the two. */
  readonly members: ReadonlySet<string>;
  /** Whether one event of the fork begins all branches. */
  readonly hasOneEvent: boolean;
}

/** `spend` is told how many edges have been looked at. */
export function raceCoursesOf({ steps, edges }: Graph, spend: (edges: number) => void = () => {}): RaceCourse[] {
  const races = Object.keys(steps).filter((id) => steps[id]?.join === "race");
  if (races.length === 0) return [];
  const index = { from: edgesBy("to", edges), to: edgesBy("from", edges) };

  /** The steps that edges lead `to` from this one, or `from` to it, without passing `barrier`. The nearest come first. */
  function stepsAlong(way: "from" | "to", origin: string, barrier?: string): Set<string> {
    const found = new Set([origin]);
    for (const step of found) {
      const next = index[way].get(step) ?? [];
      spend(next.length);
      for (const edge of next) if (edge[way] !== barrier) found.add(edge[way]);
    }
    found.delete(origin);
    return found;
  }

  return races.map((race) => {
    const fork = [...stepsAlong("from", race)].find((step) => !stepsAlong("from", race, step).has(START)) ?? START;
    // In a cycle the steps after the race lead to it too.
    const ahead = stepsAlong("to", fork, race);
    const members = new Set([...stepsAlong("from", race, fork)].filter((step) => ahead.has(step)));
    const first = (index.to.get(fork) ?? []).filter(({ to }) => to === race || members.has(to));
    return { race, fork, members, hasOneEvent: new Set(first.map(eventOf)).size === 1 };
  });
}

function edgesBy(end: "from" | "to", edges: readonly Edge[]): Map<string, Edge[]> {
  const byStep = new Map<string, Edge[]>();
  for (const edge of edges) if (!byStep.get(edge[end])?.push(edge)) byStep.set(edge[end], [edge]);
  return byStep;
}
