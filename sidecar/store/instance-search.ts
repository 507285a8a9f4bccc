import { type Kysely, sql } from "kysely";
import type { InstanceFilter } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { STATUSES } from "../engine/instance.js";
import type { Database } from "./database.js";
import type { Tables } from "./tables.js";

/** A place in the order of a listing: newest first, then by id. */
export interface Place {
  readonly createdAt: number;
  readonly instanceId: string;
}

export interface Search extends InstanceFilter {
  readonly oldestFirst?: boolean;
}

const LAST_CHARACTER = "\u{10ffff}";

/** Both indexes hold the status before the time, so it reads one short range for each status and merges them. */
export async function searchInstances(
  db: Kysely<Tables>,
  tenant: string,
  search: Search,
  after: Place | undefined,
  limit: number,
): Promise<(Place & { executionId: string })[]> {
  const { name, idPrefix, createdFrom, createdTo, endedBefore, oldestFirst } = search;
  let query = db
    .selectFrom("instances")
    .select(["created_at", "instance_id", "execution_id"])
    .where("tenant", "=", tenant)
    .where(sql<boolean>`created_at >= 0`);
  if (name !== undefined) query = query.where("name", "=", name);
  if (createdFrom !== undefined) query = query.where("created_at", ">=", createdFrom);
  if (createdTo !== undefined) query = query.where("created_at", "<=", createdTo);
  if (endedBefore !== undefined) query = query.where("ended_at", "<", endedBefore);
  if (idPrefix !== undefined) {
    query = query.where("instance_id", ">=", idPrefix).where("instance_id", "<=", idPrefix + LAST_CHARACTER.repeat(2));
  }
  if (after) {
    const beyond = sql.raw(oldestFirst ? ">" : "<");
    query = query.where(sql<boolean>`(created_at, instance_id) ${beyond} (${after.createdAt}, ${after.instanceId})`);
  }

  const direction = sql.raw(oldestFirst ? "asc" : "desc");
  const firstRows = sql`order by created_at ${direction}, instance_id ${direction} limit ${limit}`;
  const ranges = [...new Set(search.statuses.length > 0 ? search.statuses : STATUSES)].map(
    (status) => sql`select * from ${query.where("status", "=", status).modifyEnd(firstRows)} as one_status`,
  );
  const { rows } = await sql<{ created_at: number; instance_id: string; execution_id: string }>`
    ${sql.join(ranges, sql` union all `)} ${firstRows}`.execute(db);
  return rows.map((row) => ({ createdAt: row.created_at, instanceId: row.instance_id, executionId: row.execution_id }));
}

/** Skips through the primary key, a probe for each tenant. */
export async function tenantsOf(database: Database): Promise<string[]> {
  const instances = database.table("instances");
  const { rows } = await sql<{ name: string }>`
    with recursive tenants (name) as (
      select (select tenant from ${instances} order by tenant limit 1)
      union all
      select (select tenant from ${instances} where tenant > tenants.name order by tenant limit 1)
      from tenants where name is not null
    )
    select name from tenants where name is not null`.execute(database.db);
  return rows.map((row) => row.name);
}
