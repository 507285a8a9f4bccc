import { setTimeout as sleep } from "node:timers/promises";
import { type Kysely, sql } from "kysely";
import { messageOf, PerdureError } from "../../src/common/errors.js";
import type { StoreLog } from "./database.js";
import type { Pool } from "./postgres-pool.js";
import type { Tables } from "./tables.js";

/** How long a read waits for the replica to catch up, in pauses that double. */
const CATCH_UP_PAUSES = [2, 4, 8, 16, 32, 64, 128, 256];
const RECHECK_INTERVAL = 1_000;
/** A position in the log means something only within one cluster. */
const STORE = sql`(select system_identifier from pg_control_system()) || ' ' || current_database()`;

interface Position {
  store: string;
  lsn: string;
}

type Read<T> = (db: Kysely<Tables>) => Promise<T>;

/**
 * Runs reads on a standby, once it has replayed all that the primary had when the read began. So a caller cannot tell
 * the two apart. While the standby is away or behind, the primary answers.
 */
export class Replica {
  readonly pool: Pool;
  readonly #db: Kysely<Tables>;
  readonly #primary: Kysely<Tables>;
  readonly #log: StoreLog;
  /** Why it is not in use. */
  #fault: string | undefined;
  #recheckAt = 0;

  constructor(pool: Pool, schema: string, primary: Kysely<Tables>, log: StoreLog) {
    this.pool = pool;
    this.#db = pool.queriesIn(schema);
    this.#primary = primary;
    this.#log = log;
  }

  async read<T>(read: Read<T>): Promise<T> {
    if (this.#fault === undefined) {
      const wanted = await this.#positionOfPrimary();
      try {
        return await this.#readFrom(wanted, read);
      } catch (error) {
        if (error instanceof PerdureError) throw error;
        this.#setAside(error);
      }
    } else if (performance.now() >= this.#recheckAt) {
      // Nobody waits for this, since a standby that is gone may take seconds to fail.
      void this.check();
    }
    return read(this.#primary);
  }

  /** Puts it in use, or sets it aside. It never rejects. */
  async check(): Promise<void> {
    this.#recheckAt = Number.POSITIVE_INFINITY;
    try {
      await this.#readFrom(await this.#positionOfPrimary(), async () => {});
      this.#fault = undefined;
      this.#log.info({}, "lists and searches go to the read replica");
    } catch (error) {
      this.#setAside(error);
    }
  }

  async #positionOfPrimary(): Promise<Position> {
    const { rows } = await sql<Position>`
      select ${STORE} as store, pg_current_wal_flush_lsn() as lsn`.execute(this.#primary);
    return rows[0] as Position;
  }

  #readFrom<T>(wanted: Position, read: Read<T>): Promise<T> {
    const progress = sql<{ store: string; isThere: boolean }>`
      select ${STORE} as store, pg_is_in_recovery() and pg_last_wal_replay_lsn() >= ${wanted.lsn} as "isThere"`;
    // One transaction, since the next connection may lead to another standby.
    return this.#db.transaction().execute(async (db) => {
      for (const pause of [0, ...CATCH_UP_PAUSES]) {
        if (pause > 0) await sleep(pause);
        const [found] = (await progress.execute(db)).rows;
        if (found?.store !== wanted.store) throw new Error("it is the replica of another database");
        if (found?.isThere) return read(db);
      }
      throw new Error("it is behind the primary");
    });
  }

  #setAside(error: unknown): void {
    const reason = messageOf(error);
    if (reason !== this.#fault) this.#log.warn({ reason }, "cannot use the read replica, so the primary answers");
    this.#fault = reason;
    this.#recheckAt = performance.now() + RECHECK_INTERVAL;
  }
}
