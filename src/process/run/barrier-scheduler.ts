import type { Steps } from "../step-kind.js";
import { COSTS } from "./cpu-budget.js";
import { Scheduler } from "./scheduler.js";

/**
 * The rule of revision 1, which its histories rest on. A superstep routes the events that have come, in the order in
 * which their calls began. It then begins every call that is ready, and waits for all of those that work.
 */
export class BarrierScheduler extends Scheduler {
  *run(): Steps<"ends" | "continues"> {
    const { instance, calls, timers, entryEvents } = this.parts;
    const { ctx, memory, loops, queues, ready } = instance;
    for (;;) {
      yield* this.#routePendingEvents();
      if (memory.ending) return "ends";
      yield* this.#endIdleIterations();
      if (this.#shouldContinueAsNew()) return "continues";
      entryEvents.listen();
      timers.startNew();

      this.takeReady(
        loops.all.filter(({ isDue }) => isDue),
        queues.all,
      );
      if (ready.length > 0) {
        yield* this.beginReady(memory.superstep + 1);
        if (calls.areWorking) yield* ctx.waitUntil(() => !calls.areWorking);
      } else if (!this.isAlive) {
        return "ends";
      } else if (instance.arrivedEvents.length === 0) {
        yield* ctx.waitUntil(() => instance.arrivedEvents.length > 0);
      }
    }
  }

  *#routePendingEvents(): Steps<void> {
    const { instantEvents, arrivedEvents } = this.parts.instance;
    for (const pending of arrivedEvents.splice(0)) instantEvents.push(pending);
    instantEvents.sort((a, b) => a.order - b.order);
    while (instantEvents.length > 0) yield* this.parts.router.routeNext();
  }

  *#endIdleIterations(): Steps<void> {
    const { instance, calls, timers } = this.parts;
    const { loops, queues, memory, cpuBudget } = instance;
    yield* cpuBudget.spend(COSTS.bookkeeping * (loops.size + queues.all.length + calls.size));
    if (loops.size === 0) return;
    const pending = [
      ...instance.pendingEvents,
      ...timers.all,
      ...[...calls.open, ...loops.all].map(({ invocation }) => invocation),
      ...queues.ready,
    ];
    const busy = new Set(pending.map(({ iteration }) => iteration));
    for (const id of Object.keys(memory.iterations).map(Number)) if (!busy.has(id)) this.endIteration(id);
  }

  /** Only when nothing would be lost: in this revision a user task, a link and a child all end with their execution. */
  #shouldContinueAsNew(): boolean {
    const { instance, calls } = this.parts;
    const isDue = this.isLong(this.superstepsTaken > 0);
    return isDue && instance.arrivedEvents.length === 0 && calls.open.every(({ mode }) => mode === "movableWait");
  }
}
