// Parsed data takes far more memory than its text: `{},` becomes 64 bytes. So the sidecar counts before it parses.

import { getHeapStatistics } from "node:v8";
import { LimitExceededError } from "../src/common/errors.js";

export const HEAP_SIZE = getHeapStatistics().heap_size_limit;
/** The values and names in one text. Parsed, they fill about an eighth of the heap. */
export const MAX_VALUES = Math.floor(HEAP_SIZE / 512);
/** `JSON.stringify` runs out of stack a little deeper. */
export const MAX_NESTING = 4_000;

export function tooManyValues(what: string, most = MAX_VALUES): LimitExceededError {
  return new LimitExceededError(
    `${what} has more than ${most} values, which is the limit for the sidecar's heap. ` +
      "Store large data elsewhere and pass a reference, or raise the sidecar's --max-old-space-size.",
  );
}

/** Why this text must not be parsed as JSON, if it must not. It need not be JSON. */
export function excessIn(what: string, json: string): LimitExceededError | undefined {
  if (json.length <= MAX_NESTING) return undefined;
  let [values, depth] = [0, 0];
  for (let at = 0; at < json.length; at++) {
    const character = json[at];
    if (character === '"') at = closingQuoteOf(json, at);
    else if (character === "]" || character === "}") depth--;
    else if (character === "," || character === ":") values++;
    else if (character === "[" || character === "{") {
      values++;
      depth++;
    }
    if (values > MAX_VALUES) return tooManyValues(what);
    if (depth > MAX_NESTING)
      return new LimitExceededError(`${what} is nested more than ${MAX_NESTING} levels deep, which is the limit.`);
  }
  return undefined;
}

export function checkParseable(what: string, json: string | undefined): void {
  const excess = excessIn(what, json ?? "");
  if (excess) throw excess;
}

function closingQuoteOf(json: string, opening: number): number {
  for (let at = json.indexOf('"', opening + 1); at >= 0; at = json.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (json[at - 1 - backslashes] === "\\") backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return json.length;
}
