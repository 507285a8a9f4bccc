import { type RawBuilder, sql } from "kysely";
import type { InstanceFilter } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { isFinal, STATUSES } from "../engine/instance.js";
import { labelKeysOf } from "../engine/lookups.js";
import type { Database } from "./database.js";
import type { StoredStatus, Tables } from "./tables.js";

/** A place in the order of a listing: newest first, then by id. */
export interface Place {
  readonly createdAt: number;
  readonly instanceId: string;
}

export interface Search extends Partial<Omit<InstanceFilter, "statuses">> {
  readonly statuses: readonly StoredStatus[];
  readonly oldestFirst?: boolean;
  /** Leaves out those that ended after this time, but not those that are live. */
  readonly notEndedAfter?: number;
}

export type Found = Place & { executionId: string };
type Row = Pick<Tables["instances"], "created_at" | "instance_id" | "execution_id">;

const COLUMNS = sql`created_at, instance_id, execution_id`;
/** Each holds for every row. A query states one to choose that partial index, where a planner would only guess. */
const [BY_STATUS, BY_NAME] = [sql`created_at <> -1`, sql`name <> ''`];
const LATEST = Number.MAX_SAFE_INTEGER;
const LAST_CHARACTER = "\u{10ffff}";
/** A prefix that fewer ids have is looked up by key and sorted. A more common one is met soon in the order of time. */
const FEW_IDS = 5_000;
/** How far the rows of each filter are counted, to find the narrowest. Where all have more, it counts further. */
const COUNT_LIMITS = [250, 16_000];

export async function searchInstances(
  database: Database,
  tenant: string,
  search: Search,
  after: Place | undefined,
  limit: number,
): Promise<Found[]> {
  const wanted = search.statuses.length > 0 ? [...new Set(search.statuses)] : STATUSES;
  const statuses = (search.endedFrom ?? search.endedBefore) === undefined ? wanted : wanted.filter(hasAnEnd);
  if (statuses.length === 0) return [];
  const instances = sql`${database.table("instances")} as found where tenant = ${tenant} and ${prefixCondition(search)}`;
  const unlabelled = sql.join(conditionsOf(search, after), sql` and `);
  const labels = labelKeysOf(tenant, search);
  const isNarrowed = search.statuses.length > 0 || search.name !== undefined;
  const inRanges = sql`${database.table("instances")} where tenant = ${tenant} and status in (${sql.join(statuses)})
    and ${sql.join(conditionsOf({ statuses, name: search.name }, undefined), sql` and `)}`;
  const walked = await narrowestLabel(database, labels, isNarrowed ? inRanges : undefined);
  const hasLabels = labels.filter((label) => label !== walked).map((label) => hasLabel(database, tenant, label));
  const conditions = sql.join([unlabelled, ...hasLabels], sql` and `);
  const direction = sql.raw(search.oldestFirst ? "asc" : "desc");
  const firstRows = sql`order by created_at ${direction}, instance_id ${direction} limit ${limit}`;

  // Both indexes hold the status before the time, so it reads one short range for each status and merges them.
  const ranges = statuses.map(
    (status) => sql`select * from (
      select ${COLUMNS} from ${instances} and status = ${status} and ${conditions} ${firstRows}) as one_status`,
  );
  const byTime = sql<Row>`${sql.join(ranges, sql` union all `)} ${firstRows}`;
  const byKey = sql<Row>`
    select ${COLUMNS} from (
      select ${COLUMNS}, name, status, ended_at from ${instances} order by instance_id limit ${FEW_IDS}) as found
    where status in (${sql.join(statuses)}) and ${conditions} ${firstRows}`;

  const labelled = walked !== undefined && labelledInstances(database, walked, search);
  const byLabel =
    labelled &&
    sql<Row>`select ${COLUMNS} from ${labelled} and status in (${sql.join(statuses)}) and ${conditions} ${firstRows}`;

  const isRare = !byLabel && search.idPrefix !== undefined && (await hasFewRows(database, instances));
  const { rows } = await (byLabel || (isRare ? byKey : byTime)).execute(database.db);
  return rows.map((row) => ({ createdAt: row.created_at, instanceId: row.instance_id, executionId: row.execution_id }));
}

