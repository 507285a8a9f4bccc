import type { ASTNode } from "@marcbachmann/cel-js";
import { REVISIONS } from "../../common/revisions.js";
import { linearPattern } from "../../patterns/linear-pattern.js";

// CEL's `matches`. It is charged for its worst case before it runs, on the engine whose worst case is the better one.
// So it never takes more than linear time, and no text costs more than it did under revision 1.

export interface Engine {
  /** In the units of the meter. */
  costOf(text: string): number;
  test(text: string): boolean;
}

export type EngineChoice = (text: string, revision: number) => Engine;

const BACKTRACKING_STEPS_PER_UNIT = 64;
const LINEAR_STEPS_PER_UNIT = 4;
/** Compiling takes about as long as a text of this length. */
const COMPILING = 64;

export function enginesFor(pattern: ASTNode | undefined): EngineChoice {
  if (pattern?.op !== "value" || typeof pattern.args !== "string") {
    throw new Error("matches() takes a pattern that is written out in the expression");
  }
  const [backtracking, linear] = [backtrackingEngine(pattern.args), linearEngine(pattern.args)];
  if (backtracking && linear) {
    return (text, revision) =>
      revision === REVISIONS.first || backtracking.costOf(text) <= linear.costOf(text) ? backtracking : linear;
  }
  const only = backtracking ?? linear;
  if (only) return () => only;
  throw new Error("matches() takes no back-reference, look-around or very large count, since those can take for ever");
}

function linearEngine(source: string): Engine | undefined {
  const pattern = linearPattern(source, "");
  if (!pattern) return undefined;
  const { size, test } = pattern;
  return { test, costOf: (text) => Math.ceil((size * (text.length + COMPILING)) / LINEAR_STEPS_PER_UNIT) };
}

/** JavaScript's own. Without repeated groups, look-around and back-references, its worst case is a polynomial. */
function backtrackingEngine(source: string): Engine | undefined {
  const pattern = new RegExp(source);
  const bare = pattern.source.replace(/\\[^1-9k]|\[(?:\\.|[^\]\\])*\]/g, "x").replaceAll("(?:", "(");
  if (/\)[*+{]|\(\?|\\/.test(bare)) return undefined;
  const count = (sign: RegExp): number => bare.match(sign)?.length ?? 0;
  const isAnchored = bare.startsWith("^") && !bare.replace(/\([^()]*\)/g, "").includes("|");
  const degree = Math.max(1, count(/[*+]|\{\d+,\d*\}/g) + (isAnchored ? 0 : 1));
  const fixedRepeats = [...bare.matchAll(/\{(\d+)/g)].reduce((sum, [, times]) => sum + Number(times), 0);
  const alternatives = bare.split("(").reduce((product, part) => product * part.split("|").length, 1);
  const choices = 2 ** count(/\?/g) * (count(/\([^)]*\(/g) > 0 ? 2 ** count(/\|/g) : alternatives);
  const factor = (choices * (bare.length + fixedRepeats)) / BACKTRACKING_STEPS_PER_UNIT;
  return { test: (text) => pattern.test(text), costOf: (text) => Math.ceil((text.length + 1) ** degree * factor) };
}
