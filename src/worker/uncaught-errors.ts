/** @internal */
export type UncaughtEvent = "uncaughtException" | "unhandledRejection";

type Emit = (this: unknown, event: unknown, ...args: unknown[]) => unknown;

/** From each wrapper to what it wraps. Every version of this package reads it, so it must keep its name. */
const WRAPPED = Symbol.for("perdure.wrappedEmit");

/** What `@types/node` leaves out, or types too narrowly to be wrapped. */
const nodeProcess = process as unknown as { emit: Emit; _fatalException(error: unknown): boolean };

/**
 * Offers each uncaught error to `claim`, before the application's listeners. Node handles the unclaimed ones as ever.
 *
 * It wraps `process.emit`, since a listener could not do that: its mere presence keeps Node from ending the process,
 * and it cannot keep an error from the other listeners.
 * @internal
 */
export class UncaughtErrors {
  readonly #claim: (event: UncaughtEvent, error: unknown) => boolean;
  #installed: { wrapper: Emit; restore(): void } | undefined;
  #pretended: unknown;

  constructor(claim: (event: UncaughtEvent, error: unknown) => boolean) {
    this.#claim = claim;
  }

  /** Cheap to repeat, which is needed because libraries such as signal-exit replace `process.emit` at any time. */
  intercept(): void {
    if (this.#isFirstToHear()) return;
    const [previous, wasOwn] = [nodeProcess.emit, Object.hasOwn(process, "emit")];
    const takes = (event: unknown, args: unknown[]): boolean =>
      this.#installed?.wrapper === wrapper && this.#takes(event, args);
    function wrapper(this: unknown, event: unknown, ...args: unknown[]): unknown {
      return takes(event, args) || previous.call(this, event, ...args);
    }
    const restore = (): void => {
      if (wasOwn) nodeProcess.emit = previous;
      else Reflect.deleteProperty(process, "emit");
    };
    this.#installed = { wrapper, restore };
    nodeProcess.emit = Object.assign(wrapper, { [WRAPPED]: previous });
  }

  /** A wrapper that somebody has wrapped in turn must stay, and passes everything on from now. */
  release(): void {
    if (nodeProcess.emit === this.#installed?.wrapper) this.#installed.restore();
    this.#installed = undefined;
  }

  /**
   * Has Node leave all async contexts, as it does after an uncaught exception. Terminated code does not leave its own,
   * and Node aborts the process when it finds them.
   */
  unwindAsyncContexts(error: Error): void {
    this.intercept();
    this.#pretended = error;
    nodeProcess._fatalException(error);
    this.#pretended = undefined;
  }

  /** Another version's wrapper may come before ours. Otherwise the two would wrap each other without end. */
  #isFirstToHear(): boolean {
    let emit: Emit | undefined = nodeProcess.emit;
    while (emit && emit !== this.#installed?.wrapper) emit = Reflect.get(emit, WRAPPED);
    return emit !== undefined;
  }

  #takes(event: unknown, [error, origin]: unknown[]): boolean {
    if (this.#pretended !== undefined && error === this.#pretended) return true;
    if (event !== "uncaughtException" && event !== "unhandledRejection") return false;
    // Under `--unhandled-rejections=strict` a rejection comes as an exception.
    return this.#claim(origin === "unhandledRejection" ? origin : event, error);
  }
}
