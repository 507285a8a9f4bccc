import { UnavailableError } from "../../src/common/errors.js";
import type { Clock } from "../runtime/environment.js";
import type { KeyRow } from "../store/key-store.js";

export const KEYS_PER_QUERY = 500;
const PAUSE = 25;
const MAX_WAITING = 20 * KEYS_PER_QUERY;

type Read = (hashes: string[]) => Promise<Map<string, KeyRow>>;

interface Lookup {
  readonly hash: string;
  resolve(row: KeyRow | undefined): void;
  reject(error: unknown): void;
}

/** Looks up keys that may be wrong: in batches, one at a time and with a pause, so that no flood loads the database. */
export class KeyLookups {
  readonly #read: Read;
  readonly #clock: Clock;
  readonly #waiting: Lookup[] = [];
  #isBusy = false;

  constructor(read: Read, clock: Clock) {
    this.#read = read;
    this.#clock = clock;
  }

  find(hash: string): Promise<KeyRow | undefined> {
    return new Promise((resolve, reject) => {
      if (this.#waiting.length >= MAX_WAITING) throw new UnavailableError("Too many keys await a check. Try again.");
      this.#waiting.push({ hash, resolve, reject });
      if (!this.#isBusy) void this.#readBatch();
    });
  }

  async #readBatch(): Promise<void> {
    const batch = this.#waiting.splice(0, KEYS_PER_QUERY);
    this.#isBusy = batch.length > 0;
    if (!this.#isBusy) return;
    try {
      const rows = await this.#read([...new Set(batch.map(({ hash }) => hash))]);
      for (const { hash, resolve } of batch) resolve(rows.get(hash));
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
    this.#clock.after(PAUSE, () => void this.#readBatch(), true);
  }
}
