import type { Term } from "../expressions/inspect.js";

export type CallTerm = Extract<Term, { kind: "call" }>;
export type FieldTerm = Extract<Term, { kind: "field" }>;

/** A term, and those that it lies in, the innermost first. */
export interface Occurrence {
  readonly term: Term;
  readonly around: readonly Term[];
}

export function occurrencesIn(term: Term, around: readonly Term[] = []): Occurrence[] {
  const parts = term.kind === "call" ? term.operands : term.kind === "field" ? [term.of] : [];
  const inside = [term, ...around];
  return [{ term, around }, ...parts.flatMap((part) => occurrencesIn(part, inside))];
}

export function isCallOf(term: Term | undefined, ...names: string[]): term is CallTerm & { name: string } {
  return term?.kind === "call" && names.includes(term.name);
}

export function isNameOf(term: Term | undefined, ...names: string[]): boolean {
  return term?.kind === "name" && names.includes(term.name);
}

/** For `vars.total` and the name `vars`, it gives `total`. */
export function fieldOf(term: Term | undefined, ...names: string[]): string | undefined {
  return term?.kind === "field" && isNameOf(term.of, ...names) ? term.name : undefined;
}

/** Whether the occurrence asks if a field is there, as `has(a.b)` and `a.?b` do, rather than reading it. */
export function isProbe({ term, around: [parent] }: Occurrence): boolean {
  return term.kind === "field" && (isOptional(term) || isCallOf(parent, "has"));
}

function isOptional(term: Term): boolean {
  return term.kind === "field" && (term.isOptional || isOptional(term.of));
}

/** Whether another part of the expression decides if this one counts. */
export function isConditional({ term, around }: Occurrence): boolean {
  return around.some((outer, depth) => {
    if (isCallOf(outer, "&&", "||")) return true;
    return outer.kind === "call" && outer.name === "?:" && outer.operands[0] !== (around[depth - 1] ?? term);
  });
}

/** A name or a field as it is written. Other terms come out in a form that is good only for telling them apart. */
export function textOf(term: Term): string {
  if (term.kind === "literal") return typeof term.value === "string" ? JSON.stringify(term.value) : String(term.value);
  if (term.kind === "field") return `${textOf(term.of)}.${term.name}`;
  return term.kind === "call" ? `${term.name}(${term.operands.map(textOf).join(", ")})` : term.name;
}
