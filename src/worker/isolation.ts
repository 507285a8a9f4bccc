import type { Logger } from "../common/logger.js";
import { newAsyncContext } from "./async-context.js";
import { BlockingLimits } from "./blocking-limits.js";
import { IsolatedCall } from "./isolated-call.js";
import { processGuard } from "./process-guard.js";
import type { UserCode } from "./user-code.js";

/**
 * A runtime's fault isolation. While it is on, code that blocks the thread or raises an uncaught error fails alone.
 * On or off, each call has a clean async context.
 * @internal
 */
export class Isolation {
  readonly limits: BlockingLimits;
  /** Code was terminated at a point where other code in the process may have suffered. */
  onDamage: (fault: Error) => void = () => {};
  readonly #logger: Logger;
  #isOn = false;

  constructor(logger: Logger, maxBlockingTime: number | undefined) {
    this.#logger = logger;
    this.limits = new BlockingLimits(maxBlockingTime);
  }

  get isOn(): boolean {
    return this.#isOn;
  }

  start(onDamage: (fault: Error) => void): void {
    this.#isOn = true;
    this.onDamage = onDamage;
    processGuard.acquire(this.#logger);
  }

  async stop(): Promise<void> {
    if (!this.#isOn) return;
    this.#isOn = false;
    await processGuard.release();
  }

  newCall(code: UserCode): IsolatedCall {
    return new IsolatedCall(this, code);
  }

  /** This work may be what ended its last worker, so nothing that it does must go unnamed. */
  watchClosely(work: Promise<unknown>): void {
    if (this.#isOn) processGuard.tracking.requireFor(work);
  }

  /** Outside the culprit's context, or an error of the logger would be blamed on it and logged, without end. */
  log(fault: Error): void {
    newAsyncContext().runInAsyncScope(() => this.#logger.error(fault.message, fault.cause ?? fault));
  }
}
