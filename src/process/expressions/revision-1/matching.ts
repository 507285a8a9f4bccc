import type { ASTNode } from "@marcbachmann/cel-js";
import { backtrackingEngine, type Engine, linearEngine } from "../../../patterns/engines.js";

export function engineFor(pattern: ASTNode | undefined): Engine {
  if (pattern?.op !== "value" || typeof pattern.args !== "string") {
    throw new Error("matches() takes a pattern that is written out in the expression");
  }
  const engine = backtrackingEngine(pattern.args) ?? linearEngine(pattern.args);
  if (engine) return engine;
  throw new Error("matches() takes no back-reference, look-around or very large count, since those can take for ever");
}
