import type { WorkflowContext } from "../../workflow/context.js";
import type { Meter } from "../expressions/language.js";
import type { Steps } from "../step-kind.js";

/** In the units of the meter. */
export const COSTS = { call: 300, edge: 50, bookkeeping: 5 };
const PER_TURN = 300_000;
const PER_EXECUTION = 5_000_000;

/** Bounds the work of a turn and of a replay. Built-in steps need no I/O, so a long run of them would block the thread. */
export class CpuBudget implements Meter {
  spent = 0;
  /** How often it has ended a turn. */
  pauses = 0;
  readonly #ctx: WorkflowContext;
  #spentAtLastPause = 0;

  constructor(ctx: WorkflowContext) {
    this.#ctx = ctx;
  }

  get revision(): number {
    return this.#ctx.runState.revision;
  }

  get isReplaySlow(): boolean {
    return this.spent > PER_EXECUTION;
  }

  /** Counts the work, and ends the turn if it has had its share. */
  *spend(units: number): Steps<void> {
    this.spent += units;
    if (this.spent - this.#spentAtLastPause < PER_TURN) return;
    this.#spentAtLastPause = this.spent;
    this.pauses++;
    yield* this.#ctx.createTimer(0);
  }
}
