// Where a definition has templates and expressions.

import { markOf } from "../catalog.js";
import { isRecord } from "../definition.js";
import { inspect, type Term } from "../expressions/inspect.js";
import { holdsExpression, sourcesIn } from "../expressions/templates.js";
import type { Path } from "../shape.js";
import type { FlowEdge } from "./edges.js";
import type { Flow } from "./flow.js";
import { type Occurrence, occurrencesIn } from "./terms.js";
import type { Warnings } from "./warning.js";

/** When an expression is evaluated, which decides what it can see. */
export type Site =
  | { readonly at: "variables" | "outputs" }
  | { readonly at: "step"; readonly step: string }
  | { readonly at: "edge"; readonly edge: FlowEdge };

/** A string in the definition, and how it is read. */
export interface Text {
  readonly text: string;
  readonly path: Path;
  readonly site: Site;
  readonly readAs: "expression" | "template" | "literal";
}

export interface Use {
  readonly source: string;
  readonly term: Term;
  readonly occurrences: readonly Occurrence[];
  readonly path: Path;
  readonly site: Site;
}

/** The step or the edge, if it is on one. */
export function partAt(site: Site): string | FlowEdge | undefined {
  return site.at === "edge" ? site.edge : site.at === "step" ? site.step : undefined;
}

export function textsOf(flow: Flow): Text[] {
  const { variables, outputs } = flow.definition;
  const texts: Text[] = [];
  function add(value: unknown, path: Path, site: Site, readAs: Text["readAs"]): void {
    if (typeof value === "string") texts.push({ text: value, path, site, readAs });
    const parts = Array.isArray(value) ? value.entries() : Object.entries(isRecord(value) ? value : {});
    for (const [key, part] of parts) add(part, [...path, key], site, readAs);
  }
  add(variables, ["variables"], { at: "variables" }, "template");
  add(outputs, ["outputs"], { at: "outputs" }, "template");
  for (const [step, { with: settings = {} }] of flow.steps) {
    for (const [name, value] of Object.entries(settings))
      add(value, ["steps", step, "with", name], { at: "step", step }, markOf(flow.entryOf(step), name) ?? "literal");
  }
  for (const edge of flow.edges) {
    add(edge.when, [...edge.path, "when"], { at: "edge", edge }, "expression");
    add(edge.data, [...edge.path, "data"], { at: "edge", edge }, "template");
  }
  return texts;
}

/** The expressions that can be parsed. The others are faults. */
export function* usesIn(texts: readonly Text[]): Warnings<Use[]> {
  const uses: Use[] = [];
  for (const { text, path, site, readAs } of texts) {
    const sources = readAs === "expression" ? [text] : readAs === "template" ? sourcesInTemplate(text) : [];
    for (const source of sources) {
      const term = inspect(source);
      if (term) uses.push({ source, term, occurrences: occurrencesIn(term), path, site });
      yield;
    }
  }
  return uses;
}

/** The expression of a template that is one expression and nothing else. */
export function soleTermOf(template: string): Term | undefined {
  const [source, ...others] = sourcesInTemplate(template);
  const isSole = others.length === 0 && template.startsWith("${") && template.slice(2, -1).trim() === source;
  return isSole ? inspect(source) : undefined;
}

export function sourcesInTemplate(text: string): string[] {
  try {
    return holdsExpression(text) ? sourcesIn(text) : [];
  } catch {
    return [];
  }
}
