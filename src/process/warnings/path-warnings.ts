// Steps that no path leads to, and paths that do not lead to the end.

import { quote } from "../../common/errors.js";
import { END, START } from "../definition.js";
import type { Choice } from "./choices.js";
import { isFromOutside } from "./edges.js";
import type { Flow } from "./flow.js";
import { missingAt } from "./join-warnings.js";
import type { ChoiceScenarios, Scenario } from "./scenarios.js";
import type { Warning, Warnings } from "./warning.js";
import { listed } from "./words.js";

export function* unreachableWarnings(flow: Flow): Warnings {
  const seen = flow.after(flow.from(START));
  // A compensation needs no edge.
  for (const { compensate } of flow.steps.values()) if (compensate !== undefined) seen.add(compensate);
  for (const id of flow.steps.keys()) {
    if (seen.has(id)) continue;
    const others = [...flow.after(flow.from(id))].filter((other) => flow.steps.has(other) && !seen.has(other));
    for (const other of others) seen.add(other);
    const names = listed([...new Set([id, ...others])]);
    const message = `No path leads from "start" to ${names}, so nothing there ever runs. Add an edge from a step that does, or remove what is not needed.`;
    yield { code: "unreachable", path: ["steps", id], message };
  }
}

/** `needsOutput` is false for a process whose author has said that it gives none. */
export function* endWarnings(flow: Flow, choices: readonly ChoiceScenarios[], needsOutput: boolean): Warnings {
  if (flow.to(END).length === 0) return yield missingEndWarning(flow, needsOutput);
  for (const { choice, scenarios } of choices) {
    // An iteration needs no end.
    if (flow.loopsAround(choice.edges?.[0] ?? choice.step).length > 0) continue;
    if (!scenarios.some(({ following }) => following.has(END))) continue;
    for (const scenario of scenarios)
      yield isDeadEnd(flow, scenario) ? deadEndWarning(flow, choice, scenario) : undefined;
  }
}

function missingEndWarning(flow: Flow, needsOutput: boolean): Warning | undefined {
  const last = [...flow.reachable.steps].findLast((id) => flow.from(id).length === 0 && isOutsideOfLoops(flow, id));
  const path = last === undefined ? ["edges"] : ["steps", last];
  if (flow.edges.some(isFromOutside)) {
    const message = `No edge leads to "end", and a process that takes events from outside does not end by itself. Add an edge to "end", from the last step or from an event that stops it.`;
    return { code: "no-end", path, message };
  }
  const answers = [...flow.steps.values()].some(({ type }) => type === "respond");
  if (!needsOutput || answers || flow.definition.outputs || last === undefined) return undefined;
  const message = `The path stops at ${quote(last)}, and no edge leads to "end", so the process has no output. Add an edge from that step to "end".`;
  return { code: "no-end", path, message };
}

function isOutsideOfLoops(flow: Flow, id: string): boolean {
  return flow.steps.has(id) && !flow.hasEnding(new Set([id])) && flow.loopsAround(id).length === 0;
}

function isDeadEnd(flow: Flow, scenario: Scenario): boolean {
  if (scenario.isRepeated || flow.hasEnding(scenario.following)) return false;
  // An event that stops the process is no end for a path that was forgotten.
  const unaided = flow.reach((edge) => scenario.edges.has(edge) && !isFromOutside(edge));
  // A join that is left waiting has its own warning.
  const isAtJoin = flow.joins.some((join) => join.mode === "all" && missingAt(join, scenario).length > 0);
  return !isAtJoin && !flow.hasEnding(unaided.steps);
}

function deadEndWarning(flow: Flow, choice: Choice, { option, following, edges }: Scenario): Warning {
  const isLast = (id: string): boolean =>
    isOutsideOfLoops(flow, id) && !flow.from(id).some((edge) => edges.has(edge) && !edge.beginsIteration);
  const last = [...following].findLast(isLast);
  const when = `When ${option.description},`;
  if (last !== undefined) {
    const message = `${when} the path stops at ${quote(last)} and never reaches "end". Add an edge from that step to "end".`;
    return { code: "no-end", path: ["steps", last], message };
  }
  const message =
    following.size > 0
      ? `${when} no path leads on to "end". Add a way out of what follows.`
      : `${when} no edge is taken, and the process never reaches "end". Add ${option.missingEdge}, if only to "end".`;
  return { code: "no-end", path: choice.path, message };
}
