import { type Clock, systemClock } from "../runtime/environment.js";

interface Timer {
  readonly at: number;
  readonly callback: () => void;
  cancel: () => void;
}

/** Runs as the real one does, and can jump ahead. It also knows when nothing is about to happen. */
export class SkippingClock implements Clock {
  readonly #timers = new Set<Timer>();
  readonly #onQuiet: () => void;
  #offset = 0;
  #imminent = 0;

  constructor(onQuiet: () => void) {
    this.#onQuiet = onQuiet;
  }

  get isQuiet(): boolean {
    return this.#imminent === 0;
  }

  /** Infinite if there is none. */
  get nextAlarm(): number {
    return [...this.#timers].reduce((first, { at }) => Math.min(first, at), Number.POSITIVE_INFINITY);
  }

  now(): number {
    return Date.now() + this.#offset;
  }

  /** To the sidecar, skipped time has passed. */
  elapsed(): number {
    return this.now();
  }

  after(millis: number, callback: () => void, isPeriodic = false): () => void {
    if (isPeriodic) return systemClock.after(millis, callback);
    const timer = { at: this.now() + millis, callback, cancel: () => {} };
    this.#timers.add(timer);
    this.#arm(timer);
    return () => {
      this.#timers.delete(timer);
      timer.cancel();
    };
  }

  soon(callback: () => void): void {
    this.#imminent++;
    systemClock.soon(() => {
      this.#imminent--;
      callback();
      if (this.isQuiet) this.#onQuiet();
    });
  }

  skipTo(time: number): void {
    this.#offset += Math.max(0, Math.ceil(time - this.now()));
    for (const timer of this.#timers) this.#arm(timer);
  }

  #arm(timer: Timer): void {
    const ring = (): void => this.soon(() => this.#timers.delete(timer) && timer.callback());
    timer.cancel();
    if (timer.at <= this.now()) ring();
    else timer.cancel = systemClock.after(timer.at - this.now(), ring);
  }
}
