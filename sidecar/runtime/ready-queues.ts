import { queueOf } from "../engine/work.js";
import type { Held } from "./worker-connection.js";

interface Line {
  readonly queue: string;
  readonly priority: number;
  readonly waiting: Set<Held>;
}

/** Held work that waits for a slot, oldest first. A queue's suspects stand apart, so that they hold up nobody. */
export class Lines {
  readonly #lines = new Map<string, Line>();

  all(): Line[] {
    return [...this.#lines.values()];
  }

  lengthOf(queue: string): number {
    return (this.#lines.get(queue)?.waiting.size ?? 0) + (this.#lines.get(suspectsOf(queue))?.waiting.size ?? 0);
  }

  add(held: Held, isSuspect: boolean): void {
    const queue = queueOf(held.work);
    const name = isSuspect ? suspectsOf(queue) : queue;
    const line = this.#lines.get(name);
    if (line) line.waiting.add(held);
    else this.#lines.set(name, { queue, priority: held.work.priority ?? 0, waiting: new Set([held]) });
  }

  remove(held: Held): void {
    const queue = queueOf(held.work);
    for (const name of [queue, suspectsOf(queue)]) {
      const waiting = this.#lines.get(name)?.waiting;
      if (waiting?.delete(held) && waiting.size === 0) this.#lines.delete(name);
    }
  }

  /** Offers the lines of the highest priority first, until `start` takes no more. */
  serve(start: (held: Held, queue: string) => boolean): void {
    const priorities = new Set<number>();
    for (const line of this.#lines.values()) priorities.add(line.priority);
    for (const priority of [...priorities].sort((a, b) => b - a)) this.#serveAmong(priority, start);
  }

  /** Offers the first of each line in turn. A line that was served goes to the back. */
  #serveAmong(priority: number, start: (held: Held, queue: string) => boolean): void {
    for (const [name, line] of this.#lines) {
      const [first] = line.waiting;
      if (line.priority !== priority || !first || !start(first, line.queue)) continue;
      line.waiting.delete(first);
      this.#lines.delete(name);
      if (line.waiting.size > 0) this.#lines.set(name, line);
    }
  }
}

function suspectsOf(queue: string): string {
  return `suspects\n${queue}`;
}
