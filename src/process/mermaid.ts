import { CALLER, type Edge, END, type Graph, RESULT, START, type StepNode } from "./definition.js";

const DECISIONS = new Set(["if", "switch", "while"]);

/** Draws the graph as a Mermaid flowchart. */
export function toMermaid({ steps, edges }: Graph): string {
  const ends = new Set(edges.flatMap(({ from, to }) => [from, to]));
  const terminals = [START, END, CALLER].filter((name) => ends.has(name));
  // Mermaid has words of its own, such as `end`, so no name is used as an id.
  const names = [...new Set([...terminals, ...Object.keys(steps), ...ends])];
  const ids = new Map(names.map((name, index) => [name, `n${index}`]));
  const nodes = names.map(
    (name) => ids.get(name) + drawNode(name, Object.hasOwn(steps, name) ? steps[name] : undefined),
  );
  const arrows = edges.map((edge) => `${ids.get(edge.from)} ${drawArrow(edge)} ${ids.get(edge.to)}`);
  return `${["flowchart TD", ...nodes, ...arrows].join("\n  ")}\n`;
}

function drawNode(name: string, step: StepNode | undefined): string {
  if (!step) return `(["${escapeLabel(name)}"])`;
  const label = `"${escapeLabel(step.title ?? name)}<br/>(${escapeLabel(step.type)})"`;
  return DECISIONS.has(step.type) ? `{${label}}` : `[${label}]`;
}

function drawArrow({ event = RESULT, when, function: functionName, parameter, as }: Edge): string {
  const target = [functionName, parameter, as].filter(Boolean).join(".");
  const label = [event !== RESULT && event, when && `if ${when}`, target && `→ ${target}`].filter(Boolean).join(" ");
  const arrow = /(^|\.)error$/.test(event) ? "-.->" : "-->";
  return label ? `${arrow}|"${escapeLabel(label)}"|` : arrow;
}

function escapeLabel(text: string): string {
  return text.replace(/[\s\p{Cc}]+/gu, " ").replace(/["#&<>|`%]/g, (sign) => `#${sign.charCodeAt(0)};`);
}
