import { systemClock } from "../../sidecar/runtime/environment.js";

export function signal<T = void>() {
  let fire!: (value: T) => void;
  const fired = new Promise<T>((resolve) => {
    fire = resolve;
  });
  return { fire, fired };
}

export function range(length: number): number[] {
  return Array.from({ length }, (_, index) => index);
}

/** A clock whose time stands still until the test moves it. The sidecar sees the change at its next poll. */
export function frozenClock(start = Date.UTC(2030, 0, 1)) {
  let time = start;
  return {
    ...systemClock,
    now: () => time,
    elapsed: () => time,
    advance(millis: number) {
      time += millis;
    },
  };
}