/** The label with the fewest instances, unless the ranges of the statuses and the name hold fewer still. */
async function narrowestLabel(
  database: Database,
  labels: readonly string[],
  ranges: RawBuilder<unknown> | undefined,
): Promise<string | undefined> {
  const filters = labels.map((label) => sql`${database.table("lookups")} where lookup_key = ${label}`);
  if (ranges) filters.push(ranges);
  if (filters.length < 2) return labels[0];
  for (const limit of COUNT_LIMITS) {
    const counts = filters.map(
      (rows, place) => sql`select ${sql.lit(place)} as place, count(*) as size
        from (select 1 from ${rows} limit ${limit}) as counted`,
    );
    const smallest = sql<{ place: number; size: number }>`${sql.join(counts, sql` union all `)} order by size, place`;
    const [narrowest] = (await smallest.execute(database.db)).rows;
    if (narrowest && narrowest.size < limit) return labels[narrowest.place];
  }
  return labels[0];
}

function hasLabel(database: Database, tenant: string, label: string): RawBuilder<unknown> {
  return sql`exists (select 1 from ${database.table("lookups")} as other where other.tenant = ${tenant}
    and other.instance_id = found.instance_id and other.kind = 'label' and other.lookup_key = ${label})`;
}

/** It walks the rows of the label, which are in the order of time too. */
function labelledInstances(database: Database, label: string, search: Search): RawBuilder<unknown> {
  return sql`(
    select label.since as created_at, label.instance_id, execution_id, name, status, ended_at
    from ${database.table("lookups")} as label cross join ${database.table("instances")} as owner
    where label.lookup_key = ${label} and owner.tenant = label.tenant and owner.instance_id = label.instance_id
    ) as found where ${prefixCondition(search)}`;
}

/** The stored ids of entities or of triggers, in order. */
export async function searchIds(
  { db }: Database,
  tenant: string,
  { idPrefix, after, limit }: { idPrefix: string; after: string; limit: number },
): Promise<string[]> {
  const rows = await db
    .selectFrom("instances")
    .select("instance_id")
    .where("tenant", "=", tenant)
    .where("instance_id", after < idPrefix ? ">=" : ">", after < idPrefix ? idPrefix : after)
    .where("instance_id", "<=", idPrefix + LAST_CHARACTER.repeat(2))
    .orderBy("instance_id")
    .limit(limit)
    .execute();
  return rows.map((row) => row.instance_id);
}

function hasAnEnd(status: StoredStatus): boolean {
  return status === "EMPTY_ENTITY" || (status !== "ENTITY" && status !== "TRIGGER" && isFinal(status));
}

async function hasFewRows({ db }: Database, instances: RawBuilder<unknown>): Promise<boolean> {
  // Half, so that those that start before the search cannot push it over its limit.
  const beyond = await sql`select 1 from ${instances} order by instance_id limit 1 offset ${FEW_IDS / 2}`.execute(db);
  return beyond.rows.length === 0;
}

function prefixCondition({ idPrefix }: Search): RawBuilder<unknown> {
  if (idPrefix === undefined) return sql`true`;
  return sql`instance_id between ${idPrefix} and ${idPrefix + LAST_CHARACTER.repeat(2)}`;
}

function conditionsOf(search: Search, after: Place | undefined): RawBuilder<unknown>[] {
  const { name, createdFrom = 0, createdTo = LATEST, endedFrom, endedBefore, notEndedAfter, oldestFirst } = search;
  // A database takes only one bound for each end of an index range. Nothing ends before it is created.
  const from = Math.max(createdFrom, after && oldestFirst ? after.createdAt : 0);
  const to = Math.min(createdTo, endedBefore ?? LATEST, after && !oldestFirst ? after.createdAt : LATEST);
  const conditions = [sql`created_at >= ${from}`, sql`created_at <= ${to}`];
  conditions.push(name === undefined ? BY_STATUS : sql`${BY_NAME} and name = ${name}`);
  if (endedFrom !== undefined) conditions.push(sql`ended_at >= ${endedFrom}`);
  if (endedBefore !== undefined) conditions.push(sql`ended_at < ${endedBefore}`);
  if (notEndedAfter !== undefined) conditions.push(sql`(ended_at is null or ended_at <= ${notEndedAfter})`);
  if (after) {
    const beyond = sql.raw(oldestFirst ? ">" : "<");
    conditions.push(sql`(created_at, instance_id) ${beyond} (${after.createdAt}, ${after.instanceId})`);
  }
  return conditions;
}

/** Skips through the primary key, a probe for each tenant. */
export async function tenantsOf(database: Database, table: "instances" | "audit" = "instances"): Promise<string[]> {
  const rowsOfTenants = database.table(table);
  const { rows } = await sql<{ name: string }>`
    with recursive tenants (name) as (
      select (select tenant from ${rowsOfTenants} order by tenant limit 1)
      union all
      select (select tenant from ${rowsOfTenants} where tenant > tenants.name order by tenant limit 1)
      from tenants where name is not null
    )
    select name from tenants where name is not null`.execute(database.db);
  return rows.map((row) => row.name);
}
