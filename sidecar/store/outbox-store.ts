import { type Kysely, type RawBuilder, sql } from "kysely";
import { DELIVERIES } from "../engine/requests.js";
import type { Database } from "./database.js";
import type { Tables } from "./tables.js";

/** A start or an event that an application has committed. */
export interface OutboxCall extends Omit<Tables["outbox"], "owner"> {
  /** Of its payload, in bytes. One that is larger than was asked for is left out. */
  size: number;
}

export interface ClaimedCall extends OutboxCall {
  /** The id of an earlier call of its transaction, for the same instance, that is kept as refused. */
  refused_before: string | null;
}

export interface OutboxRefusal {
  readonly id: string;
  readonly code: string;
  readonly message: string;
}

/** Some of a tenant's refused calls, in their order. */
export interface RefusedSelection {
  readonly ids?: readonly string[] | undefined;
  readonly instanceId?: string | undefined;
  /** A position. */
  readonly after: number;
  readonly limit: number;
}

const CLAIMED_CALLS = 200;
const CLAIMED_BYTES = 8 * 1024 * 1024;

export const OUTBOX_REQUEST_PREFIX = "outbox-";

/** The first tenant with a pending call, or the next after this one. It is one probe of an index. */
export function nextOutboxTenant(database: Database, after?: RawBuilder<unknown>): RawBuilder<string | null> {
  return sql`(select tenant from ${database.table("outbox")}
    where error_code is null ${after ? sql`and tenant > ${after}` : sql``} order by tenant limit 1)`;
}

/** The calls that wait to be applied, and those that were refused. Only PostgreSQL has any, so a claim is in its SQL. */
export class OutboxStore {
  readonly #database: Database;
  readonly #db: Kysely<Tables>;

  constructor(database: Database, db = database.db) {
    this.#database = database;
    this.#db = db;
  }

  async pendingTenants(): Promise<string[]> {
    const { rows } = await sql<{ name: string }>`
      with recursive tenants (name) as (
        select ${nextOutboxTenant(this.#database)}
        union all
        select ${nextOutboxTenant(this.#database, sql`tenants.name`)} from tenants where name is not null
      )
      select name from tenants where name is not null`.execute(this.#db);
    return rows.map((row) => row.name);
  }

  /**
   * Takes a tenant's first pending calls, in order, unless another sidecar has some of them. So no two sidecars can
   * overtake each other. A claim ends with its owner's lease, which also bars that owner's commits.
   */
  claim(tenant: string, sidecarId: string, maxPayloadBytes: number): Promise<ClaimedCall[]> {
    const [outbox, sidecars] = [this.#database.table("outbox"), this.#database.table("sidecars")];
    const lock = `perdure outbox ${this.#database.schema} ${tenant}`;
    return this.#database.transaction(async (db) => {
      // In a statement of its own, so that the next one sees the claim that this has waited for.
      await sql`select pg_advisory_xact_lock(hashtextextended(${lock}, 0))`.execute(db);
      // The update names no indexed column, or the statistics of a table that is usually empty would have it walk them all.
      const { rows } = await sql<ClaimedCall>`
        with first_calls as (
          select ctid as row_id, position, coalesce(octet_length(payload), 0)::bigint + octet_length(options) as size from ${outbox}
          where tenant = ${tenant} and error_code is null order by position limit ${CLAIMED_CALLS}
        ), summed as (
          select row_id, sum(size) over (order by position) - size as size_before from first_calls
        )
        update ${outbox} as call set owner = ${sidecarId}
        where ctid = any(array(select row_id from summed where size_before < ${CLAIMED_BYTES})) and error is null
          and exists (select from ${sidecars} where id = ${sidecarId} and retired = 0)
          and not exists (
            select from ${sidecars} as other where other.id <> ${sidecarId} and other.retired = 0
              and exists (select from ${outbox} where tenant = ${tenant} and owner = other.id))
        returning ${columnsUpTo(maxPayloadBytes)}, (
          select id from ${outbox} as earlier
          where earlier.error_code is not null and earlier.position < call.position
            and (earlier.tenant, earlier.instance_id, earlier.transaction_id)
              = (call.tenant, call.instance_id, call.transaction_id)
          limit 1
        ) as refused_before`.execute(db);
      return rows.sort((a, b) => a.position - b.position);
    });
  }

