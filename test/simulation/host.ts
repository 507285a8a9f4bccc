import type { Clock } from "../../sidecar/runtime/environment.js";

/** A sidecar's process. Nothing reaches its code while it is frozen, or after it has died. */
export class Host {
  isDead = false;
  #held: (() => void)[] | undefined;
  readonly clock: Clock;

  constructor(skew: () => number) {
    this.clock = {
      now: () => Date.now() + skew(),
      elapsed: () => Date.now(),
      after: (millis, callback) => {
        let isCancelled = false;
        const timer = setTimeout(() => this.run(() => isCancelled || callback()), millis);
        return () => {
          isCancelled = true;
          clearTimeout(timer);
        };
      },
      soon: (callback) => void setTimeout(() => this.run(callback), 0),
    };
  }

  get isFrozen(): boolean {
    return this.#held !== undefined;
  }

  run(callback: () => void): void {
    if (this.#held) this.#held.push(callback);
    else if (!this.isDead) callback();
  }

  freeze(millis: number): void {
    if (this.#held) return;
    const held: (() => void)[] = [];
    this.#held = held;
    setTimeout(() => {
      this.#held = undefined;
      for (const callback of held) this.run(callback);
    }, millis);
  }
}
