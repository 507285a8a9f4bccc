// Parsed data takes far more memory than its text: `{},` becomes 64 bytes. So the sidecar counts before it parses.

import { getHeapStatistics } from "node:v8";
import { LimitExceededError, quote } from "../src/common/errors.js";

export const HEAP_SIZE = getHeapStatistics().heap_size_limit;
/** The values and names in one text. Parsed, they fill about an eighth of the heap. */
export const MAX_VALUES = Math.floor(HEAP_SIZE / 512);
/** `JSON.stringify` runs out of stack a little deeper. */
export const MAX_NESTING = 4_000;
/** Of a history that is in memory all at once. */
export const MAX_HISTORY_BYTES = Math.floor(HEAP_SIZE / 4);
const PARSED_VALUE_BYTES = 32;

export function historyTooLarge(instanceId: string): LimitExceededError {
  return new LimitExceededError(
    `The history of instance ${quote(instanceId)} is too large to be read at once: the limit for the sidecar's heap ` +
      `is ${Math.floor(MAX_HISTORY_BYTES / 2 ** 20)} MiB. Raise the sidecar's --max-old-space-size.`,
  );
}

export function tooManyValues(what: string, most = MAX_VALUES): LimitExceededError {
  return new LimitExceededError(
    `${what} has more than ${most} values, which is the limit for the sidecar's heap. ` +
      "Store large data elsewhere and pass a reference, or raise the sidecar's --max-old-space-size.",
  );
}

/** Why this text must not be parsed as JSON, if it must not. It need not be JSON. */
export function excessIn(what: string, json: string): LimitExceededError | undefined {
  if (json.length <= MAX_NESTING) return undefined;
  const { values, nesting } = measure(json);
  if (values > MAX_VALUES) return tooManyValues(what);
  if (nesting <= MAX_NESTING) return undefined;
  return new LimitExceededError(`${what} is nested more than ${MAX_NESTING} levels deep, which is the limit.`);
}

/** About how much of the heap this text takes once it is parsed. One that has too many values stays text. */
export function parsedSizeOf(json: string): number {
  // A single character outside Latin-1 makes each take two bytes.
  const bytesPerCharacter = /[\u0100-\uffff]/.test(json) ? 2 : 1;
  return json.length * bytesPerCharacter + measure(json).values * PARSED_VALUE_BYTES;
}

/** It stops at the first limit that is passed. */
function measure(json: string): { values: number; nesting: number } {
  let [values, depth, nesting] = [0, 0, 0];
  for (let at = 0; at < json.length && values <= MAX_VALUES && nesting <= MAX_NESTING; at++) {
    const character = json[at];
    if (character === '"') at = closingQuoteOf(json, at);
    else if (character === "]" || character === "}") depth--;
    else if (character === "," || character === ":") values++;
    else if (character === "[" || character === "{") {
      values++;
      nesting = Math.max(nesting, ++depth);
    }
  }
  return { values, nesting };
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
