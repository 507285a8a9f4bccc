import { ownValue } from "../common/error-fields.js";
import { CancelledError } from "../common/errors.js";

const MAX_CAUSE_DEPTH = 8;

/**
 * Tells running attempts that their worker has begun to stop.
 * @internal
 */
export class StopNotice {
  #reason: CancelledError | undefined;
  readonly #listeners = new Set<(reason: Error) => void>();

  give(): void {
    this.#reason ??= new CancelledError("The worker is stopping.");
    for (const listener of this.#listeners) listener(this.#reason);
    this.#listeners.clear();
  }

  /** Calls back at once if the notice has been given. Returns the function that stops listening. */
  listen(listener: (reason: Error) => void): () => void {
    if (this.#reason) listener(this.#reason);
    else this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Whether this error is the notice's reason. Node's own functions and many libraries wrap it in another. */
  isCauseOf(error: unknown, depth = 1): boolean {
    if (!this.#reason || typeof error !== "object" || error === null) return false;
    return error === this.#reason || (depth < MAX_CAUSE_DEPTH && this.isCauseOf(ownValue(error, "cause"), depth + 1));
  }
}
