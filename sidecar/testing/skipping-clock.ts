import { type Clock, systemClock } from "../runtime/environment.js";

interface Alarm {
  readonly at: number;
  readonly callback: () => void;
  cancel: () => void;
}

/** Runs as the real one does, and can jump ahead. It also knows when nothing is about to happen. */
export class SkippingClock implements Clock {
  readonly #alarms = new Set<Alarm>();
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
    return [...this.#alarms].reduce((first, { at }) => Math.min(first, at), Number.POSITIVE_INFINITY);
  }

  now(): number {
    return Date.now() + this.#offset;
  }

  after(millis: number, callback: () => void, isPeriodic = false): () => void {
    if (isPeriodic) return systemClock.after(millis, callback);
    const alarm = { at: this.now() + millis, callback, cancel: () => {} };
    this.#alarms.add(alarm);
    this.#arm(alarm);
    return () => {
      this.#alarms.delete(alarm);
      alarm.cancel();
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
    for (const alarm of this.#alarms) this.#arm(alarm);
  }

  #arm(alarm: Alarm): void {
    const ring = (): void => this.soon(() => this.#alarms.delete(alarm) && alarm.callback());
    alarm.cancel();
    if (alarm.at <= this.now()) ring();
    else alarm.cancel = systemClock.after(alarm.at - this.now(), ring);
  }
}
