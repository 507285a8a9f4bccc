// Races whose winner is ignored, or whose losers are still needed.

import { quote } from "../../common/errors.js";
import { type RaceCourse, raceCoursesOf } from "../run/race-course.js";
import { type FlowEdge, isCertain } from "./edges.js";
import type { Flow, FlowJoin } from "./flow.js";
import { answerOf, isCall, isWait, passesInputOn, TIMEOUT } from "./step-facts.js";
import { fieldOf, isNameOf } from "./terms.js";
import { partAt, type Use } from "./uses.js";
import type { Warning, Warnings } from "./warning.js";

/** It stands beside the fault of the unknown type. */
export function* raceTypeWarnings(flow: Flow): Warnings {
  for (const [id, { type }] of flow.steps) {
    const mode = type.toLowerCase();
    if (!["race", "any", "all"].includes(mode) || flow.entryOf(id)) continue;
    const message = `${quote(mode)} is a way to join branches. Write "type: join", and "join: ${mode}" beside it.`;
    yield { code: "join", path: ["steps", id], message };
  }
}

export function* raceWarnings(flow: Flow, uses: readonly Use[]): Warnings {
  for (const course of raceCoursesOf({ steps: flow.definition.steps, edges: [...flow.edges] })) {
    yield ignoredDeadlineWarning(flow, course, uses);
    yield* neededLoserWarnings(flow, course);
  }
}

/** The race's form of a plain edge from a wait that has a timeout. */
function ignoredDeadlineWarning(flow: Flow, course: RaceCourse, uses: readonly Use[]): Warning | undefined {
  const { race, members } = course;
  const asked = [...members].find((id) => flow.is(id, (step) => answerOf(step) !== undefined));
  if (asked === undefined || flow.steps.get(race)?.type !== "join") return undefined;
  const late = deadlineEdgeOf(flow, course, asked);
  if (!late) return undefined;

  const tellsWinner = ({ occurrences }: Use): boolean =>
    occurrences.some(({ term }) => isNameOf(term, "data") || [race, ...members].includes(fieldOf(term, "steps") ?? ""));
  const looking = new Set(uses.filter(tellsWinner).map(({ site }) => partAt(site)));
  const isBlind = (edge: FlowEdge): boolean => isCertain(edge) && !looking.has(edge) && !looking.has(edge.to);
  const goesOn = (edge: FlowEdge): boolean => isBlind(edge) && flow.is(edge.from, passesInputOn);
  for (const edge of flow.from(race).filter(isBlind)) {
    const call = [...flow.after([edge], goesOn)].find((id) => flow.is(id, isCall));
    if (call === undefined) continue;
    const hasOwnParameter = flow.to(race).some(({ parameter }) => parameter !== late.parameter);
    const mend = hasOwnParameter
      ? `Give it "when: !has(data.${late.parameter})", and add another for has(data.${late.parameter}).`
      : 'Give each edge to the race its own "parameter", and test that here with has().';
    const message = `This edge is also taken when the time is up and nobody has answered ${quote(asked)}, so ${quote(call)} runs either way. ${mend}`;
    return { code: "plain-edge", path: edge.path, message };
  }
  return undefined;
}

/** The edge by which the race is won when a time is up and the wait has had no answer. */
function deadlineEdgeOf(flow: Flow, { race, members }: RaceCourse, asked: string): FlowEdge | undefined {
  const onwardFrom = (id: string): Set<string> => flow.after(flow.from(id), ({ from }) => members.has(from)).add(id);
  const answered = onwardFrom(asked);
  const delays = [...members].filter((id) => flow.steps.get(id)?.type === "delay" && !answered.has(id));
  const overdue = delays.map(onwardFrom).filter((steps) => !steps.has(asked));
  return flow.to(race).find(({ from, event }) => event === TIMEOUT || overdue.some((steps) => steps.has(from)));
}

/** A step that the race may cancel, although a join after the race counts on it. */
function* neededLoserWarnings(flow: Flow, { race, members }: RaceCourse): Warnings {
  const isInside = ({ to }: FlowEdge): boolean => members.has(to);
  const slow = [...members].filter((id) => flow.is(id, (step) => isCall(step) || isWait(step)));
  const atRisk = new Set([...slow, ...flow.after(slow.flatMap((id) => flow.from(id)).filter(isInside), isInside)]);
  for (const id of atRisk) {
    // A link is sent as soon as its step begins.
    const leaving = flow.from(id).filter((edge) => !isInside(edge) && edge.to !== race && edge.event !== "link");
    const aside = new Set(leaving);
    for (const edge of aside) if (!flow.joinOf(edge)) for (const next of flow.from(edge.to)) aside.add(next);
    for (const edge of aside) {
      const join = flow.joinOf(edge);
      if (!join || join.step === race) continue;
      const problem = missedAt(flow, join, edge, race, id);
      yield problem === undefined
        ? undefined
        : {
            code: "cut-off",
            path: ["steps", id],
            message: `The race at ${quote(race)} cancels ${quote(id)} if another branch wins, ${problem}`,
          };
    }
  }
}

function missedAt(flow: Flow, join: FlowJoin, edge: FlowEdge, race: string, loser: string): string | undefined {
  const isBefore = ({ from }: FlowEdge): boolean => from !== join.step;
  const later = flow.after(flow.from(race), isBefore);
  const feeding = join.parameters.get(edge.parameter) ?? [];
  const isFedAnyway = feeding.some(({ from }) => from === race || later.has(from));
  if (!later.has(join.step) || later.has(loser) || (isFedAnyway && join.mode === "all")) return undefined;
  if (join.mode !== "all")
    return `so it cannot take part at ${quote(join.step)}, which comes later. Give that a step of its own, which begins after ${quote(race)}.`;
  // A condition after the race may know who has won.
  const isSure = flow.after(flow.from(race).filter(isCertain), isCertain).has(join.step);
  return isSure && feeding.length === 1
    ? `and the join at ${quote(join.step)} then waits for it in vain. Run it before the branches part, or lead to that join only when its branch has won.`
    : undefined;
}
