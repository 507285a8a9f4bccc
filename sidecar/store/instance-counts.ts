import { sql } from "kysely";
import type { Status } from "../../src/wire/gen/perdure/v1/history.js";
import type { Database } from "./database.js";

/** Counts for metrics and overviews. Each reads one range of an index, and no row. */
export class InstanceCounts {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Those with this status that were created from `from` on and before `to`. */
  async instances(tenant: string, status: Status, from = 0, to = Number.MAX_SAFE_INTEGER): Promise<number> {
    const { count } = await this.#database.db
      .selectFrom("instances")
      .select(sql<number>`count(*)`.as("count"))
      .where("tenant", "=", tenant)
      .where("status", "=", status)
      .where(sql<boolean>`created_at <> -1`)
      .where("created_at", ">=", from)
      .where("created_at", "<", to)
      .executeTakeFirstOrThrow();
    return Number(count);
  }

  /** In one statement, so that an instance whose status changes is counted once. */
  async withStatus(tenant: string, statuses: readonly Status[]): Promise<number> {
    const { count } = await this.#database.db
      .selectFrom("instances")
      .select(sql<number>`count(*)`.as("count"))
      .where("tenant", "=", tenant)
      .where("status", "in", statuses)
      .where(sql<boolean>`created_at <> -1`)
      .executeTakeFirstOrThrow();
    return Number(count);
  }

  /** The work that is due, and that no sidecar has taken. */
  async depth(queue: string, now: number): Promise<number> {
    const { count } = await this.#database.db
      .selectFrom("work")
      .select(sql<number>`count(*)`.as("count"))
      .where("owner", "is", null)
      .where("queue", "=", queue)
      .where("due_at", "<=", now)
      .executeTakeFirstOrThrow();
    return Number(count);
  }
}
