import { LRUCache } from "lru-cache";
import { LimitExceededError } from "../../src/common/errors.js";
import type { Clock } from "../runtime/environment.js";

const WINDOW = 60_000;
const MAX_CALLERS = 100_000;

export class RateLimited extends LimitExceededError {
  constructor(
    readonly setting: string,
    what: string,
    readonly retryAfterSeconds: number,
  ) {
    super(`Too many ${what} in a minute (limits.${setting}). Try again in ${retryAfterSeconds} s.`);
  }
}

/** Counts for each caller, a minute at a time. */
export class Counter {
  readonly #clock: Clock;
  readonly #windows = new LRUCache<string, { count: number; until: number }>({
    maxSize: MAX_CALLERS,
    sizeCalculation: () => 1,
  });

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Gives the new count. */
  add(caller: string): number {
    const window = this.windowOf(caller);
    this.#windows.set(caller, window);
    return ++window.count;
  }

  windowOf(caller: string): { count: number; until: number } {
    const [known, now] = [this.#windows.get(caller), this.#clock.elapsed()];
    return known && known.until > now ? known : { count: 0, until: now + WINDOW };
  }
}

export class RateLimit {
  readonly #clock: Clock;
  readonly #counter: Counter;
  readonly #limit: { setting: string; most: number; what: string };

  constructor(clock: Clock, limit: { setting: string; most: number; what: string }) {
    this.#clock = clock;
    this.#counter = new Counter(clock);
    this.#limit = limit;
  }

  checkRoom(caller: string): void {
    const { setting, most, what } = this.#limit;
    const { count, until } = this.#counter.windowOf(caller);
    if (count >= most) throw new RateLimited(setting, what, Math.ceil((until - this.#clock.elapsed()) / 1000));
  }

  count(caller: string): void {
    this.#counter.add(caller);
  }

  take(caller: string): void {
    if (this.#limit.most === Number.POSITIVE_INFINITY) return;
    this.checkRoom(caller);
    this.count(caller);
  }
}
