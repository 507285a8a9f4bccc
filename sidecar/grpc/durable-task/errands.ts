import { LRUCache } from "lru-cache";
import type { Work } from "../../engine/work.js";
import type { Offer, Seat } from "../../runtime/seat.js";

/** Work that is out with a Durable Task worker. */
export interface Errand {
  readonly work: Work;
  readonly offer?: Offer;
  readonly seat: Seat;
  /** The address of the connection that its worker answers on. */
  readonly peer: string;
  readonly token: string;
  send(): void;
  cancelLease?: () => void;
}

interface Answer {
  readonly tenant: string;
  readonly instanceId: string;
  readonly taskId: number;
  /** Empty from workers that echo none. */
  readonly token: string;
  readonly peer: string;
}

const MOST_ORPHANS = 10_000;

/**
 * Pairs answers with what was sent. An answer may name only the instance and the task, whose ids repeat from one
 * execution to the next. So only one errand with such a name is out at a time, and later ones wait behind it.
 */
export class Errands {
  readonly #lines = new Map<string, Errand[]>();
  /** Activities whose stream has closed. A worker that is stopping still answers them, on the same connection. */
  readonly #orphans = new LRUCache<string, Errand>({ max: MOST_ORPHANS });

  add(errand: Errand): void {
    const name = nameOf(errand.work);
    const line = this.#lines.get(name) ?? [];
    this.#lines.set(name, line);
    if (line.push(errand) === 1) errand.send();
  }

  take(answer: Answer): Errand | undefined {
    const name = nameOf(answer);
    const orphan = this.#orphans.get(`${answer.peer}\t${name}`);
    const isAnswered = (errand: Errand): boolean =>
      answer.token ? errand.token === answer.token : errand.peer === answer.peer;
    if (orphan && isAnswered(orphan)) {
      this.#orphans.delete(`${answer.peer}\t${name}`);
      return orphan;
    }
    const errand = this.#lines.get(name)?.[0];
    return errand && isAnswered(errand) && this.remove(errand) ? errand : undefined;
  }

  /** Returns whether it was still there. */
  remove(errand: Errand): boolean {
    const name = nameOf(errand.work);
    const line = this.#lines.get(name) ?? [];
    const place = line.indexOf(errand);
    if (place < 0) return false;
    line.splice(place, 1);
    errand.cancelLease?.();
    if (line.length === 0) this.#lines.delete(name);
    else if (place === 0) line[0]?.send();
    return true;
  }

  abandon(seat: Seat): void {
    for (const [name, line] of this.#lines) {
      const [first] = line;
      if (first?.seat === seat && first.work.kind === "activity") this.#orphans.set(`${first.peer}\t${name}`, first);
      for (const errand of line.filter((other) => other.seat === seat).reverse()) this.remove(errand);
    }
  }
}

function nameOf({ tenant, instanceId, taskId }: Pick<Work, "tenant" | "instanceId" | "taskId">): string {
  return `${tenant}\t${instanceId}\t${taskId}`;
}
