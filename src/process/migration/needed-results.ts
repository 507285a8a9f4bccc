import { inspect, type Term } from "../expressions/inspect.js";
import { sourcesIn, textsIn } from "../expressions/templates.js";

/** The steps whose results these expressions and templates read, without asking first whether they have one. */
export function resultsNeededBy(settings: unknown): string[] {
  const [needed, guarded] = [new Set<string>(), new Set<string>()];
  function visit(term: Term | undefined, isGuard = false): void {
    if (term?.kind === "call") for (const operand of term.operands) visit(operand, term.name === "has");
    if (term?.kind !== "field") return;
    if (term.of.kind !== "name") visit(term.of);
    else if (term.of.name === "steps") (isGuard || term.isOptional ? guarded : needed).add(term.name);
  }
  for (const { text } of textsIn(settings, [])) {
    if (!text.includes("steps")) continue;
    for (const source of text.includes("${") ? sourcesOf(text) : [text]) visit(inspect(source));
  }
  return [...needed].filter((step) => !guarded.has(step));
}

/** A setting that is taken as it is written need be no template. */
function sourcesOf(text: string): string[] {
  try {
    return sourcesIn(text);
  } catch {
    return [];
  }
}
