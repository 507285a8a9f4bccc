import { sql } from "kysely";
import type { Database } from "./database.js";
import { knownVersion } from "./migrations.js";
import { nextOutboxTenant } from "./outbox-store.js";

export interface Lease {
  readonly sidecarId: string;
  readonly live: boolean;
  readonly queues: readonly string[];
}

/** One row for each sidecar. Leases run on the database's clock, since two sidecars can disagree about the time. */
export class LeaseStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Under the schema's lock, so that a migration either retires this lease or makes it fail. */
  async take(sidecarId: string, leaseMs: number): Promise<void> {
    const row = { id: sidecarId, expires_at: this.#after(leaseMs), retired: 0, queues: "[]", workers: "[]" };
    await this.#database.db.transaction().execute(async (db) => {
      await this.#database.lockSchema(db);
      await knownVersion(db);
      await db.insertInto("sidecars").values(row).execute();
    });
  }

  /** Returns false once the lease has been retired. `lists` are given when they have changed. */
  async renew(
    sidecarId: string,
    leaseMs: number,
    lists: { queues: string; workers: string } | undefined,
  ): Promise<boolean> {
    const { numUpdatedRows } = await this.#database.db
      .updateTable("sidecars")
      .set({ expires_at: this.#after(leaseMs), ...lists })
      .where("id", "=", sidecarId)
      .where("retired", "=", 0)
      .executeTakeFirst();
    return numUpdatedRows > 0;
  }

  /** Each sidecar reads these all the time, so the same query looks into the outbox. */
  async all(): Promise<{ leases: Lease[]; hasOutboxCalls: boolean }> {
    const rows = await this.#database.db
      .selectFrom("sidecars")
      .select(["id", "expires_at", "retired", "queues", this.#database.now.as("now")])
      .select(nextOutboxTenant(this.#database).as("outbox_tenant"))
      .execute();
    const leases = rows.map((row) => ({
      sidecarId: row.id,
      live: row.retired === 0 && row.expires_at > row.now,
      queues: JSON.parse(row.queues),
    }));
    return { leases, hasOutboxCalls: rows.some((row) => row.outbox_tenant !== null) };
  }

  /** The lists of workers of the other sidecars that are alive. */
  async workersBeside(sidecarId: string): Promise<string[]> {
    const { db, now } = this.#database;
    const others = db.selectFrom("sidecars").select("workers").where("id", "<>", sidecarId);
    return (await others.where("retired", "=", 0).where("expires_at", ">", now).execute()).map((row) => row.workers);
  }

  /** Waits for that sidecar's commit in flight and bars any later one. Returns whether the lease is now retired. */
  async bar(sidecarId: string, when: "ifExpired" | "now"): Promise<boolean> {
    const { db, now } = this.#database;
    let barring = db.updateTable("sidecars").set({ retired: 1 }).where("id", "=", sidecarId);
    if (when === "ifExpired")
      barring = barring.where((row) => row.or([row("retired", "=", 1), row("expires_at", "<=", now)]));
    return (await barring.executeTakeFirst()).numUpdatedRows > 0;
  }

  /** Ends a lease and frees its work. The row goes last, so that another sidecar can finish what a crash cut short. */
  async retire(sidecarId: string, when: "ifExpired" | "now", activitiesDueAt: number): Promise<void> {
    if (!(await this.bar(sidecarId, when))) return;
    const { db } = this.#database;
    await db
      .updateTable("work")
      .set({ owner: null, due_at: sql`case when body is null then due_at else ${activitiesDueAt} end` })
      .where("owner", "=", sidecarId)
      .execute();
    await db.deleteFrom("answers").where("sidecar_id", "=", sidecarId).execute();
    await db.deleteFrom("sidecars").where("id", "=", sidecarId).execute();
  }

  #after(millis: number) {
    return sql<number>`${this.#database.now} + ${millis}`;
  }
}
