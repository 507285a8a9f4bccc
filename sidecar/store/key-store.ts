import type { Kysely } from "kysely";
import type { Tables } from "./tables.js";

export type KeyRow = Tables["api_keys"];

export class KeyStore {
  readonly #db: Kysely<Tables>;

  constructor(db: Kysely<Tables>) {
    this.#db = db;
  }

  /** Gives false if there is one with its id. */
  async add(row: KeyRow): Promise<boolean> {
    const adding = this.#db
      .insertInto("api_keys")
      .values(row)
      .onConflict((conflict) => conflict.doNothing());
    return (await adding.returning("id").executeTakeFirst()) !== undefined;
  }

  withHashes(hashes: readonly string[]): Promise<KeyRow[]> {
    return this.#db.selectFrom("api_keys").selectAll().where("hash", "in", hashes).execute();
  }

  /** Newest first. */
  list(tenants: readonly string[], before: string | undefined, limit: number): Promise<KeyRow[]> {
    const all = this.#db.selectFrom("api_keys").selectAll().where("tenant", "in", tenants);
    return (before === undefined ? all : all.where("id", "<", before)).orderBy("id", "desc").limit(limit).execute();
  }

  /** One that is revoked already keeps its time. */
  revoke(tenants: readonly string[], id: string, now: number): Promise<KeyRow | undefined> {
    return this.#db
      .updateTable("api_keys")
      .set((row) => ({ revoked_at: row.fn.coalesce("revoked_at", row.val(now)) }))
      .where("tenant", "in", tenants)
      .where("id", "=", id)
      .returningAll()
      .executeTakeFirst();
  }
}
