// Patterns in RE2's own syntax, which is that of CEL.

import { LRUCache } from "lru-cache";
import { RE2JS } from "re2js";
import { backtrackingEngine, type Engine, engineOf, linearEngine } from "./engines.js";

const MAX_SIZE = 20_000;
const TOKEN = /\\[pPx]\{[^}]*\}|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]\\])*\]|\{(\d+)(?:,(\d*))?\}|./gs;
/** What JavaScript reads in another way than RE2. */
const OWN_SYNTAX = /\\[^dDwWsSbBnrt\W]|\[:|\[\^?\]|[\ud800-\udfff]/;
/** On these, `.` or `\s` differ. */
const OWN_CHARACTERS = /[\r\v\u00a0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000\ufeff\ud800-\udfff]/;

const programs = new LRUCache<string, RE2JS>({ max: 1_000, maxSize: 500_000 });

/**
 * Gives the engine for a text, which never takes more than linear time. What only JavaScript reads, such as `\u00e9`,
 * has its meaning there. Throws for a pattern that neither can run in linear time.
 */
export function re2Engines(source: string): (text: string) => Engine {
  const re2 = attempt(() => re2Engine(source));
  const backtracking = attempt(() => backtrackingEngine(source));
  const linear = re2 ?? linearEngine(source) ?? backtracking;
  if (!linear) {
    throw new Error("matches() takes a valid RE2 pattern, without back-references, look-around or very large counts");
  }
  if (!backtracking || (re2 && OWN_SYNTAX.test(source))) return () => linear;
  // For a simple pattern on a long text, backtracking has the better worst case.
  const isTextFree = !re2 || !/[.^]|\\[sSDW]/.test(source.replace(/^\^/, ""));
  return (text) =>
    backtracking.costOf(text) <= linear.costOf(text) && (isTextFree || !OWN_CHARACTERS.test(text))
      ? backtracking
      : linear;
}

function re2Engine(source: string): Engine | undefined {
  const size = sizeOf(source);
  if (size > MAX_SIZE) return undefined;
  function program(): RE2JS {
    const compiled = programs.get(source) ?? RE2JS.compile(source);
    programs.set(source, compiled, { size });
    return compiled;
  }
  program();
  // `test` would build an automaton, which keeps megabytes for each pattern.
  return engineOf({ size, test: (text) => program().matcher(text).find() });
}

/** With its counts written out. It is known before compiling, which takes as long as the pattern is large. */
function sizeOf(source: string): number {
  const groupStarts: number[] = [];
  let size = 1;
  let last = 0;
  for (const [token, least, most] of source.matchAll(TOKEN)) {
    if (token === "(") {
      groupStarts.push(size);
    } else if (token === ")") {
      last = size - (groupStarts.pop() ?? 0);
    } else if (least !== undefined) {
      size += last * Math.max(0, Number(most || least) - 1);
    } else {
      last = 1 + Math.floor(token.length / 16);
      size += last;
    }
  }
  return size;
}

function attempt(make: () => Engine | undefined): Engine | undefined {
  try {
    return make();
  } catch {
    return undefined;
  }
}
