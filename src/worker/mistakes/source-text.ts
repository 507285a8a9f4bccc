// What a program does with a value cannot be seen while it runs, but it can be read in the source. These are guesses
// from the text around a call. They only ever decide about a warning, and when in doubt they decide against one.

import { readFileSync } from "node:fs";
import { LRUCache } from "lru-cache";
import { type CallSite, describeSite } from "../../common/call-site.js";

/**
 * What becomes of the value of a call:
 *
 * - `dropped`: the call is a statement of its own.
 * - `voided`: the same, with `void` before it.
 * - `returned`: it goes to the function's caller.
 * - `consumed`: it is tested, taken apart as an object, or put in a variable that nothing could wait for.
 * - `spread`: it is taken apart as an array, which is right for a list of tasks and wrong for one task.
 * - `kept`: anything else.
 * @internal
 */
export type Fate = "dropped" | "voided" | "returned" | "consumed" | "spread" | "kept";

/** @internal */
export interface CallInSource {
  readonly fate: Fate;
  /** It is part of a call that logs or measures, or of a block that asks `isReplaying()`. */
  readonly isInLogging: boolean;
}

const WINDOW = 5_000;
/** A minifier removes `void`, and the names that the other guesses go by. */
const MINIFIED_LINE_LENGTH = 1_000;

