import type { Task } from "../../workflow/task.js";
import { INPUT, RUN } from "../definition.js";
import type { Steps } from "../step-kind.js";
import type { Calls } from "./calls.js";
import { COSTS } from "./cpu-budget.js";
import { attributeToStep } from "./failures.js";
import type { Instance } from "./instance.js";
import type { Invocation, Undoable } from "./state.js";

/** Runs the steps of a process as a saga. Each finished call of a step with `compensate` is undone if they fail. */
export class Compensations {
  hasBegun = false;
  readonly #instance: Instance;
  readonly #calls: Calls;

  constructor(instance: Instance, calls: Calls) {
    this.#instance = instance;
    this.#calls = calls;
  }

  around(body: () => Steps): Task<unknown> {
    const { ctx, memory } = this.#instance;
    return ctx.saga((compensate) => {
      const register = (undoable: Undoable): void => compensate(() => this.#undo(undoable));
      memory.undoable?.forEach(register);
      this.#calls.onSuccess = (invocation, result) => {
        if (!this.#isUndoable(invocation)) return;
        const undoable = this.#undoableOf(invocation, result);
        memory.undoable ??= [];
        memory.undoable.push(undoable);
        register(undoable);
      };
      return body();
    });
  }

  #undoableOf(invocation: Invocation, result: unknown): Undoable {
    const { step, record, iteration, lostIn } = invocation;
    return { step, callId: record?.id, result, around: lostIn ?? this.#instance.loops.surroundingsOf(iteration) };
  }

  /** A wait that has timed out has done nothing. */
  #isUndoable({ step, record }: Invocation): boolean {
    const { graph } = this.#instance;
    if (graph.step(step).compensate === undefined) return false;
    const { mode } = graph.kindOf(step);
    return mode === "work" || mode === "child" || !record?.events.includes("timeout");
  }

  *#undo(undoes: Undoable): Steps<void> {
    const { graph, memory, cpuBudget } = this.#instance;
    this.hasBegun = true;
    const step = graph.step(undoes.step).compensate as string;
    const invocation = { step, function: RUN, args: { [INPUT]: undoes.result }, iteration: undefined, hops: 0, undoes };
    yield* cpuBudget.spend(COSTS.call);
    const open = this.#calls.begin(invocation, ++memory.superstep);
    if (open.branch) yield* open.branch;
    this.#calls.close(invocation);
    if (open.outcome && "failure" in open.outcome) throw attributeToStep(step, open.outcome.error);
  }
}
