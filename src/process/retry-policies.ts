import type { ErrorHandling, ProcessDefinition } from "./definition.js";

// A definition must survive a trip through JSON, which has no `Infinity`. So code may give that number as `maxAttempts`,
// and a file that word, and either becomes a count that is never reached.

export const ENDLESS = "Infinity";

/** `owner` is a step or a process. */
export function withFiniteRetry<Owner extends ErrorHandling>(owner: Owner): Owner {
  const { retry } = owner;
  if (!retry || String(retry.maxAttempts) !== ENDLESS) return owner;
  return { ...owner, retry: { ...retry, maxAttempts: Number.MAX_SAFE_INTEGER } };
}

export function withFiniteRetries(definition: ProcessDefinition): ProcessDefinition {
  const steps = Object.entries(definition.steps).map(([id, step]) => [id, withFiniteRetry(step)]);
  return { ...withFiniteRetry(definition), steps: Object.fromEntries(steps) };
}
