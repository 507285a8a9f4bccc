import { describe, InvalidArgumentError } from "../common/errors.js";

/** @internal */
export function checkSignal(signal: unknown): AbortSignal | undefined {
  // By its shape, since a test runner's sandbox may have an `AbortSignal` of its own.
  const candidate = signal as AbortSignal | undefined;
  if (candidate === undefined || typeof candidate?.addEventListener === "function") return candidate;
  throw new InvalidArgumentError(`signal must be an AbortSignal, but got ${describe(signal)}.`);
}

/**
 * Gives each signal one listener, however many calls share it. Node warns of a leak from the eleventh on.
 * @internal
 */
export class AbortListeners {
  readonly #bySignal = new Map<AbortSignal, { callbacks: Set<() => void>; listener: () => void }>();

  /** Returns the function that stops listening. */
  add(signal: AbortSignal, callback: () => void): () => void {
    const { callbacks, listener } = this.#bySignal.get(signal) ?? this.#listenTo(signal);
    callbacks.add(callback);
    return () => {
      callbacks.delete(callback);
      if (callbacks.size > 0) return;
      signal.removeEventListener("abort", listener);
      this.#bySignal.delete(signal);
    };
  }

  #listenTo(signal: AbortSignal): { callbacks: Set<() => void>; listener: () => void } {
    const callbacks = new Set<() => void>();
    const listener = (): void => {
      for (const callback of callbacks) callback();
    };
    signal.addEventListener("abort", listener);
    this.#bySignal.set(signal, { callbacks, listener });
    return { callbacks, listener };
  }
}
