import { AsyncLocalStorage } from "node:async_hooks";

const WINDOW = 250;
/** That is 2,000 calls a second. */
const MAX_CALLS_PER_WINDOW = 500;
const TRACKING_AFTER_LOSS = 60_000;

/**
 * Follows each call of user code through its promises, timers and callbacks.
 *
 * Before Node 24 that slows every `await` in the process, so it pauses while calls are very frequent. A fault that
 * goes unnamed then costs one worker, and the next is told to track the work that was lost.
 * @internal
 */
export class CallTracking<Call> {
  readonly #storage = new AsyncLocalStorage<Call>();
  #isOn = true;
  #windowStart = 0;
  #calls = 0;
  #requiredUntil = 0;
  #requiredBy = 0;

  get isOn(): boolean {
    return this.#isOn;
  }

  get current(): Call | undefined {
    return this.#storage.getStore();
  }

  /** Gives the current async context to this call. */
  enter(call: Call): void {
    this.#count();
    if (this.#isOn) this.#storage.enterWith(call);
  }

  /** Tracks every call while this work runs, and for a while afterwards, since it may have left a timer behind. */
  requireFor(work: Promise<unknown>): void {
    this.#requiredBy++;
    this.#isOn = true;
    const release = (): void => {
      this.#requiredBy--;
      this.#requiredUntil = performance.now() + TRACKING_AFTER_LOSS;
    };
    work.then(release, release);
  }

  /** Removes Node's hooks until the next call. */
  disable(): void {
    this.#storage.disable();
  }

  #count(): void {
    const now = performance.now();
    this.#calls++;
    if (now - this.#windowStart < WINDOW) return;
    const isBusy = this.#calls / (now - this.#windowStart) > MAX_CALLS_PER_WINDOW / WINDOW;
    this.#isOn = !isBusy || this.#requiredBy > 0 || now < this.#requiredUntil;
    if (!this.#isOn) this.disable();
    this.#windowStart = now;
    this.#calls = 0;
  }
}
