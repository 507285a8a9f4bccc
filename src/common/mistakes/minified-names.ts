// Histories store the names of functions and of error classes. A minifier hands out other ones in each build, so after
// a deploy the name that a running instance has stored may belong to nothing, or to something else.

import { quote } from "../errors.js";
import type { Logger } from "../logger.js";

/** It has lost its name if this package is part of a minified bundle. */
function keepsItsName(): void {}

/** In minified text, the first block or arrow has no space before it. */
const TIGHT = /^[^{>]*[^\s{>](\{|=>)/;

const warned = new WeakMap<Logger, Set<string>>();

function looksMinified(named: { readonly name: string }): boolean {
  if (keepsItsName.name !== "keepsItsName") return named.name.length <= 3;
  return named.name.length <= 2 && TIGHT.test(String(named));
}

function warnOnce(logger: Logger, message: string): void {
  const messages = warned.get(logger) ?? new Set();
  if (messages.has(message)) return;
  warned.set(logger, messages.add(message));
  logger.warn(message);
}

/** Warns if a workflow or an activity is registered under a name that a minifier gave its function. */
export function warnOfMinifiedFunction(logger: Logger, kind: "workflow" | "activity", named: unknown): void {
  if (typeof named !== "function" || !looksMinified(named)) return;
  const define = kind === "workflow" ? "defineWorkflow" : "defineActivity";
  warnOnce(
    logger,
    `The ${kind} ${quote(named.name)} seems to have its name from a minifier. The next build may give that name to ` +
      `another function, which breaks running instances. Use ${define}("name", fn), or have the minifier keep names.`,
  );
}

/** Warns if an error has been recorded as `type` because a minifier called its class that. */
export function warnOfMinifiedError(logger: Logger, error: unknown, type: string): void {
  const named = type.length <= 3 && error instanceof Error ? error.constructor : undefined;
  if (named?.name !== type || !looksMinified(named)) return;
  warnOnce(
    logger,
    `An error is recorded with the errorType ${quote(type)}, which seems to come from a minifier. Give its class a ` +
      'field such as name = "CardDeclined", or have the minifier keep names.',
  );
}
