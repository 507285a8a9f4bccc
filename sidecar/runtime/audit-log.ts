import type { AuditEntry } from "../store/audit-store.js";
import type { Context } from "./context.js";
import { yieldToEventLoop } from "./environment.js";

export type PendingAuditEntry = Omit<AuditEntry, "time" | "id">;

const MAX_UNWRITTEN = 10_000;

/** Writes the entries that no commit of an instance carries, such as refusals, a batch at a time. */
export class AuditLog {
  readonly #context: Context;
  #count = 0;
  #unwritten: AuditEntry[] = [];
  #written: Promise<void> = Promise.resolve();

  constructor(context: Context) {
    this.#context = context;
  }

  /** The id keeps one sidecar's entries of one millisecond in order. */
  stamp(note: PendingAuditEntry): AuditEntry {
    const { clock, sidecarId } = this.#context;
    const id = `${(this.#count++).toString(16).padStart(12, "0")}${sidecarId.slice(-12)}`;
    return { ...note, time: Math.floor(clock.now()), id };
  }

  /** Resolves once the entry is stored, or could not be. It never rejects. */
  add(note: PendingAuditEntry): Promise<void> {
    if (this.#unwritten.length < MAX_UNWRITTEN && this.#unwritten.push(this.stamp(note)) === 1) {
      this.#written = this.#written.then(() => this.#write());
    }
    return this.#written;
  }

  flush(): Promise<void> {
    return this.#written;
  }

  async #write(): Promise<void> {
    const { clock, store, sidecarId, log } = this.#context;
    await yieldToEventLoop(clock);
    const entries = this.#unwritten;
    this.#unwritten = [];
    try {
      await store.audit.add(entries, sidecarId);
    } catch (error) {
      log.warn({ err: error, lost: entries.length }, "could not write to the audit log");
    }
  }
}
