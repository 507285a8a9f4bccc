// Edges that do not fit the outcomes of the step that they come from.

import { quote } from "../../common/errors.js";
import { ERROR, endingOf, RESULT, START, type StepNode } from "../definition.js";
import { inspect } from "../expressions/inspect.js";
import type { FlowEdge } from "./edges.js";
import type { Flow } from "./flow.js";
import { alternativesOf, answerOf, bodyEventOf, canTimeOut, isFatal, ownEventsOf, TIMEOUT } from "./step-facts.js";
import { isProbe, occurrencesIn } from "./terms.js";
import type { Warning, Warnings } from "./warning.js";
import { listed } from "./words.js";

export function* outcomeWarnings(flow: Flow): Warnings {
  const taken = new Set(flow.edges.map(({ from, event }) => `${from} ${event}`));
  const called = new Set(flow.edges.map((edge) => `${edge.to} ${edge.function}`));
  for (const edge of flow.edges) {
    const step = flow.steps.get(edge.from);
    if (edge.from === START) yield triggerEventWarning(flow, edge);
    if (!step) continue;
    const plain = edge.event === RESULT ? plainEdgeProblem(flow, edge, step, taken) : undefined;
    if (plain) yield { code: "plain-edge", path: edge.path, message: plain };
    const idle = whyNeverTaken(flow, edge, step, called);
    if (idle) yield { code: "no-effect", path: edge.path, message: `This edge is never taken, since ${idle}` };
  }
  for (const [id, step] of flow.steps) {
    const [path, body] = [["steps", id], bodyEventOf(step)];
    if (body && !taken.has(`${id} ${body}`)) {
      const message = `The loop ${quote(id)} has no body. A plain edge is taken once, after the loop. Give the edge to the body "event: ${body}".`;
      yield { code: "loop", path, message };
    }
    if (step.type === "resumeLink" && !taken.has(`${id} link`)) {
      const message = `Nobody gets the link of ${quote(id)}. Add an edge from its event "link" to a step that sends it.`;
      yield { code: "no-effect", path, message };
    }
  }
}

function plainEdgeProblem(flow: Flow, edge: FlowEdge, step: StepNode, taken: ReadonlySet<string>): string | undefined {
  const [from, to] = [quote(edge.from), quote(edge.to)];
  const alternatives = alternativesOf(step);
  if (canTimeOut(step)) {
    // In a list of results, a null stands for the answer that did not come.
    if (allowsForNull(edge) || edge.collects) return undefined;
    return `This edge to ${to} is also taken when ${from} has timed out and nobody has answered. Take it from the event "${answerOf(step)}", and add another from "${TIMEOUT}".`;
  }
  if (alternatives.length > 1) {
    return `This edge to ${to} is taken whatever the outcome of ${from} is. Take it from the event ${listed(alternatives, "or")}, or draw one from each.`;
  }
  // Such events need not be alternatives, so an edge that names "result" is taken at its word.
  const own = flow.definition.edges[edge.index]?.event === undefined ? ownEventsOf(flow.entryOf(edge.from)) : [];
  if (own.length === 0 || edge.when !== undefined || own.some((event) => taken.has(`${edge.from} ${event}`)))
    return undefined;
  return `This edge to ${to} is taken after every call of ${from}, whether or not it emits ${listed(own, "or")}. Name the event that you mean, or write "event: result".`;
}

/** Whether its condition looks out for the null that a wait gives when its time is up. */
function allowsForNull({ when }: FlowEdge): boolean {
  const term = when === undefined ? undefined : inspect(when);
  const occurrences = term ? occurrencesIn(term) : [];
  return occurrences.some((found) => isProbe(found) || (found.term.kind === "literal" && found.term.value === null));
}

function whyNeverTaken(flow: Flow, edge: FlowEdge, step: StepNode, called: ReadonlySet<string>): string | undefined {
  const { from, event } = edge;
  if (isFatal(step)) return `${quote(from)} ends the process. Remove it, or put what it leads to before that step.`;
  if (flow.undoneBy(from).length > 0)
    return `${quote(from)} runs only as a compensation, which is one call. Remove it, or put several steps into a process of their own.`;
  if (event === TIMEOUT && answerOf(step) && !canTimeOut(step))
    return `${quote(from)} waits for ever. Give that step a "timeout" under "with".`;
  const functions = flow.entryOf(from)?.functions ?? [];
  const ended = functions.find(({ name }) => event === endingOf(name, RESULT) || event === endingOf(name, ERROR));
  if (!ended || functions.length === 1 || called.has(`${from} ${ended.name}`)) return undefined;
  return `no edge leads to the function ${quote(ended.name)} of ${quote(from)}. Add one, or name the event of a function that is called.`;
}

function triggerEventWarning({ definition: { triggers = [] }, edges }: Flow, edge: FlowEdge): Warning | undefined {
  if (edge.event === RESULT || !triggers.some((trigger) => "event" in trigger && trigger.event === edge.event))
    return undefined;
  if (edges.some(({ from, event }) => from === START && event === RESULT)) return undefined;
  const message = `The event ${quote(edge.event)} that starts the process arrives as its input, so this edge waits for a second one. Leave out "event".`;
  return { code: "no-effect", path: [...edge.path, "event"], message };
}
