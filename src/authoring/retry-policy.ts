import { checkOptions, checkWholeNumber } from "../common/checks.js";
import { type Duration, toPositiveMillis } from "../common/duration.js";
import { describe, type FailureDetails, InvalidArgumentError } from "../common/errors.js";
import { toDetails } from "../common/failure.js";
import type { Failure } from "../wire/gen/perdure/v1/history.js";

/**
 * When a failed activity or child is tried again. Each attempt and each wait is a step in the history, so retries
 * survive restarts. A `NonRetryableError` skips the remaining attempts, and a `RetryAfterError` sets the next wait.
 */
export interface RetryPolicy {
  /** How often to try in all, the first time included. `Infinity` sets no bound. */
  maxAttempts: number;
  /** The wait before the second attempt. Default: `"1s"`. */
  initialDelay?: Duration;
  /** Each wait is this many times the one before. Default: 2. */
  backoff?: number;
  /** The longest wait. Default: `"1h"`, or `initialDelay` if that is longer. */
  maxDelay?: Duration;
  /** The share of each wait, from 0 to 1, that may be cut off at random. Default: 0. */
  jitter?: number;
  /** Return false to give up after this attempt. It runs on replay too, so it must be deterministic. */
  retryIf?: (failure: FailureDetails, attempt: number) => boolean;
}

export interface Retries {
  /** The wait in milliseconds after a failed attempt, or `undefined` to give up. */
  delayAfter(attempt: number, failure: FailureDetails, random: () => number): number | undefined;
}

const DEFAULT_MAX_DELAY = 3_600_000;

export function resolveRetryPolicy(policy: RetryPolicy): Retries {
  checkOptions("retry", policy, ["maxAttempts", "initialDelay", "backoff", "maxDelay", "jitter", "retryIf"]);
  const { maxAttempts, backoff = 2, jitter = 0, retryIf } = policy;
  if (maxAttempts !== Number.POSITIVE_INFINITY)
    checkWholeNumber("retry.maxAttempts", maxAttempts, 1, Number.MAX_SAFE_INTEGER);
  const initialDelay = toPositiveMillis("retry.initialDelay", policy.initialDelay ?? "1s");
  const maxDelay =
    policy.maxDelay === undefined
      ? Math.max(DEFAULT_MAX_DELAY, initialDelay)
      : toPositiveMillis("retry.maxDelay", policy.maxDelay);
  if (!(Number.isFinite(backoff) && backoff >= 1)) refuse("retry.backoff", "a number of at least 1", backoff);
  if (!(Number.isFinite(jitter) && jitter >= 0 && jitter <= 1)) refuse("retry.jitter", "a number from 0 to 1", jitter);
  if (retryIf !== undefined && typeof retryIf !== "function") refuse("retry.retryIf", "a function", retryIf);

  return {
    delayAfter(attempt, failure, random) {
      if (attempt >= maxAttempts || failure.nonRetryable) return undefined;
      if (retryIf && !retryIf(failure, attempt)) return undefined;
      if (failure.retryAfterMillis !== undefined) return failure.retryAfterMillis;
      const delay = Math.min(initialDelay * backoff ** (attempt - 1), maxDelay);
      return jitter === 0 ? delay : delay * (1 - jitter * random());
    },
  };
}

function refuse(what: string, wanted: string, value: unknown): never {
  throw new InvalidArgumentError(`${what} must be ${wanted}, but got ${describe(value)}.`);
}

/**
 * The wait after a failed attempt, by the policy that the callee is registered with. It goes into the history with the
 * failure, so a caller that knows only the name can follow it, on every replay and on every worker.
 * @internal
 */
export function registeredRetryDelay(
  policy: RetryPolicy | undefined,
  attempt: number,
  failure: Failure,
  random: () => number,
): number | undefined {
  try {
    return policy && resolveRetryPolicy(policy).delayAfter(attempt, toDetails(failure), random);
  } catch {
    // As in a call, a `retryIf` that throws ends the attempts.
    return undefined;
  }
}
