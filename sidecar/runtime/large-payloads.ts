import type { Command } from "../engine/commands.js";
import { keyOf } from "../engine/instance.js";
import type { StoredPayload } from "../store/payload-store.js";
import { largePayloadsIn } from "../store/row-payloads.js";
import { CoalescingJob } from "./coalescing-job.js";
import type { Context } from "./context.js";
import { yieldToEventLoop } from "./environment.js";
import { hasRoomForLess, NoRoomError } from "./full-disk.js";

/** A tenant's callers are slowed while this many characters of theirs are being stored. */
const BACK_PRESSURE_LENGTH = 64 * 1024 * 1024;

interface Pending {
  readonly tenant: string;
  readonly length: number;
  readonly done: Promise<unknown>;
}

/**
 * Stores a command's large payloads before the command is queued, a chunk at a time. Its commit is then as short as any,
 * and other commits go on meanwhile.
 */
export class LargePayloads {
  readonly #context: Context;
  /** By instance, when its newest command that had to wait here will have been queued. */
  readonly #queued = new Map<string, Promise<unknown>>();
  readonly #pending = new Set<Pending>();
  readonly #sweep = new CoalescingJob(() => this.#deleteUnused());
  #lastWrite: Promise<unknown> = Promise.resolve();

  constructor(context: Context) {
    this.#context = context;
  }

  /** Whether an earlier command to the same instance is still here, which this one must not overtake. */
  isAheadOf(command: Command): boolean {
    return this.#queued.size > 0 && this.#queued.has(keyOf(command));
  }

  loadOf(tenant: string): number {
    let length = 0;
    for (const pending of this.#pending) if (pending.tenant === tenant) length += pending.length;
    return length / BACK_PRESSURE_LENGTH;
  }

  async whenRoom(tenant: string): Promise<void> {
    for (const pending of this.#pending) if (pending.tenant === tenant && this.loadOf(tenant) >= 1) await pending.done;
  }

  /** Resolves when each command that is here now has its answer. */
  async flush(): Promise<void> {
    await Promise.all([...this.#pending].map(({ done }) => done));
  }

  /** `commit` is also told how many of the command's characters it need not write. */
  storeThen<T>(command: Command, commit: (stored: StoredPayload[], length: number) => Promise<T>): Promise<T> {
    const { tenant, body } = command;
    const key = keyOf(command);
    const texts = largePayloadsIn(body);
    const length = texts.reduce((sum, text) => sum + text.length, 0);
    const payloads = [...new Set(texts)].map((text) => ({ tenant, id: this.#context.newId(), text }));

    const queued = Promise.resolve(this.#queued.get(key))
      .then(() => this.#store(payloads))
      .then(() => ({ answer: commit(payloads, length) }));
    const turnOver: Promise<unknown> = queued
      .catch(() => {})
      .then(() => this.#queued.get(key) === turnOver && this.#queued.delete(key));
    this.#queued.set(key, turnOver);

    const answer = queued.then(({ answer }) => answer);
    const release = (): Promise<void> => this.#release(payloads);
    const done = answer.then(release, () => release().then(() => this.sweep()));
    // A worker's slots bound what it sends, and its answers must not slow its tenant's clients.
    const isFromWorker = body.type === "turn" || body.type === "report" || body.type === "batch";
    const pending = { tenant, length: isFromWorker ? 0 : length, done };
    this.#pending.add(pending);
    void done.then(() => this.#pending.delete(pending));
    return answer;
  }

  /** Deletes the payloads that no row names any more. */
  sweep(): Promise<void> {
    return this.#sweep.run();
  }

  async #store(payloads: readonly StoredPayload[]): Promise<void> {
    const { store, sidecarId, lifetime } = this.#context;
    if (this.#wouldFillDisk(payloads)) throw new NoRoomError();
    try {
      for (const payload of payloads)
        for (const write of store.payloads.writesOf(payload, sidecarId)) await this.#inTurn(write);
    } catch (error) {
      if (hasRoomForLess(this.#context, error)) throw new NoRoomError();
      lifetime.end(error);
      throw lifetime.refusal;
    }
  }

  /** Asked first, since the chunks that fit would take the room of everybody else's writes. */
  #wouldFillDisk(payloads: readonly StoredPayload[]): boolean {
    const { space } = this.#context.store.database;
    if (!space || payloads.length === 0) return false;
    return !space.hasRoom(payloads.reduce((sum, { text }) => sum + Buffer.byteLength(text), 0)) && space.hasRoom();
  }

  /** One chunk at a time, however many payloads there are, with other work let in between. */
  #inTurn(write: () => Promise<void>): Promise<void> {
    const { clock, lifetime } = this.#context;
    const written = this.#lastWrite.then(() => (lifetime.refusal ? Promise.reject(lifetime.refusal) : write()));
    this.#lastWrite = written.catch(() => {}).then(() => yieldToEventLoop(clock));
    return written;
  }

  async #release(payloads: readonly StoredPayload[]): Promise<void> {
    const { store, sidecarId, lifetime } = this.#context;
    if (payloads.length === 0 || lifetime.isOver) return;
    await store.payloads.release(payloads, sidecarId).catch((error) => lifetime.end(error));
  }

  async #deleteUnused(): Promise<void> {
    const { store, clock, lifetime, log } = this.#context;
    if (lifetime.isOver) return;
    try {
      for await (const payload of store.payloads.unused()) {
        if (lifetime.isOver) return;
        await store.payloads.delete(payload);
        await yieldToEventLoop(clock);
      }
    } catch (error) {
      if (!lifetime.isOver) log.warn({ err: error }, "could not delete unused payloads; it will try again");
    }
  }
}
