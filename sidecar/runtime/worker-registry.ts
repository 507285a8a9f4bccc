import { claimsByName, claimToAll, parseQueue } from "../engine/work.js";
import type { Peers } from "./peers.js";
import type { Seat } from "./worker-connection.js";

const MOST_REMEMBERED_QUEUES = 10_000;

/** The workers connected to this sidecar, and which of them take from which queue. */
export class Roster {
  readonly #peers: Peers;
  readonly #seats = new Map<string, Seat>();
  readonly #takers = new Map<string, Seat[]>();

  constructor(peers: Peers) {
    this.#peers = peers;
  }

  find(tenant: string, workerId: string): Seat | undefined {
    return this.#seats.get(`${tenant}\t${workerId}`);
  }

  all(): Seat[] {
    return [...this.#seats.values()];
  }

  has(seat: Seat): boolean {
    return this.find(seat.profile.tenant, seat.profile.id) === seat;
  }

  add(seat: Seat): void {
    this.#seats.set(`${seat.profile.tenant}\t${seat.profile.id}`, seat);
    this.changed();
  }

  remove(seat: Seat): void {
    this.#seats.delete(`${seat.profile.tenant}\t${seat.profile.id}`);
    this.changed();
  }

  /** To be called when a seat or a peer has changed what it takes. */
  changed(): void {
    this.#takers.clear();
  }

  takers(queue: string): readonly Seat[] {
    let takers = this.#takers.get(queue);
    if (takers) return takers;
    if (this.#takers.size >= MOST_REMEMBERED_QUEUES) this.changed();
    takers = this.#findTakers(queue);
    this.#takers.set(queue, takers);
    return takers;
  }

  /** What peers are told that this sidecar serves. */
  queues(): string[] {
    return [...new Set(this.#active().flatMap(({ profile }) => [...profile.claims]))].sort();
  }

  /** A worker that cannot say what it has gets only the work that nobody has asked for by name. */
  #findTakers(queue: string): Seat[] {
    const name = parseQueue(queue);
    const active = this.#active().filter(({ lacks }) => !lacks.has(queue));
    const named = active.filter(({ profile }) => claimsByName(name).some((claim) => profile.claims.has(claim)));
    if (named.length > 0 || this.#peers.servingByName(queue).length > 0) return named;
    return active.filter(({ profile }) => profile.claims.has(claimToAll(name)));
  }

  #active(): Seat[] {
    return this.all().filter((seat) => !seat.draining);
  }
}
