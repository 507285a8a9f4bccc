import { type Gates, isTimed, parseQueue, queueOf, STAGES, type Work, type WorkKey } from "../engine/work.js";
import { ConflictError } from "../store/database.js";
import type { Context } from "./context.js";
import { hasRoomForLess } from "./full-disk.js";
import type { Peers } from "./peers.js";
import { TenantQueues } from "./tenant-queues.js";

/** Takes work that was claimed from the store. */
export interface WorkConsumer {
  /** How much of this queue it wants now. */
  capacity(queue: string): number;
  accept(claimed: readonly Work[]): void;
}

/** Due work that a claim passed over is in the hands of another sidecar's claim. */
const PAUSE_AFTER_MISS = 10;
/** A claim holds up every tenant for as long as it takes, so it is kept small while several are active. */
const CONTENDED_CLAIM = 64;
const MAX_CLAIM = 500;

/**
 * The work in the store that no sidecar owns. It knows when each queue is next due, and claims then, for one tenant
 * after another.
 * Its writes run one after another, so that a release cannot overtake the claim or the adoption before it.
 */
export class Backlog {
  readonly #context: Context;
  readonly #peers: Peers;
  readonly #consumerOf: (queue: string) => WorkConsumer;
  readonly #isContended: () => boolean;
  readonly #onGates: (gates: Gates) => void;
  readonly #beating = new Set<Work>();
  readonly #dueAt = new Map<string, number>();
  readonly #claiming = new Set<string>();
  /** Those of them whose claim has not begun. */
  readonly #toClaim = new TenantQueues<string>();
  readonly #crowded = new Set<string>();
  #releasing: Work[] | undefined;
  #alarm: { at: number; cancel: () => void } | undefined;
  #lastWrite: Promise<void> = Promise.resolve();

  constructor(
    context: Context,
    peers: Peers,
    consumerOf: (queue: string) => WorkConsumer,
    isContended: () => boolean,
    onGates: (gates: Gates) => void,
  ) {
    this.#isContended = isContended;
    this.#onGates = onGates;
    this.#context = context;
    this.#peers = peers;
    this.#consumerOf = consumerOf;
  }

  /** Whether older work waits in the store for lack of room, so that new work must get in line behind it. */
  isCrowded(queue: string): boolean {
    return this.#crowded.has(queue);
  }

