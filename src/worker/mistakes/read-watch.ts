// Wraps `Date.now` and `Math.random` while workflow code runs. They give what they always give.
//
// `new Date()` is left alone. Only another `Date` class could notice it, and code that compares constructors would then
// behave otherwise.

/** @internal */
export type Source = "Date.now()" | "Math.random()";

/** @internal */
export type Read = () => number;

/** @internal */
export interface ReadListener {
  /** `wrapper` is the function that the code has called. */
  onRead(source: Source, wrapper: Read): void;
}

interface Wrapped {
  readonly real: Read;
  readonly wrapper: Read;
}

let listener: ReadListener | undefined;
// They are made again only if somebody else has replaced the real ones, since every turn comes this way.
let now: Wrapped | undefined;
let random: Wrapped | undefined;

/**
 * There is one listener at a time, so the caller must have the thread to itself.
 * @internal
 */
export function beginReadWatch(newListener: ReadListener): void {
  endReadWatch();
  listener = newListener;
  if (now?.real !== Date.now) now = wrap("Date.now()", Date.now);
  if (random?.real !== Math.random) random = wrap("Math.random()", Math.random);
  try {
    Date.now = now.wrapper;
    Math.random = random.wrapper;
  } catch {
    // The built-in objects are frozen.
  }
}

/** @internal */
export function endReadWatch(): void {
  listener = undefined;
  if (Date.now === now?.wrapper) Date.now = now.real;
  if (Math.random === random?.wrapper) Math.random = random.real;
}

function wrap(source: Source, real: Read): Wrapped {
  function wrapper(this: unknown): number {
    listener?.onRead(source, wrapper);
    return real.call(this);
  }
  return { real, wrapper };
}
