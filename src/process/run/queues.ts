import type { LiveGraph } from "./live-graph.js";
import type { Invocation, Lineage, ProcessState, Queue } from "./state.js";

/** Holds the values that edges have sent, until a function has all that it needs. */
export class Queues {
  /** How many values wait in all. */
  size: number;
  readonly #queues: ProcessState["queues"];
  readonly #graph: LiveGraph;
  /** Those that have had a value since they were last found not to be ready. */
  readonly #fed: Set<Queue>;
  readonly #byIteration = new Map<number | undefined, Set<Queue>>();

  constructor({ queues }: ProcessState, graph: LiveGraph) {
    this.#queues = queues;
    this.#graph = graph;
    this.size = this.all.reduce((sum, queue) => sum + sizeOf(queue), 0);
    this.#fed = new Set(this.all);
    for (const queue of this.all) this.#index(queue);
  }

  /** Oldest first. */
  get all(): Queue[] {
    return Object.values(this.#queues);
  }

  get ready(): Queue[] {
    for (const queue of this.#fed) if (!this.isReady(queue)) this.#fed.delete(queue);
    return [...this.#fed];
  }

  of(iteration: number | undefined): Queue[] {
    return [...(this.#byIteration.get(iteration) ?? [])];
  }

  put(
    step: string,
    functionName: string,
    parameter: string,
    data: unknown,
    { iteration, hops, rounds }: Lineage,
  ): void {
    const place = { step, function: functionName, iteration, rounds };
    const queue = this.#queues[queueKeyOf(place)] ?? { ...place, values: {}, late: {} };
    this.#queues[queueKeyOf(place)] = queue;
    this.#index(queue);
    const late = queue.late[parameter] ?? 0;
    if (late > 0) {
      queue.late[parameter] = late - 1;
      this.#dropIfEmpty(queue);
      return;
    }
    queue.values[parameter] ??= [];
    queue.values[parameter].push({ data, hops });
    this.#fed.add(queue);
    this.size++;
  }

  isReady(queue: Queue): boolean {
    const { parameters, join } = this.#graph.signatureOf(queue.step, queue.function);
    const hasValue = (parameter: string): boolean => (queue.values[parameter]?.length ?? 0) > 0;
    return join === "all" ? parameters.every(hasValue) : parameters.some(hasValue);
  }

  /** Takes the oldest value of each parameter out of a queue that is ready. */
  take(queue: Queue): Invocation {
    const { step, iteration, rounds, values, late } = queue;
    const invocation: Invocation = {
      step,
      function: queue.function,
      iteration,
      rounds,
      args: {},
      hops: Number.POSITIVE_INFINITY,
    };
    const { parameters, join } = this.#graph.signatureOf(step, queue.function);
    // Each value at a race has won a round of its own, and no other is still to come.
    const taken = join === "race" ? parameters.filter((name) => values[name]?.length).slice(0, 1) : parameters;
    for (const parameter of taken) {
      const value = values[parameter]?.shift();
      if (!value) {
        late[parameter] = (late[parameter] ?? 0) + 1;
        continue;
      }
      invocation.args[parameter] = value.data;
      // A cycle that takes a value from a wait in each round is not a runaway, however many hops its other values have.
      invocation.hops = Math.min(invocation.hops, value.hops + 1);
      this.size--;
    }
    this.#dropIfEmpty(queue);
    return invocation;
  }

  moveToBack(queue: Queue): void {
    const key = queueKeyOf(queue);
    if (!this.#queues[key]) return;
    delete this.#queues[key];
    this.#queues[key] = queue;
    if (this.#fed.delete(queue)) this.#fed.add(queue);
  }

  drop(queue: Queue): void {
    this.size -= sizeOf(queue);
    delete this.#queues[queueKeyOf(queue)];
    this.#fed.delete(queue);
    const others = this.#byIteration.get(queue.iteration);
    if (others?.delete(queue) && others.size === 0) this.#byIteration.delete(queue.iteration);
  }

  #index(queue: Queue): void {
    this.#byIteration.set(queue.iteration, (this.#byIteration.get(queue.iteration) ?? new Set<Queue>()).add(queue));
  }

  #dropIfEmpty(queue: Queue): void {
    if (sizeOf(queue) === 0 && Object.values(queue.late).every((count) => count === 0)) this.drop(queue);
  }
}

/** Values of different iterations never meet, and nor do those of different rounds of a race. */
export function queueKeyOf({
  step,
  function: functionName,
  iteration,
  rounds = {},
}: Omit<Queue, "values" | "late">): string {
  return [step, functionName, iteration ?? "", ...Object.values(rounds).sort()].join(".");
}

function sizeOf({ values }: Queue): number {
  return Object.values(values).reduce((sum, { length }) => sum + length, 0);
}
