import { setImmediate } from "../common/timers.js";
import { newAsyncContext } from "./async-context.js";
import { BlockedError, UnhandledError } from "./code-faults.js";
import type { Isolation } from "./isolation.js";
import { endReadWatch } from "./mistakes/read-watch.js";
import { type GuardedCall, processGuard } from "./process-guard.js";
import type { UncaughtEvent } from "./uncaught-errors.js";
import { describeCode, type UserCode } from "./user-code.js";
import type { Overrun } from "./watchdog.js";

/** What a call holds only until it has ended, since a socket that it opened may keep the call itself for much longer. */
interface Pending {
  readonly body: () => unknown;
  readonly progress: (() => number) | undefined;
  resolve(value: unknown): void;
  reject(error: unknown): void;
  hasFailed: boolean;
  result: unknown;
  fault: Error | undefined;
}

/**
 * One call of user code, in an async context of its own. What it does wrong ends this call and no other.
 * @internal
 */
export class IsolatedCall implements GuardedCall {
  readonly #isolation: Isolation;
  readonly #code: UserCode;
  readonly #context = newAsyncContext();
  #pending: Pending | undefined;
  #wasInterrupted = false;

  constructor(isolation: Isolation, code: UserCode) {
    this.#isolation = isolation;
    this.#code = code;
  }

  get isOfWorkflow(): boolean {
    return this.#code.kind !== "activity" && this.#code.kind !== "operation";
  }

  get limit(): number {
    return this.#isolation.limits.of(this.#code);
  }

  get progress(): number {
    return this.#pending?.progress?.() ?? 0;
  }

  /**
   * Settles as the body does, or rejects with `BlockedError` or `UnhandledError`. The time for which the body may block
   * starts again whenever `progress` changes.
   */
  run<T>(body: () => T | Promise<T>, progress?: () => number): Promise<T> {
    if (!this.#isolation.isOn) return this.within(async () => body());
    return new Promise<T>((resolve, reject) => {
      this.#pending = { body, progress, resolve, reject, hasFailed: false, result: undefined, fault: undefined };
      processGuard.exclusive.add(this);
    });
  }

  /** Runs something on the call's behalf, such as the listeners of its signal. */
  within<T>(action: () => T): T {
    return this.#context.runInAsyncScope(action);
  }

  begin(): void {
    this.#context.runInAsyncScope(this.#runBody, this);
  }

  settle(): void {
    const pending = this.#pending;
    this.#pending = undefined;
    if (!pending) return;
    if (pending.fault) pending.reject(pending.fault);
    else if (pending.hasFailed) pending.reject(pending.result);
    else pending.resolve(pending.result);
  }

  blame(event: UncaughtEvent, error: unknown): void {
    const fault = new UnhandledError(describeCode(this.#code), event, error);
    this.#isolation.log(fault);
    // What is replayed has been committed, so it is too late to refuse it.
    if (this.#code.kind === "replay" || !this.#pending) return;
    this.#pending.fault ??= fault;
    processGuard.exclusive.settleWhenFree(this);
  }

  interrupt(overrun: Overrun): void {
    const fault = new BlockedError(describeCode(this.#code), overrun);
    const isHarmless = processGuard.exclusive.current === this && !overrun.isInsideNode;
    processGuard.uncaught.unwindAsyncContexts(fault);
    // Code that is terminated runs no `finally` block.
    endReadWatch();
    if (!isHarmless) setImmediate(() => this.#isolation.onDamage(fault));
    if (this.#wasInterrupted) return;
    this.#wasInterrupted = true;
    this.#isolation.limits.noteOverrun(this.#code);
    if (this.#pending) this.#pending.fault = fault;
    // Not now, since the microtasks that this would queue are about to be dropped.
    setImmediate(() => {
      this.#isolation.log(fault);
      this.settle();
    });
  }

  #runBody(): void {
    if (this.#isolation.isOn) {
      processGuard.uncaught.intercept();
      processGuard.tracking.enter(this);
    }
    try {
      Promise.resolve(this.#pending?.body()).then(
        (value) => this.#end(false, value),
        (error) => this.#end(true, error),
      );
    } catch (error) {
      this.#end(true, error);
    }
  }

  #end(hasFailed: boolean, result: unknown): void {
    if (!this.#pending) return;
    this.#pending.hasFailed = hasFailed;
    this.#pending.result = result;
    processGuard.exclusive.settleWhenFree(this);
  }
}
