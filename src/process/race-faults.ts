import { quote } from "../common/errors.js";
import { BUILT_INS } from "./built-ins/index.js";
import { type Edge, ERROR, eventOf, type Graph, RESULT } from "./definition.js";
import { raceCoursesOf } from "./run/race-course.js";
import type { Fault } from "./shape.js";

/** A value from outside a loop belongs to no iteration, so it could not win the race of one. */
export function raceFaults(graph: Graph): Fault[] {
  return raceCoursesOf(graph).flatMap(({ race, members }) => {
    const loop = [...members].find(
      (id) => BUILT_INS.get(graph.steps[id]?.type ?? "")?.loops && bodyOf(id, graph.edges).has(race),
    );
    if (loop === undefined) return [];
    const message =
      `This race is in the body of the loop ${quote(loop)}, and one of its branches begins outside of it. Begin every branch in ` +
      "the body, with a waitForEvent for an event from outside, or let the whole loop race.";
    return { path: ["steps", race, "join"], message };
  });
}

function bodyOf(loop: string, edges: readonly Edge[]): Set<string> {
  const body = new Set(
    edges.filter((edge) => edge.from === loop && ![RESULT, ERROR].includes(eventOf(edge))).map(({ to }) => to),
  );
  for (const step of body) for (const { from, to } of edges) if (from === step && to !== loop) body.add(to);
  return body;
}