  /**
   * Deletes the calls that were applied, and keeps the others with their reasons. A call's request id goes with its row,
   * since nothing can repeat it from then on.
   */
  async settle(
    tenant: string,
    sidecarId: string,
    applied: readonly string[],
    refusals: readonly OutboxRefusal[],
  ): Promise<void> {
    const [outbox, requests] = [this.#database.table("outbox"), this.#database.table("requests")];
    const isOurs = sql`call.tenant = ${tenant} and call.owner = ${sidecarId}`;
    await sql`
      with deleted as (
        delete from ${outbox} as call where ${isOurs} and id = any(${applied}) returning id
      ), forgotten as (
        delete from ${requests} where tenant = ${tenant} and instance_id = ${DELIVERIES}
          and request_id = any(array(select ${OUTBOX_REQUEST_PREFIX} || id from deleted))
      )
      update ${outbox} as call set owner = null, error_code = refusal.code, error = refusal.message
      from json_to_recordset(${JSON.stringify(refusals)}) as refusal (id text, code text, message text)
      where ${isOurs} and call.id = refusal.id`.execute(this.#db);
  }

  async refused(tenant: string, selection: RefusedSelection, maxPayloadBytes: number): Promise<OutboxCall[]> {
    const query = sql<OutboxCall>`select ${columnsUpTo(maxPayloadBytes)} from ${this.#selected(tenant, selection)}`;
    return (await query.execute(this.#db)).rows;
  }

  /** Makes them pending again, in their old places. Gives their positions. */
  retry(tenant: string, selection: RefusedSelection): Promise<number[]> {
    const outbox = this.#database.table("outbox");
    return this.#change(sql`update ${outbox} set error_code = null, error = null`, tenant, selection);
  }

  /** Gives their positions. */
  discard(tenant: string, selection: RefusedSelection): Promise<number[]> {
    return this.#change(sql`delete from ${this.#database.table("outbox")}`, tenant, selection);
  }

  /** For each tenant that has any. */
  counts(): Promise<{ tenant: string; pending: number; refused: number }[]> {
    return this.#db
      .selectFrom("outbox")
      .select(["tenant", sql<number>`count(*) - count(error_code)`.as("pending")])
      .select(sql<number>`count(error_code)`.as("refused"))
      .groupBy("tenant")
      .execute();
  }

  async #change(change: RawBuilder<unknown>, tenant: string, selection: RefusedSelection): Promise<number[]> {
    const { rows } = await sql<{ position: number }>`${change}
      where tenant = ${tenant} and error is not null and id in (select id from ${this.#selected(tenant, selection)})
      returning position`.execute(this.#db);
    return rows.map((row) => row.position);
  }

  #selected(tenant: string, { ids, instanceId, after, limit }: RefusedSelection): RawBuilder<unknown> {
    const conditions = [sql`tenant = ${tenant}`, sql`error_code is not null`, sql`position > ${after}`];
    if (ids) conditions.push(sql`id in (${sql.join(ids)})`);
    if (instanceId !== undefined) conditions.push(sql`instance_id = ${instanceId}`);
    return sql`${this.#database.table("outbox")} where ${sql.join(conditions, sql` and `)} order by position limit ${limit}`;
  }
}

function columnsUpTo(maxPayloadBytes: number): RawBuilder<unknown> {
  return sql`tenant, id, position, transaction_id, created_at, caller, kind, instance_id, name, options, error_code, error,
    coalesce(octet_length(payload), 0) as size,
    case when octet_length(payload) <= ${maxPayloadBytes} then payload end as payload`;
}
