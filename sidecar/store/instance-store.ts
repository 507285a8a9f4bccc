import { type Kysely, sql } from "kysely";
import { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Command } from "../engine/commands.js";
import type { Draft } from "../engine/draft.js";
import { type InstanceKey, keyOf } from "../engine/instance.js";
import { filedUnder } from "../engine/requests.js";
import { type AuditEntry, withAudit } from "./audit-store.js";
import type { Database } from "./database.js";
import { writesOf } from "./draft-writes.js";
import { EventStore } from "./event-store.js";
import { LockWaitStore } from "./lock-wait-store.js";
import type { StoredPayload } from "./payload-store.js";
import { bodySize, bodyUpTo, type RowMeter } from "./row-meter.js";
import type { StoredStatus, Tables } from "./tables.js";

export interface RequestKey extends InstanceKey {
  readonly requestId: string;
}

export function requestKeyOf(request: RequestKey): string {
  return `${keyOf(request)}\t${request.requestId}`;
}

export function storedRequestOf(command: Command, requestId: string): RequestKey {
  return { tenant: command.tenant, instanceId: filedUnder(command), requestId };
}

export interface ChildRow {
  readonly instanceId: string;
  readonly executionId: string;
  readonly status: StoredStatus;
}

const KEYS_PER_QUERY = 500;
/** Rows up to this size come with the query that measures them. */
const SMALL_ROW = 8 * 1024;

/** What a commit reads and writes. */
export class InstanceStore {
  /** Reads within the same transaction, if there is one. */
  readonly events: EventStore;
  readonly lockWaits: LockWaitStore;
  readonly #database: Database;
  readonly #db: Kysely<Tables>;
  readonly #locks: boolean;

