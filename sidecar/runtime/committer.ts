import { InvalidArgumentError, messageOf } from "../../src/common/errors.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { type Command, commandSize } from "../engine/commands.js";
import type { Draft } from "../engine/draft.js";
import type { InstanceKey } from "../engine/instance.js";
import { ConflictError, isDiskFull, RejectedDataError } from "../store/database.js";
import type { InstanceStore } from "../store/instance-store.js";
import { LARGE_PAYLOAD, type StoredPayload } from "../store/payload-store.js";
import type { AuditLog, PendingAuditEntry } from "./audit-log.js";
import { Batch, type CommandResult, PoisonCommandError } from "./batch.js";
import type { Queued } from "./command-queue.js";
import { CommandQueue } from "./command-queue.js";
import type { Context } from "./context.js";
import { yieldToEventLoop } from "./environment.js";
import { diskFullError, freesSpace, hasRoomForLess, NoRoomError } from "./full-disk.js";
import type { InstanceCache } from "./instance-cache.js";
import type { LargePayloads } from "./large-payloads.js";
import { Quotas } from "./quotas.js";

export interface Committed {
  readonly applied: boolean;
  /** Its request had been applied before, so this time it changed nothing. */
  readonly isRepeat: boolean;
  readonly affected: number;
  /** As the whole commit left it. */
  readonly instance: Instance | undefined;
}

export interface CommitListener {
  /** May choose an owner for each piece of new work. The commit can still fail. */
  place(drafts: readonly Draft[]): void;
  committed(drafts: readonly Draft[]): void;
}

interface Entry extends Queued {
  readonly auditEntry: PendingAuditEntry | undefined;
  /** Those of its payloads that have been stored already. */
  readonly payloads: readonly StoredPayload[] | undefined;
  readonly resolve: (committed: Committed) => void;
  readonly reject: (error: unknown) => void;
}

/** Longer than another sidecar can hold a lock, even one that froze. */
const CONFLICT_TIMEOUT = 30_000;

/**
 * Group commit: the commands that arrive while one commit is under way share the next, as far as `CommandQueue` lets them.
 *
 * A batch is first decided on cached instances, without locks, and written in one transaction that expects each
 * instance's revision. Only then are callers answered. Three things can go wrong, and each has its own remedy:
 *
 * - `ConflictError`: another sidecar has written one of the instances. The batch is decided again under row locks.
 * - `PoisonCommandError` or `RejectedDataError`: one command is at fault. It is found and refused, and the rest commit.
 *   So is one that is too large for the room on the disk.
 * - Anything else: nobody knows whether the batch was written. The epoch ends, and the next starts from the rows.
 */
export class Committer {
  readonly #context: Context;
  readonly #cache: InstanceCache;
  readonly #audit: AuditLog;
  readonly #largePayloads: LargePayloads;
  readonly #listener: CommitListener;
  readonly #queue: CommandQueue<Entry>;
  readonly #quotas: Quotas;
  #running: Promise<void> | undefined;
  #endDelay: (() => void) | undefined;
  /** By tenant, the answer to the newest command that has none yet. */
  readonly #last = new Map<string, Promise<Committed>>();
  readonly #lastBulk = new Map<string, Promise<Committed>>();

  constructor(
    context: Context,
    cache: InstanceCache,
    audit: AuditLog,
    largePayloads: LargePayloads,
    listener: CommitListener,
  ) {
    this.#context = context;
    this.#cache = cache;
    this.#audit = audit;
    this.#largePayloads = largePayloads;
    this.#listener = listener;
    this.#queue = new CommandQueue(context.clock);
    this.#quotas = new Quotas(context);
  }

  /** Whether several tenants have had commands lately. */
  get isContended(): boolean {
    return this.#queue.isContended;
  }

