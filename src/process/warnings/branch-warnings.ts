// Parallel branches that come together without a join.

import { quote } from "../../common/errors.js";
import { BUILT_INS } from "../built-ins/index.js";
import { END, type StepNode } from "../definition.js";
import { rangesOverlap } from "./conditions.js";
import { type FlowEdge, groupBy, isCertain } from "./edges.js";
import type { Flow } from "./flow.js";
import { answerOf, isCall, isChild, isWait } from "./step-facts.js";
import type { Warning, Warnings } from "./warning.js";

/** Each pair of them takes a few walks of the graph. */
const MAX_CONDITIONAL_EDGES = 12;
const EXCLUDE =
  'Every edge whose condition holds is taken, and one without a "when" always is. To take just one, give them conditions that exclude each other.';
const JOIN = 'lead both to a step of type "join", each with its own "parameter".';

export function* branchWarnings(flow: Flow): Warnings {
  for (const id of flow.reachable.steps) {
    for (const edges of groupBy(flow.from(id), ({ event }) => event).values()) {
      for (const branches of takenTogether(edges)) {
        const mend = branches.some(({ when }) => when !== undefined) ? EXCLUDE : undefined;
        const warning = runsTwiceWarning(flow, branches, mend) ?? cutOffWarning(flow, branches, mend);
        yield warning;
        if (warning) break;
      }
    }
  }
}

/** Of the edges from one event, the sets that are known to be taken at the same time. */
function takenTogether(edges: readonly FlowEdge[]): FlowEdge[][] {
  const always = edges.filter(({ when }) => when === undefined);
  const conditional = edges.filter(({ when }) => when !== undefined).slice(0, MAX_CONDITIONAL_EDGES);
  const overlapping = conditional.flatMap((edge, index) =>
    conditional.slice(0, index).flatMap((earlier) => (rangesOverlap(earlier.when, edge.when) ? [[earlier, edge]] : [])),
  );
  return [always, ...conditional.map((edge) => [...always, edge]), ...overlapping].filter(({ length }) => length > 1);
}

function runsTwiceWarning(flow: Flow, branches: readonly FlowEdge[], mend?: string): Warning | undefined {
  const isUsual = (edge: FlowEdge): boolean =>
    isCertain(edge) || (edge.when === undefined && flow.is(edge.from, (step) => answerOf(step) === edge.event));
  const fork = branches[0]?.from;
  const arrivals = new Map<string, { edge: FlowEdge; branch: FlowEdge }>();
  const open = branches.map((branch) => ({ edge: branch, branch }));
  for (const { edge, branch } of open) {
    if (flow.joinOf(edge) || !flow.steps.has(edge.to)) continue;
    const first = arrivals.get(edge.to);
    if (!first) {
      arrivals.set(edge.to, { edge, branch });
      if (edge.to !== fork)
        open.push(
          ...flow
            .from(edge.to)
            .filter(isUsual)
            .map((next) => ({ edge: next, branch })),
        );
      continue;
    }
    const earlier = first.edge;
    // Edges that each send their own data mean a call for each.
    const isMeant = edge.data !== undefined || earlier.data !== undefined;
    if (first.branch === branch || isMeant || !flow.is(edge.to, mindsRunningTwice)) continue;
    const joinThem =
      flow.steps.get(edge.to)?.type === "join"
        ? 'To wait for both, give each edge its own "parameter".'
        : `To run it once, ${JOIN}`;
    const sources =
      edge.from === earlier.from
        ? `Two edges from ${quote(edge.from)}`
        : `The parallel branches through ${quote(earlier.from)} and ${quote(edge.from)}`;
    return {
      code: "runs-twice",
      path: edge.path,
      message: `${sources} both lead to ${quote(edge.to)}, so it runs twice. ${mend ?? joinThem}`,
    };
  }
  return undefined;
}

/** A variable, a log and a worker's step may well gather what several branches send. */
function mindsRunningTwice({ type }: StepNode): boolean {
  return BUILT_INS.has(type) && type !== "set" && type !== "log";
}

/** A branch that waits, or races one that does, is a deadline or a reminder, and is meant to be cut off. */
function cutOffWarning(flow: Flow, branches: readonly FlowEdge[], mend?: string): Warning | undefined {
  const isWork = (step: StepNode): boolean => isCall(step) || step.type === "userTask";
  /** The steps that these edges lead to in any case, up to a join or a step that takes long. */
  const stepsOf = (edges: readonly FlowEdge[]): Set<string> =>
    flow.after(
      edges.filter((edge) => !flow.joinOf(edge)),
      (edge) => isCertain(edge) && !flow.joinOf(edge) && !flow.is(edge.from, (step) => isWait(step) || isChild(step)),
    );
  // A conditional way out beside an edge that is always taken is meant to stop that one.
  const always = branches.filter(({ when }) => when === undefined);
  const candidates = always.length > 0 ? always : branches;
  if (!stepsOf(candidates).has(END)) return undefined;
  const ending = candidates.filter((edge) => stepsOf([edge]).has(END)).slice(0, 1);
  const awaited = stepsOf(ending);
  const others = stepsOf(branches.filter((edge) => !ending.includes(edge)));
  // Of two branches that both lead to the end, either may lose.
  const atRisk = others.has(END) ? [...others, ...awaited] : [...others];
  const lost = atRisk.find((id) => awaited.has(id) !== others.has(id) && flow.is(id, isWork));
  if (lost === undefined) return undefined;
  const message = `A parallel branch may reach "end" first, which cancels ${quote(lost)}. ${mend ?? `To wait for it, put the branches in a row, or ${JOIN}`}`;
  return { code: "cut-off", path: ["steps", lost], message };
}