  constructor(database: Database, transaction?: Kysely<Tables>, meter?: RowMeter) {
    this.#database = database;
    this.#db = transaction ?? database.db;
    this.events = new EventStore(this.#db, meter);
    this.lockWaits = new LockWaitStore(this.#db);
    this.#locks = transaction !== undefined;
  }

  /** Runs `body` with a store that locks what it loads, so that a busy instance cannot outrun the commit. */
  locked<T>(body: (store: InstanceStore) => Promise<T>): Promise<T> {
    return this.#database.transaction((transaction) => body(new InstanceStore(this.#database, transaction)));
  }

  async load(keys: readonly InstanceKey[]): Promise<Map<string, Instance>> {
    const found = new Map<string, Instance>();
    // Sidecars that lock in one order cannot wait for each other.
    const ordered = this.#locks ? keys.toSorted((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1)) : keys;
    for (const [tenant, group] of byTenant(ordered)) {
      let query = this.#db
        .selectFrom("instances")
        .select("body")
        .where("tenant", "=", tenant)
        .where("instance_id", "in", idsOf(group));
      if (this.#locks) query = query.orderBy("instance_id").modifyEnd(this.#database.locking("for update"));
      for (const { body } of await query.execute()) {
        const instance = Instance.decode(body);
        found.set(keyOf(instance), instance);
      }
    }
    return found;
  }

  async loadOne(key: InstanceKey): Promise<Instance | undefined> {
    if (!this.events.meter) return (await this.load([key])).get(keyOf(key));
    for await (const { instance } of this.loadEach(key.tenant, [key.instanceId])) return instance;
    return undefined;
  }

  /** Those that exist, in this order, with the sizes of their rows. A large one is read only when it is asked for. */
  async *loadEach(tenant: string, ids: readonly string[]): AsyncGenerator<{ instance: Instance; size: number }> {
    const rows = this.#db.selectFrom("instances").where("tenant", "=", tenant);
    for (let from = 0; from < ids.length; from += KEYS_PER_QUERY) {
      const group = ids.slice(from, from + KEYS_PER_QUERY);
      const measuring = rows.select(["instance_id", bodySize, bodyUpTo(SMALL_ROW)]).where("instance_id", "in", group);
      const measured = new Map((await measuring.execute()).map((row) => [row.instance_id, row]));
      for (const id of group) {
        const row = measured.get(id);
        if (!row) continue;
        await this.events.meter?.(row.size);
        const body = row.body ?? (await rows.select("body").where("instance_id", "=", id).executeTakeFirst())?.body;
        if (body) yield { instance: Instance.decode(body), size: row.size };
      }
    }
  }

  /** The keys of those of the requests that have been applied. */
  async appliedAmong(requests: readonly RequestKey[]): Promise<string[]> {
    const applied: string[] = [];
    for (const [tenant, group] of byTenant(requests)) {
      const pairs = group.map(({ instanceId, requestId }) => sql`(${instanceId}, ${requestId})`);
      // A subquery for each pair is a lookup by key on both databases, whatever the statistics say.
      const { rows } = await sql<{ column1: string; column2: string }>`
        select column1, column2 from (values ${sql.join(pairs)}) as wanted
        where (select 1 from ${this.#database.table("requests")}
          where tenant = ${tenant} and instance_id = column1 and request_id = column2) is not null`.execute(this.#db);
      for (const row of rows) applied.push(requestKeyOf({ tenant, instanceId: row.column1, requestId: row.column2 }));
    }
    return applied;
  }

  /** The children's ids, by their parent's key. */
  async childrenOf(parents: readonly InstanceKey[], which: "all" | "live"): Promise<Map<string, string[]>> {
    const children = new Map<string, string[]>(parents.map((parent) => [keyOf(parent), []]));
    for (const [tenant, group] of byTenant(parents)) {
      const rows = await this.#db
        .selectFrom("instances")
        .select(["ancestor_id", "instance_id"])
        .where("tenant", "=", tenant)
        .where("ancestor_id", "in", idsOf(group))
        .$if(which === "live", (query) => query.where("ended_at", "is", null))
        .execute();
      for (const row of rows) children.get(keyOf({ tenant, instanceId: row.ancestor_id ?? "" }))?.push(row.instance_id);
    }
    return children;
  }

  /** The children of a few parents of one tenant, without their bodies. */
  childRowsOf(tenant: string, parentIds: readonly string[]): Promise<ChildRow[]> {
    return this.#db
      .selectFrom("instances")
      .select(["instance_id as instanceId", "execution_id as executionId", "status"])
      .where("tenant", "=", tenant)
      .where("ancestor_id", "in", parentIds)
      .execute();
  }

  async liveChildrenOf({ tenant, instanceId }: InstanceKey, limit: number): Promise<Instance[]> {
    const rows = await this.#db
      .selectFrom("instances")
      .select("body")
      .where("tenant", "=", tenant)
      .where("ancestor_id", "=", instanceId)
      .where("ended_at", "is", null)
      .limit(limit)
      .execute();
    return rows.map(({ body }) => Instance.decode(body));
  }

  /** Gives the number of requests that it forgot. */
  async forgetRequests(appliedBefore: number, limit: number): Promise<number> {
    const database = this.#database;
    const old = this.#db
      .selectFrom("requests")
      .select(database.rowId.as("row_id"))
      .where(sql<boolean>`applied_at >= 0`)
      .where("applied_at", "<", appliedBefore)
      .limit(limit)
      .modifyEnd(database.locking("for update skip locked"));
    const deleted = await sql`delete from ${database.table("requests")} where ${database.rowIdIn(old)}`.execute(
      this.#db,
    );
    return Number(deleted.numAffectedRows);
  }

  async commit(
    drafts: readonly Draft[],
    sidecarId: string,
    audit: readonly AuditEntry[],
    payloads: readonly StoredPayload[],
  ): Promise<void> {
    const writes = withAudit(writesOf(drafts, payloads), audit);
    if (writes.rows.size > 0) await this.#database.write(this.#db, writes, sidecarId);
    else await this.#database.confirmReads?.(this.#db, sidecarId);
  }
}

function idsOf(keys: readonly InstanceKey[]): string[] {
  return keys.map((key) => key.instanceId);
}

/** Groups that are small enough for one query. */
function* byTenant<Key extends InstanceKey>(keys: readonly Key[]): Generator<[string, Key[]]> {
  const groups = new Map<string, Key[]>();
  for (const key of keys) {
    const group = groups.get(key.tenant) ?? [];
    groups.set(key.tenant, group);
    if (group.push(key) < KEYS_PER_QUERY) continue;
    groups.delete(key.tenant);
    yield [key.tenant, group];
  }
  yield* groups;
}
