import type { Steps } from "../step-kind.js";
import { COSTS } from "./cpu-budget.js";
import { Scheduler } from "./scheduler.js";
import type { PendingEvent } from "./state.js";

/** With more calls open than this, an execution must have ended as many before it is worth handing them all over. */
const FEW_CALLS = 100;

/**
 * Each branch goes at its own pace. An event from outside is routed, and all that follows from it without a wait is
 * done, before the next is looked at. So outcomes count in the order in which they happened.
 */
export class FreeScheduler extends Scheduler {
  /** The iterations that may have nothing left to run. */
  readonly #touched = new Set(Object.keys(this.parts.instance.memory.iterations).map(Number));
  /** That of the calls that are to begin next: one more than that of the calls that have led to them. */
  #superstep = this.parts.instance.memory.superstep + 1;
  /** How often it had paused for the processor's sake when it last had no arrived event left. */
  #pausesWhenIdle = 0;
  #hasOfferedHandover = false;

  /** Whether the execution is to hand over at the end of this turn. */
  get isHandoverDue(): boolean {
    const { calls } = this.parts;
    return this.isLong(calls.ended > 0) && calls.ended >= calls.size - FEW_CALLS;
  }

  *run(): Steps<"ends"> {
    const { instance, timers, entryEvents } = this.parts;
    const { ctx, memory, loops, queues, ready, instantEvents, arrivedEvents } = instance;
    for (;;) {
      if (!memory.ending) yield* this.beginReady(this.#superstep);
      if (!memory.ending && (instantEvents.length === 0 || this.#isKeepingOthersWaiting())) this.#takeArrived();
      yield* this.#routeInstantEvents();
      if (memory.ending) break;
      this.#endIdleIterations();
      entryEvents.listen();
      timers.startNew();

      const candidates = queues.ready;
      instance.cpuBudget.spent += COSTS.bookkeeping * candidates.length;
      this.takeReady([...loops.due], candidates);
      if (ready.length > 0) yield* this.#offerHandover();
      else if (!this.isAlive) break;
      else if (arrivedEvents.length === 0) yield* ctx.waitUntil(() => arrivedEvents.length > 0);
    }
    return "ends";
  }

  /** A long run of steps that never wait takes several turns. What comes meanwhile must not wait for its end. */
  #isKeepingOthersWaiting(): boolean {
    const { arrivedEvents, cpuBudget } = this.parts.instance;
    if (arrivedEvents.length === 0) this.#pausesWhenIdle = cpuBudget.pauses;
    return cpuBudget.pauses > this.#pausesWhenIdle;
  }

  /** Takes the events that the next call to have any has sent together. */
  #takeArrived(): void {
    const { instantEvents, arrivedEvents } = this.parts.instance;
    const order = arrivedEvents[0]?.order;
    while (arrivedEvents.length > 0 && arrivedEvents[0]?.order === order)
      instantEvents.push(arrivedEvents.shift() as PendingEvent);
  }

  /** They have happened together, so all are routed even if one ends the process. */
  *#routeInstantEvents(): Steps<void> {
    const { instantEvents, memory } = this.parts.instance;
    if (instantEvents.length > 0) this.#superstep = 0;
    for (let pending = instantEvents[0]; pending; pending = instantEvents[0]) {
      if (pending.iteration !== undefined) this.#touched.add(pending.iteration);
      this.#superstep = Math.max(this.#superstep, (pending.superstep ?? memory.superstep) + 1);
      yield* this.parts.router.routeNext();
    }
  }

  #endIdleIterations(): void {
    const { iterations } = this.parts.instance.memory;
    for (const id of this.#touched) if (iterations[id] && !this.#isBusy(id)) this.endIteration(id);
    this.#touched.clear();
  }

  #isBusy(id: number): boolean {
    const { instance, calls, timers } = this.parts;
    const { loops, queues, arrivedEvents } = instance;
    const isOwn = ({ iteration }: { iteration: number | undefined }): boolean => iteration === id;
    return (
      calls.isBusy(id) ||
      queues.of(id).some((queue) => queues.isReady(queue)) ||
      arrivedEvents.some(isOwn) ||
      timers.all.some(isOwn) ||
      loops.all.some(({ invocation }) => isOwn(invocation))
    );
  }

  /** Ends the turn, which steps that never wait would not do for a long time. */
  *#offerHandover(): Steps<void> {
    if (this.#hasOfferedHandover || !this.isHandoverDue) return;
    this.#hasOfferedHandover = true;
    yield* this.parts.instance.ctx.createTimer(0);
  }
}
