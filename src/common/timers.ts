// The real timers, whatever a test runner has put in their place. Code that the test kit runs takes them from here,
// since a test that fakes timers for its own code does not advance them for ours.

import timers from "node:timers";

/** The longest delay that `setTimeout` takes; beyond it, it fires at once. */
const MAX_TIMEOUT = 2 ** 31 - 1;

/** The fakes may be older than this module. Those of Jest, Vitest and Sinon keep what they replaced on their clock. */
function real<Owner, Name extends keyof Owner & string>(owner: Owner, name: Name): Owner[Name] {
  const { clock } = owner[name] as { clock?: Record<string, Owner[Name]> };
  return clock?.[`_${name}`] ?? owner[name];
}

export const setTimeout = real(timers, "setTimeout");
export const clearTimeout = real(timers, "clearTimeout");
export const setImmediate = real(timers, "setImmediate");
export const queueMicrotask = real(globalThis, "queueMicrotask");
export const nextTick = real(process, "nextTick");

/** Resolves in a later task of the event loop. */
export function nextTask(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** A `setTimeout` for any length. Returns the function that cancels it. */
export function setLongTimeout(callback: () => void, millis: number): () => void {
  let timer: NodeJS.Timeout;
  const wait = (left: number): void => {
    timer = left > MAX_TIMEOUT ? setTimeout(wait, MAX_TIMEOUT, left - MAX_TIMEOUT) : setTimeout(callback, left);
  };
  wait(millis);
  return () => clearTimeout(timer);
}
