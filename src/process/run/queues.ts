import type { LiveGraph } from "./live-graph.js";
import type { Invocation, Lineage, ProcessState, Queue } from "./state.js";

/** Holds the values that edges have sent, until a function has all that it needs. */
export class Queues {
  /** How many values wait in all. */
  size: number;
  readonly #queues: ProcessState["queues"];
  readonly #graph: LiveGraph;

  constructor({ queues }: ProcessState, graph: LiveGraph) {
    this.#queues = queues;
    this.#graph = graph;
    this.size = this.all.reduce((sum, queue) => sum + sizeOf(queue), 0);
  }

  /** Oldest first. */
  get all(): Queue[] {
    return Object.values(this.#queues);
  }

  put(step: string, functionName: string, parameter: string, data: unknown, { iteration, hops }: Lineage): void {
    const place = { step, function: functionName, iteration };
    const queue = this.#queues[keyOf(place)] ?? { ...place, values: {}, late: {} };
    this.#queues[keyOf(place)] = queue;
    const late = queue.late[parameter] ?? 0;
    if (late > 0) {
      queue.late[parameter] = late - 1;
      this.#dropIfEmpty(queue);
      return;
    }
    queue.values[parameter] ??= [];
    queue.values[parameter].push({ data, hops });
    this.size++;
  }

  isReady(queue: Queue): boolean {
    const { parameters, join } = this.#graph.signatureOf(queue.step, queue.function);
    const hasValue = (parameter: string): boolean => (queue.values[parameter]?.length ?? 0) > 0;
    return join === "any" ? parameters.some(hasValue) : parameters.every(hasValue);
  }

  /** Takes the oldest value of each parameter out of a queue that is ready. */
  take(queue: Queue): Invocation {
    const { step, iteration, values, late } = queue;
    const invocation: Invocation = {
      step,
      function: queue.function,
      iteration,
      args: {},
      hops: Number.POSITIVE_INFINITY,
    };
    for (const parameter of this.#graph.signatureOf(step, queue.function).parameters) {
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
    const key = keyOf(queue);
    if (!this.#queues[key]) return;
    delete this.#queues[key];
    this.#queues[key] = queue;
  }

  drop(queue: Queue): void {
    this.size -= sizeOf(queue);
    delete this.#queues[keyOf(queue)];
  }

  #dropIfEmpty(queue: Queue): void {
    if (sizeOf(queue) === 0 && Object.values(queue.late).every((count) => count === 0)) this.drop(queue);
  }
}

function keyOf({ step, function: functionName, iteration }: Pick<Queue, "step" | "function" | "iteration">): string {
  return `${step}.${functionName}.${iteration ?? ""}`;
}

function sizeOf({ values }: Queue): number {
  return Object.values(values).reduce((sum, { length }) => sum + length, 0);
}
