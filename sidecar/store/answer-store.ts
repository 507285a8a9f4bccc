import { sql } from "kysely";
import type { Database } from "./database.js";
import type { Tables } from "./tables.js";

/** A worker's answer on its way to the sidecar that handed out the work. The runtime reads none of it. */
export type RelayedAnswer = Omit<Tables["answers"], "sidecar_id">;

/** Each may be as large as a turn. */
export const ANSWERS_AT_ONCE = 32;

/** The answers that wait for each sidecar. They go with its lease. */
export class AnswerStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Leaves it for one sidecar, or for all but the sender. Gives those of them whose lease stands. */
  async add(answer: RelayedAnswer, from: string, to: string | undefined): Promise<string[]> {
    const { db, types } = this.#database;
    const others = db.selectFrom("sidecars").where("retired", "=", 0).where("id", "<>", from);
    const { id, tenant, caller, method, body } = answer;
    const rows = (to === undefined ? others : others.where("id", "=", to))
      .select(["id", ...[id, tenant, caller, method].map((text, index) => sql.val(text).as(`text${index}`))])
      .select(sql`cast(${body} as ${types.bytes})`.as("body"))
      // A lease that is being retired waits for this, and then takes the row along.
      .modifyEnd(this.#database.locking("for key share"));
    const added = await db
      .insertInto("answers")
      .columns(["sidecar_id", "id", "tenant", "caller", "method", "body"])
      .expression(rows)
      .returning("sidecar_id")
      .execute();
    return added.map((row) => row.sidecar_id);
  }

  /** Removes some of those that wait for this sidecar, and gives them. */
  take(sidecarId: string): Promise<RelayedAnswer[]> {
    const { db } = this.#database;
    const first = db.selectFrom("answers").select("id").where("sidecar_id", "=", sidecarId).orderBy("id");
    return db
      .deleteFrom("answers")
      .where("sidecar_id", "=", sidecarId)
      .where("id", "in", first.limit(ANSWERS_AT_ONCE))
      .returning(["id", "tenant", "caller", "method", "body"])
      .execute();
  }

  async isWaiting(sidecarId: string, id: string): Promise<boolean> {
    const row = this.#database.db.selectFrom("answers").select("id").where("sidecar_id", "=", sidecarId);
    return (await row.where("id", "=", id).executeTakeFirst()) !== undefined;
  }
}
