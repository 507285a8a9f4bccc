import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Checker, SymbolFlags, type Symbol as TypeSymbol } from "typescript/sync";
import { ROOT } from "../../../support/processes.js";
import { withProgram } from "../compiler.js";
import { TypeComparer } from "./types.js";

/** What a program that compiled against the released `api.d.ts` could notice in the current one. */
export function breaksInDeclarations(released: string, current: string): string[] {
  // Inside the project, so that what they import is found.
  mkdirSync(join(ROOT, "dist/for-tests"), { recursive: true });
  const folder = mkdtempSync(join(ROOT, "dist/for-tests/api-"));
  const files = Object.entries({ released, current }).map(([name, text]) => {
    writeFileSync(join(folder, `${name}.d.ts`), text);
    return join(folder, `${name}.d.ts`);
  });
  try {
    return withProgram(ROOT, files, (program) => {
      // A name that is not found would be `any`, which fits everything.
      const faults = [...program.getSyntacticDiagnostics(files), ...program.getSemanticDiagnostics(files)];
      if (faults.length > 0) return faults.map(({ text }) => `The report does not compile: ${text}`);
      const { checker } = program.getProject();
      const [before, now] = files.map((file) => exportsIn(checker, file));
      return [...new Set(breaksInExports(checker, before, now))];
    });
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function exportsIn(checker: Checker, file: string) {
  const found = new Map<string, TypeSymbol>();
  for (const entryPoint of checker.getExportsOfModule(checker.getSymbolOfSourceFile(file) as TypeSymbol)) {
    for (const alias of checker.getExportsOfModule(entryPoint))
      found.set(`${entryPoint.name}.${alias.name}`, checker.getAliasedSymbol(alias));
  }
  return found;
}

function* breaksInExports(checker: Checker, released: Map<string, TypeSymbol>, current: Map<string, TypeSymbol>) {
  const comparer = new TypeComparer(checker);
  const kept: [string, TypeSymbol, TypeSymbol][] = [];
  for (const [name, before] of released) {
    const now = current.get(name);
    if (!now) yield `${name} was removed`;
    else if (before.flags & SymbolFlags.Value && !(now.flags & SymbolFlags.Value)) yield `${name} is no longer a value`;
    else kept.push([name, before, now]);
  }
  // Values come first, since they show which way each type flows.
  for (const [name, before, now] of kept) {
    if (before.flags & SymbolFlags.Value)
      yield* comparer.compare(checker.getTypeOfSymbol(before), checker.getTypeOfSymbol(now), "out", name);
  }
  for (const [, before, now] of kept) {
    if (!(before.flags & SymbolFlags.Type)) continue;
    for (const flow of comparer.flowsOf(before)) yield* comparer.compareDeclared(before, now, flow, before.name);
  }
}
