import type { Command } from "../engine/commands.js";
import type { Clock } from "./environment.js";

export interface Queued {
  readonly command: Command;
  readonly bytes: number;
}

interface TenantQueue<Entry> {
  readonly entries: Entry[];
  bytes: number;
  /** About how many commands it has had waiting at a time. */
  demand: number;
  lastSeenAt: number;
  awaitingRoom: (() => void)[];
}

const BATCH_COMMANDS = 1_000;
const BATCH_BYTES = 16 * 1024 * 1024;
/** Callers are slowed from this many batches' worth of waiting commands. */
const BACK_PRESSURE_BATCHES = 2;
/** A tenant counts as active for this many milliseconds after its last command. */
const ACTIVE_FOR = 2_000;
const MIN_SHARE = 2;
const DEMAND_DECAY = 0.9;

/**
 * The commands that wait for a commit, in order within each tenant.
 *
 * Each batch takes from every tenant. But a caller also waits for the whole batch, and for all that it sets off in the
 * sidecar's one thread. So while several tenants are active, none gets a larger **share** of a batch than the quietest
 * asks for, or else than keeps the time from one batch to the next near that of a bare commit. All further work of a
 * tenant follows from its commits, so that paces its workers and its hosted definitions too.
 */
export class CommandQueue<Entry extends Queued> {
  readonly #clock: Clock;
  /** The active tenants, in the order of their turns. */
  readonly #tenants = new Map<string, TenantQueue<Entry>>();
  #length = 0;
  #share = MIN_SHARE;
  /** When the last batch was taken, if its share held commands back. */
  #heldBackAt: number | undefined;
  #fastestCommit = Number.POSITIVE_INFINITY;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get isEmpty(): boolean {
    return this.#length === 0;
  }

  get isContended(): boolean {
    return this.#tenants.size > 1;
  }

  /** From 1 on, this tenant's callers should wait. */
  loadOf(tenant: string): number {
    const queue = this.#tenants.get(tenant);
    return queue
      ? Math.max(queue.entries.length / BATCH_COMMANDS, queue.bytes / BATCH_BYTES) / BACK_PRESSURE_BATCHES
      : 0;
  }

  whenRoom(tenant: string): Promise<void> {
    const queue = this.#tenants.get(tenant);
    return queue && this.loadOf(tenant) >= 1
      ? new Promise((resume) => queue.awaitingRoom.push(resume))
      : Promise.resolve();
  }

  add(entry: Entry): void {
    const { tenant } = entry.command;
    let queue = this.#tenants.get(tenant);
    if (!queue) {
      queue = { entries: [], bytes: 0, demand: 0, lastSeenAt: 0, awaitingRoom: [] };
      this.#tenants.set(tenant, queue);
    }
    queue.entries.push(entry);
    queue.bytes += entry.bytes;
    this.#length++;
  }

  /** Purges keep to themselves, so that no draft both deletes an instance and starts it again. */
  takeBatch(): Entry[] {
    const now = this.#clock.now();
    const waiting = this.#survey(now);
    const share = this.isContended ? this.#shareAt(now) : BATCH_COMMANDS;
    const arePurges = isPurge(waiting[0]?.[1].entries[0]);
    const batch: Entry[] = [];
    let bytes = 0;
    this.#heldBackAt = undefined;
    for (const [tenant, queue] of waiting) {
      const most = Math.min(share, Math.ceil(BATCH_COMMANDS / waiting.length), BATCH_COMMANDS - batch.length);
      let count = 0;
      for (const entry of queue.entries) {
        if (count >= most || bytes >= BATCH_BYTES || isPurge(entry) !== arePurges) break;
        batch.push(entry);
        count++;
        bytes += entry.bytes;
        queue.bytes -= entry.bytes;
      }
      if (count === 0) continue;
      queue.entries.splice(0, count);
      if (count === share && this.isContended) this.#heldBackAt = now;
      this.#tenants.delete(tenant);
      this.#tenants.set(tenant, queue);
    }
    this.#length -= batch.length;
    return batch;
  }

  /** A batch has been answered, after this many milliseconds. */
  batchEnded(millis: number): void {
    this.#fastestCommit = Math.max(0, Math.min(this.#fastestCommit, millis));
    for (const [tenant, queue] of this.#tenants) {
      if (queue.awaitingRoom.length > 0 && this.loadOf(tenant) < 1)
        for (const resume of queue.awaitingRoom.splice(0)) resume();
    }
  }

  /** Forgets the tenants that have gone quiet, and gives those that have commands waiting. */
  #survey(now: number): [string, TenantQueue<Entry>][] {
    const waiting: [string, TenantQueue<Entry>][] = [];
    for (const [tenant, queue] of this.#tenants) {
      if (queue.entries.length > 0) {
        queue.demand = Math.max(queue.entries.length, queue.demand * DEMAND_DECAY);
        queue.lastSeenAt = now;
        waiting.push([tenant, queue]);
      } else if (Math.abs(now - queue.lastSeenAt) > ACTIVE_FOR) {
        this.#tenants.delete(tenant);
      }
    }
    return waiting;
  }

  #shareAt(now: number): number {
    if (this.#heldBackAt !== undefined) {
      const wasSlow = now - this.#heldBackAt > 1 + 1.5 * this.#fastestCommit;
      this.#share = wasSlow ? Math.max(MIN_SHARE, this.#share * 0.7) : Math.min(BATCH_COMMANDS, this.#share + 0.5);
    }
    let leastDemand = BATCH_COMMANDS;
    for (const { demand } of this.#tenants.values()) leastDemand = Math.min(leastDemand, demand);
    return Math.floor(Math.max(this.#share, leastDemand));
  }
}

function isPurge(entry: Queued | undefined): boolean {
  return entry?.command.body.type === "purge";
}
