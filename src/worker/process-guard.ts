import { executionAsyncId } from "node:async_hooks";
import { isMainThread } from "node:worker_threads";
import { processWide } from "../common/copies.js";
import { messageOf } from "../common/errors.js";
import type { Logger } from "../common/logger.js";
import { CallTracking } from "./call-tracking.js";
import { ExclusiveQueue } from "./exclusive-queue.js";
import { UncaughtErrors, type UncaughtEvent } from "./uncaught-errors.js";
import { Watchdog, type WatchedCall } from "./watchdog.js";
import { WatchdogThread } from "./watchdog-thread.js";

/** @internal */
export interface GuardedCall extends WatchedCall {
  readonly isOfWorkflow: boolean;
  begin(): void;
  settle(): void;
  blame(event: UncaughtEvent, error: unknown): void;
}

/** What fault isolation installs in the process. The runtimes of all copies share it, and the last to stop removes it. */
class ProcessGuard {
  readonly tracking = new CallTracking<GuardedCall>();
  readonly uncaught = new UncaughtErrors((event, error) => this.#claim(event, error));
  readonly exclusive = new ExclusiveQueue<GuardedCall>();
  #users = 0;
  #thread: WatchdogThread | undefined;

  acquire(logger: Logger): void {
    if (this.#users++ > 0) return;
    // The inspector connects a thread to the main thread only.
    if (!isMainThread || !process.features.inspector) return;
    const warn = (error: unknown): void =>
      logger.warn(`This worker cannot interrupt code that blocks it. ${messageOf(error)}`);
    const watchdog = new Watchdog();
    try {
      this.#thread = new WatchdogThread(
        (beat) => watchdog.probe(this.tracking.current ?? this.exclusive.current, beat),
        warn,
      );
    } catch (error) {
      warn(error);
    }
  }

  async release(): Promise<void> {
    if (--this.#users > 0) return;
    const thread = this.#thread;
    this.#thread = undefined;
    this.tracking.disable();
    this.uncaught.release();
    await thread?.stop();
  }

  #claim(event: UncaughtEvent, error: unknown): boolean {
    const call = this.tracking.current ?? this.#untrackedCulprit(event);
    call?.blame(event, error);
    return call !== undefined;
  }

  /** An activity may wake the application's code, so having the thread is no proof against it. A workflow may not. */
  #untrackedCulprit(event: UncaughtEvent): GuardedCall | undefined {
    // Node reports the exception of a `queueMicrotask` callback outside any context.
    const isOfMicrotask = event === "uncaughtException" && executionAsyncId() === 0;
    const { current } = this.exclusive;
    const isOfWorkflow = current?.isOfWorkflow && !this.tracking.isOn;
    return isOfWorkflow || isOfMicrotask ? current : undefined;
  }
}

/** @internal */
export const processGuard = processWide("processGuard", () => new ProcessGuard());
