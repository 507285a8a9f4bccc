import { sql } from "kysely";
import type { Database } from "./database.js";
import { Writes } from "./statements.js";

/** Who is calling, as far as the sidecar knows. */
export interface Actor {
  readonly subject: string;
  /** The kind of credential, or a stored key's id. */
  readonly via: string;
  readonly address: string;
}

export interface AuditAction {
  readonly action: string;
  readonly instanceId?: string | undefined;
  /** What else it concerned: an event, a task, a trigger, an entity, a key or a definition. */
  readonly target?: string | undefined;
}

export interface AuditEntry extends Actor, AuditAction {
  readonly tenant: string;
  readonly time: number;
  readonly id: string;
  readonly outcome: "done" | "refused";
  /** Of a refusal. */
  readonly reason?: string | undefined;
}

export interface AuditSearch extends Partial<Pick<AuditEntry, "instanceId" | "subject" | "action" | "outcome">> {
  readonly from: number | undefined;
  readonly to: number | undefined;
  readonly before: Pick<AuditEntry, "time" | "id"> | undefined;
  readonly limit: number;
}

export function withAudit(writes: Writes, entries: readonly AuditEntry[]): Writes {
  for (const { tenant, time, id, subject, action, outcome, instanceId = null, ...rest } of entries) {
    writes.add("addAudit", tenant, time, id, subject, action, outcome, instanceId, Buffer.from(JSON.stringify(rest)));
  }
  return writes;
}

export class AuditStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  add(entries: readonly AuditEntry[], sidecarId: string): Promise<void> {
    return this.#database.write(this.#database.db, withAudit(new Writes(), entries), sidecarId);
  }

  /** Newest first. */
  async search(tenant: string, search: AuditSearch): Promise<AuditEntry[]> {
    const { instanceId, subject, action, outcome, from, to, before, limit } = search;
    let query = this.#database.db.selectFrom("audit").selectAll().where("tenant", "=", tenant);
    if (instanceId !== undefined) query = query.where("instance_id", "=", instanceId);
    if (subject !== undefined) query = query.where("subject", "=", subject);
    if (action !== undefined) query = query.where("action", "=", action);
    // A literal, or no planner would see that the partial index fits.
    if (outcome !== undefined) query = query.where("outcome", "=", sql.lit(outcome));
    if (from !== undefined) query = query.where("created_at", ">=", from);
    if (to !== undefined) query = query.where("created_at", "<=", to);
    if (before) query = query.where(sql<boolean>`(created_at, id) < (${before.time}, ${before.id})`);
    const rows = await query.orderBy("created_at", "desc").orderBy("id", "desc").limit(limit).execute();
    return rows.map(({ created_at, instance_id, body, ...row }) => ({
      time: created_at,
      ...row,
      instanceId: instance_id ?? undefined,
      ...JSON.parse(Buffer.from(body).toString()),
    }));
  }

  /** Gives the number of entries that it deleted. */
  async forget(tenant: string, before: number, limit: number): Promise<number> {
    const database = this.#database;
    const old = database.db
      .selectFrom("audit")
      .select(database.rowId.as("row_id"))
      .where("tenant", "=", tenant)
      .where("created_at", "<", before)
      .limit(limit)
      .modifyEnd(database.locking("for update skip locked"));
    const deleting = sql`delete from ${database.table("audit")} where ${database.rowIdIn(old)}`;
    return Number((await deleting.execute(database.db)).numAffectedRows);
  }
}