const COMMENT = /\/\*.*?\*\/|(?<=^|\s)\/\/[^\n]*/gs;
const DOT = /\s*[?!]?(?<!\.)\.\s*$/;
const NAME = /[\w$#]+$/;
const AWAIT = /\bawait\s+$/;
const VOID = /\bvoid\s+$/;
const RETURN = /(?:\breturn|=>)\s*$/;
const STATEMENT_START = /(?:^|;|(?<!\$)\{|[})]|\belse)\s*$|(?<!\byield\s*)[\w$\]"'`][ \t]*\r?\n\s*$/;
const CONDITION = /(?:\b(?:if|while)\s*\(|!|\$\{)\s*$/;
const ASSIGNMENT = /(?<![.\w$#])(?<!:\s*)([\w$]+)\s*(?:=|\.push\()\s*$/;
/** A plain type such as `any` or `boolean`. That of a task has a type argument. */
const ANNOTATION = /(?<=\b(?:const|let)\s+[\w$]+):\s*\w+(?=\s*=\s*$)/;
const OBJECT_PATTERN = /\}\s*=\s*$/;
const ARRAY_PATTERN = /\b(?:const|let|var)\s*\[[^\]]*\]\s*=\s*$/;
const LOGICAL_OPERATOR = /\s*(?:&&|\|\|)\s*$/;
const OPERATOR = /\s*(?:&&|\|\||[=!]==?|(?<!=)[<>]=?)\s*$/;
const NAME_OR_STRING = /(?:[\w$#]+|"[^"\n]*"|'[^'\n]*')$/;
const END_OF_TOP_LEVEL_BLOCK = /^\}/m;
const LOGGING =
  /\b(?:console|(?<!Math\.)log|logger|logging|debug|trace|tracer|span|metrics?|isReplaying)\b|[a-z]Log(?:ger)?\b/;

const known = new LRUCache<string, { call: CallInSource | undefined }>({ max: 10_000 });

/**
 * Gives `undefined` if the source cannot be read, as after `eval`.
 * @internal
 */
export function readCall(site: CallSite): CallInSource | undefined {
  const place = describeSite(site);
  const entry = known.get(place) ?? { call: examine(site) };
  known.set(place, entry);
  return entry.call;
}

function examine({ file, line, column }: CallSite): CallInSource | undefined {
  const lines = linesOf(file);
  const own = lines[line - 1];
  if (own === undefined || column > own.length) return undefined;
  if (own.length > MINIFIED_LINE_LENGTH) return { fate: "kept", isInLogging: true };
  const textBefore = [...lines.slice(0, line - 1), own.slice(0, column - 1)].join("\n").slice(-WINDOW);
  const textAfter = [own.slice(column - 1), ...lines.slice(line)].join("\n").slice(0, WINDOW);
  const [before = "", after = ""] = [textBefore, textAfter].map((text) => text.replace(COMMENT, ""));
  const callee = /^[\w$#.]*/.exec(after)?.[0];
  return { fate: fateOf(before, after), isInLogging: LOGGING.test(openLinesOf(before + callee)) };
}

function linesOf(file: string): string[] {
  try {
    return readFileSync(file, "utf8").split("\n");
  } catch {
    return [];
  }
}

function fateOf(textBefore: string, after: string): Fate {
  const before = withoutGuard(withoutReceiver(textBefore).replace(AWAIT, "")).replace(ANNOTATION, "");
  if (VOID.test(before)) return "voided";
  if (RETURN.test(before)) return "returned";
  if (CONDITION.test(before)) return "consumed";
  if (STATEMENT_START.test(before)) return "dropped";
  if (OBJECT_PATTERN.test(before)) return "consumed";
  if (ARRAY_PATTERN.test(before)) return "spread";
  const assignment = ASSIGNMENT.exec(before);
  if (!assignment?.[1]) return "kept";
  // A variable that is declared here cannot be used earlier. Another can, by the next round of a loop.
  const earlier = before.slice(0, assignment.index).split(END_OF_TOP_LEVEL_BLOCK).at(-1) ?? "";
  const [later = ""] = after.split(END_OF_TOP_LEVEL_BLOCK);
  const scope = /\b(?:const|let)\s+$/.test(earlier) ? restOfBlock(earlier, later) : earlier + later;
  return mayBeWaitedFor(assignment[1], scope) ? "kept" : "consumed";
}

/** Goes by indentation: the block ends at the first closing brace that stands to the left of the declaration. */
function restOfBlock(earlier: string, later: string): string {
  const indentation = earlier.slice(earlier.lastIndexOf("\n") + 1).search(/\S/);
  if (indentation < 1) return later;
  return later.split(new RegExp(`\\n[ \\t]{0,${indentation - 1}}\\}`))[0] ?? later;
}

/** In `count > 0 && call()`, the call's value goes where that of the whole expression goes. This goes back to its start. */
function withoutGuard(before: string): string {
  if (!LOGICAL_OPERATOR.test(before)) return before;
  let rest = before;
  while (OPERATOR.test(rest)) {
    const upToOperand = withoutBrackets(rest.replace(OPERATOR, "")).replace(NAME_OR_STRING, "");
    rest = withoutReceiver(upToOperand).replace(/!+$/, "");
  }
  return rest;
}

/** V8 points at the last name of a call such as `items.filter(isDue).map(…)`. This goes back to where it begins. */
function withoutReceiver(before: string): string {
  return DOT.test(before) ? withoutReceiver(withoutBrackets(before.replace(DOT, "")).replace(NAME, "")) : before;
}

/** Removes the pairs of brackets that the code ends with, and what is in them. */
function withoutBrackets(code: string): string {
  let [end, depth] = [code.length, 0];
  for (; end > 0; end--) {
    const character = code.charAt(end - 1);
    if (")]".includes(character)) depth++;
    else if (depth === 0) break;
    else if ("([".includes(character)) depth--;
  }
  return code.slice(0, end);
}

/** Whether the code treats this variable as a task, or passes it on to something that might. */
function mayBeWaitedFor(variable: string, code: string): boolean {
  const name = variable.replaceAll("$", "\\$&");
  return [
    `(?:\\byield\\s*\\*?|\\bof|\\.\\.\\.|=>?)\\s*${name}(?![\\w$.])`,
    `\\byield\\s*\\*?\\s*${name}\\b`,
    `(?<![.\\w$])${name}[?!]?\\.(?:is(?:Complete|Failed)|get(?:Result|Exception)|cancel|detach|actor)\\b`,
    `(?<!\\b(?:if|while|switch)\\s*)[(\\[,?:]\\s*${name}\\s*[)\\],:]`,
  ].some((use) => new RegExp(use).test(code));
}

/** The last line, and each line that opens a bracket which is still open at the end. */
function openLinesOf(code: string): string {
  const lines = code.split("\n");
  const open: string[] = [];
  for (const line of lines) {
    for (const character of line) {
      if ("([{".includes(character)) open.push(line);
      if (")]}".includes(character)) open.pop();
    }
  }
  return [...open, lines.at(-1)].join("\n");
}
