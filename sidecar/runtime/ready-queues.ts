import { queueOf } from "../engine/work.js";
import type { ClaimedWork } from "./worker-connection.js";

interface ReadyQueue {
  readonly queue: string;
  readonly priority: number;
  readonly waiting: Set<ClaimedWork>;
}

/** Claimed work that waits for a slot, oldest first. A queue's suspects stand apart, so that they hold up nobody. */
export class ReadyQueues {
  readonly #readyQueues = new Map<string, ReadyQueue>();

  all(): ReadyQueue[] {
    return [...this.#readyQueues.values()];
  }

  lengthOf(queue: string): number {
    return (
      (this.#readyQueues.get(queue)?.waiting.size ?? 0) + (this.#readyQueues.get(suspectsOf(queue))?.waiting.size ?? 0)
    );
  }

  add(claimed: ClaimedWork, isSuspect: boolean): void {
    const queue = queueOf(claimed.work);
    const name = isSuspect ? suspectsOf(queue) : queue;
    const ready = this.#readyQueues.get(name);
    if (ready) ready.waiting.add(claimed);
    else this.#readyQueues.set(name, { queue, priority: claimed.work.priority ?? 0, waiting: new Set([claimed]) });
  }

  remove(claimed: ClaimedWork): void {
    const queue = queueOf(claimed.work);
    for (const name of [queue, suspectsOf(queue)]) {
      const waiting = this.#readyQueues.get(name)?.waiting;
      if (waiting?.delete(claimed) && waiting.size === 0) this.#readyQueues.delete(name);
    }
  }

  /** Serves the queues of the highest priority first, until `start` takes no more. */
  serve(start: (claimed: ClaimedWork, queue: string) => boolean): void {
    const priorities = new Set<number>();
    for (const ready of this.#readyQueues.values()) priorities.add(ready.priority);
    for (const priority of [...priorities].sort((a, b) => b - a)) this.#serveAmong(priority, start);
  }

  /** Starts the first of each queue in turn. A queue that was served goes to the back. */
  #serveAmong(priority: number, start: (claimed: ClaimedWork, queue: string) => boolean): void {
    for (const [name, ready] of this.#readyQueues) {
      const [first] = ready.waiting;
      if (ready.priority !== priority || !first || !start(first, ready.queue)) continue;
      ready.waiting.delete(first);
      this.#readyQueues.delete(name);
      if (ready.waiting.size > 0) this.#readyQueues.set(name, ready);
    }
  }
}

function suspectsOf(queue: string): string {
  return `suspects\n${queue}`;
}
