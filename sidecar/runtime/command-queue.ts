import type { Command } from "../engine/commands.js";
import type { Clock } from "./environment.js";

export interface Queued {
  readonly command: Command;
  readonly bytes: number;
}

interface TenantQueue<Entry> {
  entries: Entry[];
  bytes: number;
  /** About how many commands it has had waiting at a time. */
  demand: number;
  lastSeenAt: number;
  awaitingRoom: (() => void)[];
}

const BATCH_COMMANDS = 1_000;
/** So that a batch stays short, and what waits behind a fan-out gets into the next. */
const BATCH_BULK_COMMANDS = 200;
const BATCH_BYTES = 16 * 1024 * 1024;
/** Callers are slowed from this many batches' worth of waiting commands. */
const BACK_PRESSURE_BATCHES = 2;
/** A tenant counts as active for this many milliseconds after its last command. */
const ACTIVE_FOR = 2_000;
/** One that has no more commands waiting at a time is quiet. */
const QUIET_DEMAND = 8;
/** A busy tenant's share of a batch that a quiet one waits for, and of the others, for each millisecond of a bare commit. */
const SHARES = { besideQuiet: 3, otherwise: 32 };
/** For how many milliseconds a quiet tenant's next step is waited for. */
const ANTICIPATION = 4;
/** So is the next step of whoever has just passed a fan-out, if this many of its commands would get in the way. */
const MIN_DELAYED_BULK = 50;
const DEMAND_DECAY = 0.9;

/**
 * The commands that wait for a commit, in order within each tenant, except that bulk commands let the others pass.
 *
 * Each batch takes from every tenant. But a caller also waits for the batch before its own, and for all that a batch sets
 * off in the sidecar's one thread. So while several tenants are active, each gets only a small **share** of a batch, or as
 * much as the quietest asks for. And after a quiet tenant's commit, the busy ones wait a moment for its next step. All
 * further work of a tenant follows from its commits, so that paces its workers and its hosted definitions too.
 */
export class CommandQueue<Entry extends Queued> {
  readonly #clock: Clock;
  /** The active tenants, in the order of their turns. */
  readonly #tenants = new Map<string, TenantQueue<Entry>>();
  #length = 0;
  /** The last batch had a command of a quiet tenant. */
  #servedQuiet = false;
  #bulkLength = 0;
  /** The last batch had a command that is not a bulk one. */
  #servedOthers = false;
  #fastestCommit: number | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get isEmpty(): boolean {
    return this.#length === 0;
  }

  get isContended(): boolean {
    return this.#tenants.size > 1;
  }

  /** For how many milliseconds the next batch is to wait, unless that becomes 0 because a command has come. */
  get delay(): number {
    if (this.#servedOthers && this.#bulkLength === this.#length && this.#length >= MIN_DELAYED_BULK)
      return ANTICIPATION;
    if (!this.#servedQuiet || !this.isContended) return 0;
    for (const queue of this.#tenants.values()) if (queue.entries.length > 0 && isQuiet(queue)) return 0;
    return ANTICIPATION;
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
    if (entry.command.isBulk) this.#bulkLength++;
  }

  /** Purges keep to themselves, so that no draft both deletes an instance and starts it again. */
  takeBatch(): Entry[] {
    const waiting = this.#survey(this.#clock.now());
    this.#servedQuiet = waiting.some(([, queue]) => isQuiet(queue));
    const share = this.isContended ? this.#share() : BATCH_COMMANDS;
    const arePurges = isPurge(waiting[0]?.[1].entries[0]);
    const batch: Entry[] = [];
    let [bytes, bulk] = [0, 0];
    for (const [tenant, queue] of waiting) {
      const most = Math.min(share, Math.ceil(BATCH_COMMANDS / waiting.length), BATCH_COMMANDS - batch.length);
      const passed: Entry[] = [];
      let count = 0;
      for (const entry of queue.entries) {
        if (count >= most || bytes >= BATCH_BYTES || isPurge(entry) !== arePurges) break;
        if (entry.command.isBulk && ++bulk > BATCH_BULK_COMMANDS) {
          passed.push(entry);
          continue;
        }
        batch.push(entry);
        count++;
        bytes += entry.bytes;
        queue.bytes -= entry.bytes;
      }
      if (count === 0) continue;
      queue.entries = passed.concat(queue.entries.slice(count + passed.length));
      this.#tenants.delete(tenant);
      this.#tenants.set(tenant, queue);
    }
    const takenBulk = Math.min(bulk, BATCH_BULK_COMMANDS);
    this.#length -= batch.length;
    this.#bulkLength -= takenBulk;
    this.#servedOthers = takenBulk < batch.length;
    return batch;
  }

  /** A batch has been answered, after this many milliseconds. */
  batchEnded(millis: number): void {
    this.#fastestCommit = Math.max(0, Math.min(this.#fastestCommit ?? millis, millis));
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

  /** Where a commit takes long anyway, more commands can share it unnoticed. */
  #share(): number {
    const share = (this.#servedQuiet ? SHARES.besideQuiet : SHARES.otherwise) * Math.max(1, this.#fastestCommit ?? 0);
    let leastDemand = BATCH_COMMANDS;
    for (const { demand } of this.#tenants.values()) leastDemand = Math.min(leastDemand, demand);
    return Math.floor(Math.max(share, leastDemand));
  }
}

function isQuiet({ demand }: { demand: number }): boolean {
  return demand <= QUIET_DEMAND;
}

function isPurge(entry: Queued | undefined): boolean {
  return entry?.command.body.type === "purge";
}
