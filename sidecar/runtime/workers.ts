import { unmarked } from "../engine/entity-keys.js";
import { queueOf, type WorkKey } from "../engine/work.js";
import type { Backlog } from "./backlog.js";
import type { Context } from "./context.js";
import type { Deliveries } from "./deliveries.js";
import type { Dispatcher } from "./dispatcher.js";
import type { Roster } from "./worker-registry.js";
import { type Held, Seat, type WorkerChannel, type WorkerProfile } from "./worker-connection.js";
import { type ListedWorker, listingOf } from "./worker-list.js";

export interface WorkersParts {
  readonly roster: Roster;
  readonly dispatcher: Dispatcher;
  readonly deliveries: Deliveries;
  readonly backlog: Backlog;
  /** What this sidecar serves has changed. */
  advertise(): void;
  /** Looks for what a new worker may change: limits, and activities that it has brought along. */
  review(): Promise<void>;
}

/** The coming and going of workers. */
export class Workers {
  readonly #context: Context;
  readonly #parts: WorkersParts;

  constructor(context: Context, parts: WorkersParts) {
    this.#context = context;
    this.#parts = parts;
  }

  /** `running` are the activities that it began on an earlier connection, to this sidecar or another. */
  join(profile: WorkerProfile, channel: WorkerChannel, running: readonly WorkKey[] = [], draining = false): Seat {
    const { roster, dispatcher } = this.#parts;
    const { log, lifetime } = this.#context;
    const previous = roster.find(profile.tenant, profile.id);
    if (previous) {
      this.#unseat(previous, (held) => dispatcher.release(held));
      previous.channel.dismiss();
    }
    const seat = new Seat(profile, channel, this.#context.clock.now());
    seat.draining = draining;
    roster.add(seat);
    dispatcher.adopt(seat, running);
    this.#rosterChanged();
    lifetime.dependOn(this.#findWorkFor(seat));
    if (!profile.isHost) log.info({ workerId: profile.id }, "worker connected");
    return seat;
  }

  drain(seat: Seat): void {
    seat.draining = true;
    this.#rosterChanged();
  }

  leave(seat: Seat): void {
    const { roster, dispatcher, deliveries } = this.#parts;
    const { clock, lifetime, log } = this.#context;
    if (lifetime.isOver || !roster.has(seat)) return;
    const suspect = seat.onProbation(clock.now());
    const isCounted = (held: Held): boolean => (suspect ? held === suspect : held.work.kind !== "turn" || !!held.offer);
    // A worker that was draining has given up on what is left. Any other may have died of it.
    this.#unseat(seat, (held) => (seat.draining ? dispatcher.release(held) : deliveries.lose(held, isCounted(held))));
    this.#rosterChanged();
    if (!seat.profile.isHost) log.info({ workerId: seat.profile.id }, "worker disconnected");
  }

  /** A worker that cannot announce its names says that it lacks this one. The work waits for a worker that has it. */
  takeBack(seat: Seat, key: WorkKey): void {
    const held = seat.find(key);
    if (!held || !this.#parts.roster.has(seat)) return;
    const queue = queueOf(held.work);
    if (!seat.lacks.has(queue)) {
      this.#context.log.warn(
        { workerId: seat.profile.id, name: unmarked(held.work.name) },
        "a worker lacks a name, so its work waits",
      );
    }
    seat.lacks.add(queue);
    this.#parts.dispatcher.release(held);
    this.#rosterChanged();
  }

  list(): ListedWorker[] {
    const seats = this.#parts.roster.all().filter(({ profile }) => !profile.isHost);
    return seats.map((seat) => listingOf(seat, this.#context.sidecarId));
  }

  /** Whether any worker here has work. */
  get areBusy(): boolean {
    return this.#parts.roster.all().some(({ taken }) => taken.turn.size + taken.activity.size > 0);
  }

  /** A worker has turned out to take more, or less, than it was thought to. */
  setClaim(seat: Seat, claim: string, holds: boolean): void {
    const { claims } = seat.profile;
    if (claims.has(claim) === holds || !this.#parts.roster.has(seat)) return;
    if (holds) claims.add(claim);
    else claims.delete(claim);
    this.#rosterChanged();
  }

  /** The worker is still connected, but will not answer this. */
  giveUpOn(seat: Seat, key: WorkKey): void {
    const held = seat.find(key);
    if (held && !held.answered) this.#parts.deliveries.lose(held, true);
  }

  #unseat(seat: Seat, takeBack: (held: Held) => void): void {
    this.#parts.roster.remove(seat);
    for (const held of [...seat.taken.turn.values(), ...seat.taken.activity.values()]) {
      if (!held.answered) takeBack(held);
    }
  }

  #rosterChanged(): void {
    this.#parts.roster.changed();
    this.#parts.dispatcher.shed();
    this.#parts.advertise();
  }

  async #findWorkFor(seat: Seat): Promise<void> {
    const { store, clock } = this.#context;
    const queues = (await store.work.pendingQueues())
      .map(({ queue }) => queue)
      .filter((queue) => this.#parts.roster.takers(queue).includes(seat));
    await store.work.hurryStalled(queues, clock.now());
    await this.#parts.backlog.scan();
    await this.#parts.review();
  }
}
