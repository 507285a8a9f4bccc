import { LimitExceededError, quote } from "../../common/errors.js";
import type { Steps } from "../step-kind.js";
import type { Calls } from "./calls.js";
import { COSTS } from "./cpu-budget.js";
import type { EntryEvents } from "./entry-events.js";
import type { Instance } from "./instance.js";
import type { Router } from "./router.js";
import { type Invocation, type Loop, type Queue, stepRecordOf } from "./state.js";
import type { Timers } from "./timers.js";

const MAX_SUPERSTEPS = 1_000;
const CONTINUE_AFTER = 1_000;

export interface SchedulerParts {
  readonly instance: Instance;
  readonly calls: Calls;
  readonly timers: Timers;
  readonly router: Router;
  readonly entryEvents: EntryEvents;
}

/** Decides when events are routed and calls begin. This is what the revisions have in common. */
export abstract class Scheduler {
  protected readonly parts: SchedulerParts;
  readonly #firstSuperstep: number;

  constructor(parts: SchedulerParts) {
    this.parts = parts;
    this.#firstSuperstep = parts.instance.memory.superstep;
  }

  abstract run(): Steps<"ends" | "continues">;

  /** Whether this execution has done enough to continue as new. */
  protected isLong(hasWorked: boolean): boolean {
    const { ctx, graph, cpuBudget } = this.parts.instance;
    const { continueAfter = CONTINUE_AFTER } = graph.definition;
    return (
      this.superstepsTaken >= continueAfter || cpuBudget.isReplaySlow || (hasWorked && ctx.isContinueAsNewSuggested())
    );
  }

  protected get superstepsTaken(): number {
    return this.parts.instance.memory.superstep - this.#firstSuperstep;
  }

  /** Whether anything may still happen. */
  protected get isAlive(): boolean {
    const { instance, calls, timers } = this.parts;
    const { instantEvents, arrivedEvents, graph } = instance;
    return (
      instantEvents.length + arrivedEvents.length + calls.size + graph.entryEvents.size > 0 || timers.all.length > 0
    );
  }

  /** Moves the calls that can begin from these loops and queues to `ready`. */
  protected takeReady(dueLoops: readonly Loop[], candidates: readonly Queue[]): void {
    const { loops, queues, graph, memory, ready } = this.parts.instance;
    for (const loop of dueLoops) ready.push(loops.take(loop));
    const taken = new Set<string>();
    for (const queue of candidates) {
      const { step } = queue;
      const isSerial = graph.kindOf(step).isSerial?.(memory.steps[step] ?? { calls: 0 });
      while (!(isSerial && (taken.has(step) || this.parts.calls.isBusy(step))) && queues.isReady(queue)) {
        ready.push(queues.take(queue));
        taken.add(step);
        // So that a step's other functions get their turn, however long this queue stays.
        if (isSerial) queues.moveToBack(queue);
      }
    }
  }

  protected *beginReady(superstep: number): Steps<void> {
    const { instance, calls } = this.parts;
    const { ready, cpuBudget, memory } = instance;
    for (let invocation = ready[0]; invocation; invocation = ready[0]) {
      memory.superstep = Math.max(memory.superstep, superstep);
      this.#checkHops(invocation);
      instance.checkLoad(calls.size);
      ready.shift();
      calls.begin(invocation, superstep);
      yield* cpuBudget.spend(COSTS.call);
    }
  }

  protected endIteration(id: number): void {
    const { instance } = this.parts;
    const { loops, queues, graph } = instance;
    loops.end(id, (step) => graph.kindOf(step).loops === "open");
    for (const queue of queues.of(id)) {
      instance.checkNothingStranded(queue);
      queues.drop(queue);
    }
  }

  #checkHops({ step, hops }: Invocation): void {
    const { graph, memory } = this.parts.instance;
    const { maxSupersteps = MAX_SUPERSTEPS } = graph.definition;
    if (hops <= maxSupersteps) return;
    stepRecordOf(memory, step).ended = "failed";
    throw new LimitExceededError(
      `The process has run away at the step ${quote(step)}: it took more than ${maxSupersteps} ` +
        "supersteps without waiting for a person, an event or a timer (maxSupersteps).",
    );
  }
}
