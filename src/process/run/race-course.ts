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
export function raceCoursesOf({ steps, edges }: Graph, spend: (edges: number) => void): RaceCourse[] {
  const races = Object.keys(steps).filter((id) => steps[id]?.join === "race");
  const edgesTo = new Map<string, Edge[]>();
  for (const edge of races.length > 0 ? edges : []) if (!edgesTo.get(edge.to)?.push(edge)) edgesTo.set(edge.to, [edge]);

  /** The steps from which the race can be reached without passing `barrier`, the nearest first. */
  function stepsBefore(race: string, barrier?: string): Set<string> {
    const found = new Set([race]);
    for (const step of found) {
      const inward = edgesTo.get(step) ?? [];
      spend(inward.length);
      for (const { from } of inward) if (from !== barrier) found.add(from);
    }
    found.delete(race);
    return found;
  }

  return races.map((race) => {
    const fork = [...stepsBefore(race)].find((step) => !stepsBefore(race, step).has(START)) ?? START;
    const members = stepsBefore(race, fork);
    const first = [race, ...members].flatMap((step) => edgesTo.get(step) ?? []).filter(({ from }) => from === fork);
    return { race, fork, members, hasOneEvent: new Set(first.map(eventOf)).size === 1 };
  });
}
