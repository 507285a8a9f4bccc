import { performance } from "node:perf_hooks";
import { InvalidStateError } from "../../src/common/errors.js";
import { nextTask, setImmediate } from "../../src/common/timers.js";
import { describeWork, isTimed, parseQueue } from "../engine/work.js";
import type { Epoch } from "../runtime/epoch.js";
import { SkippingClock } from "./skipping-clock.js";

/** How long an explicit skip waits for a running activity, which may be waiting for that very skip. */
const ACTIVITY_TIMEOUT = 1_000;

/** Skips to the next timer whenever the test waits for a workflow, and nothing else can happen. */
export class TimeSkipper {
  readonly clock = new SkippingClock(() => this.#considerSoon());
  epoch: Epoch | undefined;
  /** Each fails a call that waits for a workflow. */
  readonly #waits = new Set<(error: Error) => void>();
  #otherCalls = 0;
  #isConsidering = false;

  /** Time skips during this. */
  duringWait<T>(wait: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#waits.add(reject);
      this.#considerSoon();
      void wait()
        .finally(() => this.#waits.delete(reject))
        .then(resolve, reject);
    });
  }

  /** Time does not skip during this. */
  async duringCall<T>(call: () => Promise<T>): Promise<T> {
    this.#otherCalls++;
    try {
      return await call();
    } finally {
      this.#otherCalls--;
      this.#considerSoon();
    }
  }

  failWaits(error: Error): void {
    for (const reject of this.#waits) reject(error);
    this.#waits.clear();
  }

  /** Stops at each timer on the way, until all that it sets off is done. */
  skip(millis: number): Promise<void> {
    return this.duringCall(async () => {
      await this.#settle();
      for (const target = this.clock.now() + millis; ; ) {
        const next = Math.min(this.clock.nextAlarm, target);
        this.clock.skipTo(next);
        await this.#settle();
        if (next === target && this.clock.nextAlarm > target) return;
      }
    });
  }

  get #isIdle(): boolean {
    return this.clock.isQuiet && this.epoch?.workers.areBusy === false;
  }

  async #settle(): Promise<void> {
    const giveUpAt = performance.now() + ACTIVITY_TIMEOUT;
    do await nextTask();
    while (!this.clock.isQuiet || (!this.#isIdle && performance.now() < giveUpAt));
  }

  /** Runs in a later task of the event loop, so that all pending promise callbacks have run first. */
  #considerSoon(): void {
    if (this.#isConsidering || this.#waits.size === 0) return;
    this.#isConsidering = true;
    setImmediate(() => {
      this.#isConsidering = false;
      if (this.#waits.size === 0 || this.#otherCalls > 0 || !this.#isIdle) return;
      this.#moveOn().catch((error) => this.failWaits(error));
    });
  }

  /** Work that nobody can do is a mistake in the test. Skipping on would only hide it behind some timeout. */
  async #moveOn(): Promise<void> {
    if (!this.epoch || this.epoch.context.lifetime.isOver) return;
    const { store, isServed } = this.epoch.context;
    const missing = (await store.work.pendingQueues())
      .filter(({ queue, dueAt }) => dueAt <= this.clock.now() && !isTimed(parseQueue(queue)) && !isServed(queue))
      .map(({ queue }) => describeWork(parseQueue(queue)));
    if (missing.length > 0) throw new InvalidStateError(`No running runtime has registered ${missing.join(" or ")}.`);
    if (Number.isFinite(this.clock.nextAlarm)) this.clock.skipTo(this.clock.nextAlarm);
  }
}
