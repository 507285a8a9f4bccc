import { recognizeAcrossCopies } from "./copies.js";
import { type Duration, toMillis } from "./duration.js";

/**
 * Throw this, or a subclass, from an activity or a child workflow to say when to try again. The wait takes the place
 * of the retry policy's own, even if it is longer than `maxDelay`. The attempt counts, and without a policy there is
 * no other.
 *
 * ```ts
 * if (response.status === 429) throw new RetryAfterError("The shop is busy", "2 min");
 * ```
 */
export class RetryAfterError extends Error {
  /** The name of the class. A subclass that sets none is recorded under its own class name. */
  override name = "RetryAfterError";
  /** The wait that it asks for, in milliseconds. */
  readonly retryAfterMillis: number;

  /** `options` may give a `cause`, as for any error. */
  constructor(message: string, duration: Duration, options?: { cause?: unknown }) {
    super(message, options);
    this.retryAfterMillis = toMillis("The wait of a RetryAfterError", duration);
  }
}

recognizeAcrossCopies({ RetryAfterError });
