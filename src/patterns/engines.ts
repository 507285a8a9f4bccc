// The two ways to run a pattern, each with a price that is known before it runs.

import { type LinearPattern, linearPattern } from "./linear-pattern.js";

export interface Engine {
  /** Its worst case, in units of about one operation of an expression. */
  costOf(text: string): number;
  test(text: string): boolean;
}

const BACKTRACKING_STEPS_PER_UNIT = 64;
const LINEAR_STEPS_PER_UNIT = 4;
/** Compiling takes about as long as a text of this length. */
const COMPILING = 64;

/** For a pattern with the meaning that it has in JavaScript. */
export function linearEngine(source: string): Engine | undefined {
  const pattern = linearPattern(source, "");
  return pattern && engineOf(pattern);
}

export function engineOf({ size, test }: LinearPattern): Engine {
  return { test, costOf: (text) => Math.ceil((size * (text.length + COMPILING)) / LINEAR_STEPS_PER_UNIT) };
}

/** JavaScript's own. Without repeated groups, look-around and back-references, its worst case is a polynomial. */
export function backtrackingEngine(source: string): Engine | undefined {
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