  /** How full a tenant's queue is: from 1 on, its callers should wait. */
  loadOf(tenant: string): number {
    return Math.max(this.#queue.loadOf(tenant), this.#largePayloads.loadOf(tenant));
  }

  async whenRoom(tenant: string): Promise<void> {
    await this.#largePayloads.whenRoom(tenant);
    await this.#queue.whenRoom(tenant);
  }

  /**
   * Resolves once the command's effect is on disk. Its ids must have been checked: text that the database cannot even
   * look up would fail the read that its whole batch shares. If it takes effect, `auditEntry`, its audit entry, goes
   * into the same commit.
   */
  submit(command: Command, auditEntry?: PendingAuditEntry): Promise<Committed> {
    const { refusal } = this.#context.lifetime;
    if (refusal) return Promise.reject(refusal);
    if (this.#context.isDiskFull && !freesSpace(command.body)) return Promise.reject(diskFullError());
    const bytes = commandSize(command.body);
    if (bytes < LARGE_PAYLOAD && !this.#largePayloads.isAheadOf(command))
      return this.#enqueue(command, auditEntry, bytes);
    return this.#largePayloads.storeThen(command, (payloads, length) =>
      this.#enqueue(command, auditEntry, Math.max(0, bytes - length), payloads),
    );
  }

  /** Resolves when all that has been submitted so far has its answer. */
  async flush(): Promise<void> {
    await Promise.allSettled([...this.#last.values(), ...this.#lastBulk.values(), this.#largePayloads.flush()]);
  }

  #enqueue(
    command: Command,
    auditEntry: PendingAuditEntry | undefined,
    bytes: number,
    payloads?: readonly StoredPayload[],
  ): Promise<Committed> {
    const answer = new Promise<Committed>((resolve, reject) =>
      this.#queue.add({ command, auditEntry, bytes, payloads, resolve, reject }),
    );
    (command.isBulk ? this.#lastBulk : this.#last).set(command.tenant, answer);
    if (this.#endDelay && this.#queue.delay === 0) this.#endDelay();
    this.#running ??= this.#run();
    return answer;
  }

  async #run(): Promise<void> {
    const { clock, lifetime } = this.#context;
    while (!this.#queue.isEmpty) {
      if (this.#queue.delay > 0) await this.#delay(this.#queue.delay);
      await yieldToEventLoop(clock);
      const [entries, began] = [this.#queue.takeBatch(), clock.elapsed()];
      try {
        const counting = this.#quotas.prepare(entries);
        if (counting) await counting;
        await this.#commit(entries);
      } catch (error) {
        lifetime.end(error);
        for (const entry of entries) entry.reject(lifetime.refusal);
      }
      this.#queue.batchEnded(clock.elapsed() - began);
    }
    this.#last.clear();
    this.#lastBulk.clear();
    this.#running = undefined;
  }

  #delay(millis: number): Promise<void> {
    return new Promise((resolve) => {
      const end = (): void => {
        this.#endDelay = undefined;
        cancelTimer();
        resolve();
      };
      const cancelTimer = this.#context.clock.after(millis, end);
      this.#endDelay = end;
    });
  }

  /** The first try trusts the cache and takes no lock. Each further one locks and reads all that it touches. */
  async #commit(batched: readonly Entry[]): Promise<void> {
    const { clock, lifetime, store } = this.#context;
    const deadline = clock.elapsed() + CONFLICT_TIMEOUT;
    let entries = batched;
    let batch: Batch | undefined;
    let hasMeasuredRoom = false;
    while (entries.length > 0) {
      if (lifetime.refusal) throw lifetime.refusal;
      const touched = batch?.drafts;
      const attempt = (instances: InstanceStore): Promise<CommandResult[]> => {
        batch = new Batch(this.#context, instances, this.#quotas, touched ? undefined : this.#cache);
        return this.#write(batch, instances, entries, touched ?? []);
      };
      try {
        const results = await (touched ? store.instances.locked(attempt) : attempt(store.instances));
        const drafts = batch?.drafts ?? [];
        if (batch) this.#quotas.committed(drafts, batch.grants);
        return this.#announce(entries, results, drafts);
      } catch (error) {
        if (error instanceof RejectedDataError)
          return this.#isolate(
            entries,
            new InvalidArgumentError(`The database refused this data: ${messageOf(error)}.`),
          );
        if (this.#context.isDiskFull && isDiskFull(error)) return this.#isolate(entries, diskFullError(error));
        // A purge may have the reserve, which only the next epoch gives up.
        if (!entries.every(({ command }) => freesSpace(command.body)) && hasRoomForLess(this.#context, error)) {
          if (hasMeasuredRoom) return this.#isolate(entries, new NoRoomError());
          hasMeasuredRoom = true;
          continue;
        }
        if (error instanceof PoisonCommandError) entries = touched ? this.#without(entries, error) : entries;
        else if (!(error instanceof ConflictError) || clock.elapsed() > deadline) throw error;
      }
    }
  }

  async #write(batch: Batch, instances: InstanceStore, entries: readonly Entry[], lockFirst: readonly InstanceKey[]) {
    await batch.load(lockFirst);
    const results = await batch.decide(entries.map((entry) => entry.command));
    const { drafts } = batch;
    this.#listener.place(drafts);
    const audit = entries.flatMap(({ auditEntry }, at) =>
      auditEntry && results[at]?.applied ? this.#audit.stamp(auditEntry) : [],
    );
    for (const { auditEntries } of results)
      for (const entry of auditEntries ?? []) audit.push(this.#audit.stamp(entry));
    const ended = this.#context.meter?.timeCommit();
    const payloads = entries.flatMap((entry) => entry.payloads ?? []);
    await instances.commit(drafts, this.#context.sidecarId, audit, payloads);
    ended?.(drafts);
    return results;
  }

  #announce(entries: readonly Entry[], results: readonly CommandResult[], drafts: readonly Draft[]): void {
    for (const draft of drafts) this.#cache.committed(draft);
    for (const [index, { applied, isRepeat, affected, draft, refusal }] of results.entries()) {
      if (refusal) entries[index]?.reject(refusal);
      else entries[index]?.resolve({ applied, isRepeat, affected, instance: draft?.instance });
    }
    if (!this.#context.lifetime.isOver) this.#listener.committed(drafts);
  }

  #without(entries: readonly Entry[], { command, cause }: PoisonCommandError): Entry[] {
    entries.find((entry) => entry.command === command)?.reject(cause);
    return entries.filter((entry) => entry.command !== command);
  }

  /** Halves the batch until the command that the database refuses is alone. */
  async #isolate(entries: readonly Entry[], refusal: Error): Promise<void> {
    if (entries.length === 1) return entries[0]?.reject(refusal);
    await this.#commit(entries.slice(0, entries.length >> 1));
    await this.#commit(entries.slice(entries.length >> 1));
  }
}