  note(queue: string, dueAt: number): void {
    if (this.#remember(queue, dueAt) && this.#isReady(queue, dueAt)) this.#beginClaim(queue);
  }

  /** Finds what no commit of ours and no hint has told of. */
  async scan(): Promise<void> {
    for (const { queue, dueAt } of await this.#context.store.work.pendingQueues()) this.#remember(queue, dueAt);
    this.checkAll();
  }

  /** To be called when a consumer's capacity may have grown. */
  checkAll(): void {
    const ready: string[] = [];
    for (const [queue, dueAt] of this.#dueAt) if (this.#isReady(queue, dueAt)) ready.push(queue);
    // What is claimed first gets the free slots.
    for (const queue of ready.sort((a, b) => priorityOf(b) - priorityOf(a))) this.#beginClaim(queue);
  }

  /** The queues that have room here, but whose first work is due only after this time. */
  idleUntil(time: number): string[] {
    const later = [...this.#dueAt].filter(([, dueAt]) => dueAt > time).map(([queue]) => queue);
    return later.filter((queue) => !isTimed(parseQueue(queue)) && this.#consumerOf(queue).capacity(queue) > 0);
  }

  /** The alarm was set by the old clock. Resolves once the writes so far have been made. */
  clockStepped(): Promise<void> {
    this.#alarm?.cancel();
    this.#alarm = undefined;
    this.checkAll();
    return this.#lastWrite;
  }

  release(work: Work): void {
    if (this.#releasing) return void this.#releasing.push(work);
    const released = [work];
    this.#releasing = released;
    this.#write(async () => {
      if (this.#releasing === released) this.#releasing = undefined;
      await this.#context.store.work.release(released, this.#context.sidecarId);
      for (const { gates } of released) if (gates) this.#onGates(gates);
      if (released.every(({ gates }) => gates && gates.stage !== STAGES.admitted)) return;
      // A scan would only have the preferred sidecar wait for the due time, like any other.
      for (const work of released) if (work.preferred) this.#peers.notify({ about: "queue", key: queueOf(work) });
      this.#peers.notify({ about: "work" });
      await this.scan();
    });
  }

  /** Stores the details of its last heartbeat, with those of all that beat meanwhile. */
  noteHeartbeat(work: Work): void {
    if (this.#beating.size === 0) {
      this.#write(async () => {
        const beating = [...this.#beating];
        this.#beating.clear();
        if (beating.length === 0) return;
        await this.#context.store.work.noteHeartbeats(beating, this.#context.sidecarId).catch((error) => {
          if (!hasRoomForLess(this.#context, error)) throw error;
        });
      });
    }
    this.#beating.add(work);
  }

  adopt(keys: readonly WorkKey[], previousSidecarId: string | undefined): void {
    // A later release must not join one that runs before this.
    this.#releasing = undefined;
    this.#write(() => this.#context.store.work.adopt(keys, this.#context.sidecarId, previousSidecarId));
  }

  /** As it is once the writes so far have been made. `null` for unowned work, and `undefined` if its row has gone. */
  async ownerOf(key: WorkKey): Promise<string | null | undefined> {
    await this.#lastWrite;
    const reading = this.#context.store.work.ownerOf(key);
    this.#context.lifetime.dependOn(reading);
    return reading;
  }

  /** Returns whether that is sooner than was known. */
  #remember(queue: string, dueAt: number): boolean {
    if (dueAt >= (this.#dueAt.get(queue) ?? Number.POSITIVE_INFINITY)) return false;
    this.#dueAt.set(queue, dueAt);
    return true;
  }

  /** A queue that is not due yet sets the alarm, and one that finds no room is noted as crowded. */
  #isReady(queue: string, dueAt: number): boolean {
    if (this.#claiming.has(queue)) return false;
    if (dueAt > this.#context.clock.now()) this.#wakeAt(dueAt);
    else if (this.#consumerOf(queue).capacity(queue) > 0) return true;
    else this.#crowded.add(queue);
    return false;
  }

  #beginClaim(queue: string): void {
    this.#claiming.add(queue);
    this.#toClaim.add(parseQueue(queue).tenant, queue);
    // The claim that is made in this one's place, and made again after a conflict.
    let next: string | undefined;
    this.#write(() => {
      next ??= this.#toClaim.take();
      return this.#claim(next ?? queue);
    });
  }

  async #claim(queue: string): Promise<void> {
    const { clock, store, sidecarId } = this.#context;
    const consumer = this.#consumerOf(queue);
    const now = clock.now();
    const limit = Math.min(consumer.capacity(queue), this.#isContended() ? CONTENDED_CLAIM : MAX_CLAIM);
    // Without room it keeps its place before the queues that have just been served.
    if (limit > 0) this.#dueAt.delete(queue);
    const claimed = limit > 0 ? await store.work.claim(queue, limit, now, sidecarId) : [];
    consumer.accept(claimed);
    let next: number | undefined = now;
    if (claimed.length < limit) {
      this.#crowded.delete(queue);
      next = await store.work.nextDue(queue);
      if (next !== undefined && next <= now) next = clock.now() + PAUSE_AFTER_MISS;
    }
    if (next !== undefined) this.note(queue, next);
    // Through the event loop, or a long backlog on a store that answers at once would starve all else.
    clock.soon(() => {
      this.#claiming.delete(queue);
      this.checkAll();
    });
  }

  #wakeAt(at: number): void {
    if (this.#alarm && this.#alarm.at <= at) return;
    const { clock, lifetime } = this.#context;
    this.#alarm?.cancel();
    const cancel = lifetime.after(at - clock.now(), () => {
      this.#alarm = undefined;
      this.checkAll();
    });
    this.#alarm = { at, cancel };
  }

  /** After a failed write nobody knows what this sidecar owns, so the epoch ends. A conflict has written nothing. */
  #write(write: () => Promise<void>): void {
    const { lifetime } = this.#context;
    const attempt = async (): Promise<void> => {
      if (lifetime.isOver) return;
      await write().catch((error) => (error instanceof ConflictError ? attempt() : lifetime.end(error)));
    };
    this.#lastWrite = this.#lastWrite.then(attempt);
  }
}

function priorityOf(queue: string): number {
  return parseQueue(queue).priority ?? 0;
}
