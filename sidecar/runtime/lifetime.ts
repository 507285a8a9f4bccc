import { UnavailableError } from "../../src/common/errors.js";
import { isDiskFull } from "../store/database.js";
import type { Clock } from "./environment.js";
import { diskFullError } from "./full-disk.js";

/** Ties timers, jobs and listeners to one span of service, and ends them all with it. */
export class Lifetime {
  /** Resolves to the error that ended it, or to `undefined` after an orderly stop. */
  readonly ended: Promise<unknown>;
  readonly #clock: Clock;
  readonly #listeners = new Set<(cause: unknown) => void>();
  #refusal: UnavailableError | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.ended = new Promise((resolve) => this.#listeners.add(resolve));
  }

  /** What callers are told from the end on. Absent until then. */
  get refusal(): UnavailableError | undefined {
    return this.#refusal;
  }

  get isOver(): boolean {
    return this.#refusal !== undefined;
  }

  end(cause?: unknown): void {
    if (this.#refusal) return;
    const reason = cause === undefined ? "is shutting down" : "has lost its database";
    this.#refusal = isDiskFull(cause)
      ? diskFullError(cause)
      : new UnavailableError(`The sidecar ${reason}. Try again.`, { cause });
    for (const listener of this.#listeners) listener(cause);
    this.#listeners.clear();
  }

  /** Returns the function that removes the listener, and tells whether it was still there. */
  onEnd(listener: () => void): () => boolean {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Returns the function that cancels the call. */
  after(millis: number, callback: () => void, isPeriodic = false): () => void {
    if (this.isOver) return () => {};
    const cancel = (): void => {
      this.#listeners.delete(cancel);
      cancelTimer();
    };
    const cancelTimer = this.#clock.after(
      millis,
      () => {
        this.#listeners.delete(cancel);
        callback();
      },
      isPeriodic,
    );
    this.#listeners.add(cancel);
    return cancel;
  }

  /** Runs a job with this pause between the end of one run and the start of the next. */
  every(millis: number, job: () => unknown): void {
    const run = async (): Promise<void> => {
      await job();
      this.every(millis, job);
    };
    this.after(millis, () => this.dependOn(run()), true);
  }

  /** Ends the lifetime if this fails. */
  dependOn(work: Promise<unknown>): void {
    work.catch((error) => this.end(error ?? new Error("A background job failed.")));
  }
}
