import { type Kysely, sql } from "kysely";
import type { InstanceFilter } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { STATUSES } from "../engine/instance.js";
import type { Tables } from "./tables.js";

/** A place in the order of a listing: newest first, then by id. */
export interface Place {
  readonly createdAt: number;
  readonly instanceId: string;
}

export interface Search extends InstanceFilter {
  readonly endedBefore?: number;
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
): Promise<Place[]> {
  const { name, idPrefix, createdFrom, createdTo, endedBefore, oldestFirst } = search;
  let query = db
    .selectFrom("instances")
    .select(["created_at", "instance_id"])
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
  const { rows } = await sql<{ created_at: number; instance_id: string }>`
    ${sql.join(ranges, sql` union all `)} ${firstRows}`.execute(db);
  return rows.map((row) => ({ createdAt: row.created_at, instanceId: row.instance_id }));
}
