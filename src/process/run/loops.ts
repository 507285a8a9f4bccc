import { LimitExceededError, quote } from "../../common/errors.js";
import type { LoopControl } from "../step-kind.js";
import type { Invocation, Iteration, Lineage, Loop, ProcessState, Surroundings } from "./state.js";

const MAX_LOOP_DEPTH = 32;

/** An iteration has no edge back. It ends when nothing that it has set off is left to run. */
export class Loops {
  /** How many iterations are open in all. */
  size: number;
  /** Those with an iteration that has ended, whose step has yet to be told. */
  readonly due: Set<Loop>;
  readonly #memory: ProcessState;

  constructor(memory: ProcessState) {
    this.#memory = memory;
    this.size = Object.keys(memory.iterations).length;
    this.due = new Set(this.all.filter(({ isDue }) => isDue));
  }

  get all(): Loop[] {
    return Object.values(this.#memory.loops);
  }

  control(invocation: Invocation, begin: (event: string, item: unknown, trail: Lineage) => void): LoopControl {
    const memory = this.#memory;
    if (this.around(invocation.iteration).length >= MAX_LOOP_DEPTH) {
      const hint = `Does an edge lead from the body of ${quote(invocation.step)} back to it? It needs none.`;
      throw new LimitExceededError(`Loops are nested more than ${MAX_LOOP_DEPTH} deep. ${hint}`);
    }
    invocation.loop ??= ++memory.sequence;
    const id = invocation.loop;
    const loop = memory.loops[id] ?? { invocation, begun: 0, open: 0, collected: [], isDue: false };
    memory.loops[id] = loop;
    return {
      get begun() {
        return loop.begun;
      },
      get open() {
        return loop.open;
      },
      collected: loop.collected,
      iterate: (event, item) => {
        const [iteration, { hops, rounds }] = [++memory.sequence, invocation];
        memory.iterations[iteration] = { loop: id, index: loop.begun++, item, results: {}, hops };
        loop.open++;
        this.size++;
        begin(event, item, { iteration, hops, rounds });
      },
    };
  }

  /** Whether the call is a loop that goes on. If not, its loop is forgotten. */
  goesOn({ loop: id }: Invocation): boolean {
    if (id === undefined) return false;
    if (this.#memory.loops[id]?.open) return true;
    delete this.#memory.loops[id];
    return false;
  }

  /** This iteration and those that it lies in, the innermost first. */
  around(id: number | undefined): Iteration[] {
    const iteration = id === undefined ? undefined : this.#memory.iterations[id];
    return iteration ? [iteration, ...this.around(this.#loopOf(iteration).invocation.iteration)] : [];
  }

  /** What expressions see of these iterations now, for use after they have ended. */
  surroundingsOf(id: number | undefined): Surroundings[] {
    return this.around(id).map(({ item, index, results, actors }) => ({
      item,
      index,
      results: { ...results },
      actors,
    }));
  }

  /** Gives false if the value does not come from an iteration of this step. */
  collect(step: string, from: number | undefined, data: unknown): boolean {
    const iteration = this.around(from).find((candidate) => this.#loopOf(candidate).invocation.step === step);
    if (iteration) this.#loopOf(iteration).collected[iteration.index] = data;
    return iteration !== undefined;
  }

  /** Ends an iteration that has nothing left to run. */
  end(id: number, isOpenLoop: (step: string) => boolean): void {
    const iteration = this.#memory.iterations[id] as Iteration;
    const loop = this.#loopOf(iteration);
    delete this.#memory.iterations[id];
    this.size--;
    loop.open--;
    loop.isDue = true;
    this.due.add(loop);
    // A list has an end, so only the iterations of an open loop add up to a runaway. A wait counts in both.
    const { step, hops } = loop.invocation;
    loop.invocation.hops = isOpenLoop(step) ? iteration.hops + 1 : Math.min(hops, iteration.hops);
  }

  /** Gives the call by which the step of a loop that is due is told. */
  take(loop: Loop): Invocation {
    loop.isDue = false;
    this.due.delete(loop);
    return loop.invocation;
  }

  iterationsOf({ invocation }: Loop): number[] {
    const { iterations } = this.#memory;
    return Object.keys(iterations)
      .map(Number)
      .filter((id) => iterations[id]?.loop === invocation.loop);
  }

  /** Forgets a loop with its iterations. */
  drop(loop: Loop): void {
    const { loops, iterations } = this.#memory;
    for (const id of this.iterationsOf(loop)) delete iterations[id];
    delete loops[loop.invocation.loop as number];
    this.size -= loop.open;
    this.due.delete(loop);
  }

  #loopOf({ loop }: Iteration): Loop {
    return this.#memory.loops[loop] as Loop;
  }
}
