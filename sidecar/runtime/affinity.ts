import { LRUCache } from "lru-cache";
import { type Held, kindOf, type Seat } from "./worker-connection.js";

interface Acquaintance {
  /** The worker that ran the last turn, and so probably has the generator. */
  holder: string | undefined;
  /** Workers whose code did not match the history. */
  stalledOn: Set<string> | undefined;
}

const MOST_EXECUTIONS = 20_000;

/** Chooses among the workers that could take a piece of work. A wrong choice costs a replay, and nothing more. */
export class Affinity {
  readonly #executions = new LRUCache<string, Acquaintance>({ max: MOST_EXECUTIONS });
  #rotation = 0;

  /** `candidates` all have a free slot. */
  choose(held: Held, candidates: readonly Seat[]): Seat | undefined {
    if (candidates.length <= 1) return candidates[0];
    const kind = kindOf(held);
    const { executionId } = held.work.query ?? held.work;
    const known = held.nearGenerator ? this.#executions.get(executionId) : undefined;
    const holder = candidates.find((seat) => seat.profile.id === known?.holder);
    if (holder) return holder;
    const untried = candidates.filter((seat) => !known?.stalledOn?.has(seat.profile.id));
    const pool = untried.length > 0 ? untried : candidates;
    const load = (seat: Seat): number => seat.taken[kind].size / seat.profile.slots[kind];
    const first = pool[this.#rotation++ % pool.length] as Seat;
    return pool.reduce((best, seat) => (load(seat) < load(best) ? seat : best), first);
  }

  ranTurn(executionId: string, seat: Seat): void {
    const stalledOn = this.#executions.peek(executionId)?.stalledOn;
    this.#executions.set(executionId, { holder: seat.profile.id, stalledOn });
  }

  stalled(executionId: string, seat: Seat): void {
    const stalledOn = this.#executions.peek(executionId)?.stalledOn ?? new Set();
    this.#executions.set(executionId, { holder: undefined, stalledOn: stalledOn.add(seat.profile.id) });
  }

  forget(executionId: string): void {
    this.#executions.delete(executionId);
  }
}
