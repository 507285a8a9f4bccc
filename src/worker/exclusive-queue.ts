import { nextTick, setImmediate } from "../common/timers.js";

const RESOLVED = Promise.resolve();

/**
 * Begins calls one at a time, each with the thread and the microtask queue to itself.
 *
 * Each begins between two adjacent immediates. Node runs all microtasks and reports all unhandled rejections before it
 * goes on to the next immediate, so whatever runs in between is that call's doing. That makes it safe to terminate,
 * although V8 then drops every pending microtask.
 * @internal
 */
export class ExclusiveQueue<Call extends { begin(): void; settle(): void }> {
  /** The call that has the thread now. */
  current: Call | undefined;
  #waiting: Call[] = [];
  #unsettled: Call[] = [];

  add(call: Call): void {
    if (this.#waiting.push(call) === 1) nextTick(this.#schedule);
  }

  /** Not while a call has the thread, so that the worker's own microtasks are never among those that are dropped. */
  settleWhenFree(call: Call): void {
    if (this.current) this.#unsettled.push(call);
    else call.settle();
  }

  /** All at once, so that no other immediate comes between them. */
  readonly #schedule = (): void => {
    for (const call of this.#waiting) setImmediate(this.#handOver, call);
    setImmediate(this.#finish);
    this.#waiting = [];
  };

  /** The call begins in a microtask, so that terminating it unwinds none of Node's own code. */
  readonly #handOver = (call: Call): void => {
    this.current = call;
    void RESOLVED.then(() => call.begin());
  };

  readonly #finish = (): void => {
    const unsettled = this.#unsettled;
    this.current = undefined;
    this.#unsettled = [];
    for (const call of unsettled) call.settle();
  };
}
