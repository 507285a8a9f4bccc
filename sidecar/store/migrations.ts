import { type CreateTableBuilder, type Kysely, sql } from "kysely";
import { VERSION } from "../../src/common/version.js";
import type { Database } from "./database.js";
import { migrateToVersion2 } from "./migration-2.js";
import type { Tables } from "./tables.js";

type Migration = (db: Kysely<Tables>, types: Database["types"], database: Database) => Promise<void>;

/** A released migration is never edited. Its place in this list, counted from 1, is the version that it leads to. */
export const MIGRATIONS: readonly Migration[] = [createTables, migrateToVersion2];

/** One transaction, under a lock: a crash leaves the old version, and sidecars that start together take turns. */
export async function migrate(database: Database, migrations = MIGRATIONS): Promise<void> {
  await database.db.transaction().execute(async (db) => {
    await database.lockSchema(db);
    await db.schema
      .createTable("schema_version")
      .ifNotExists()
      .addColumn("version", "integer", (column) => column.primaryKey())
      .addColumn("release", "text", (column) => column.notNull())
      .execute();
    const version = await knownVersion(db, migrations.length);
    // A running sidecar of the older release would drop what it does not know from every row that it rewrites.
    if (version > 0 && version < migrations.length) await db.updateTable("sidecars").set({ retired: 1 }).execute();
    for (const [index, migration] of migrations.entries()) {
      if (index < version) continue;
      await migration(db, database.types, database);
      await db
        .insertInto("schema_version")
        .values({ version: index + 1, release: VERSION })
        .execute();
    }
  });
}

/** The store's version, or 0 if it is empty. Throws if it is newer than this release. */
export async function knownVersion(db: Kysely<Tables>, latest = MIGRATIONS.length): Promise<number> {
  const found = await db.selectFrom("schema_version").selectAll().orderBy("version", "desc").executeTakeFirst();
  if (!found || found.version <= latest) return found?.version ?? 0;
  throw new Error(
    `it was written by Perdure ${found.release} (schema version ${found.version}), and this is Perdure ` +
      `${VERSION}, which knows versions up to ${latest}. Upgrade Perdure; the store is unchanged`,
  );
}

async function createTables(db: Kysely<Tables>, { text, bytes }: Database["types"]): Promise<void> {
  const types = { text, bytes, int: sql`integer`, long: sql`bigint` };
  type Type = keyof typeof types;

  const create = async (table: string, key: string[], columns: Record<string, Type | `${Type}?`>): Promise<void> => {
    let builder: CreateTableBuilder<string, string> = db.schema.createTable(table);
    for (const [name, type] of Object.entries(columns)) {
      const optional = type.endsWith("?");
      builder = builder.addColumn(name, types[type.replace("?", "") as Type], (it) => (optional ? it : it.notNull()));
    }
    await builder.addPrimaryKeyConstraint(`${table}_key`, key).execute();
  };
  const index = async (name: string, table: string, columns: string[], where: string): Promise<void> => {
    await db.schema.createIndex(name).on(table).columns(columns).where(sql.raw<boolean>(where)).execute();
  };

  const instance = { tenant: "text", instance_id: "text" } as const;
  const key = Object.keys(instance);
  await create("instances", key, {
    ...instance,
    execution_id: "text",
    revision: "long",
    name: "text",
    status: "text",
    created_at: "long",
    ended_at: "long?",
    ancestor_id: "text?",
    body: "bytes",
  });
  // These two conditions always hold. They keep a planner from using an index for a query that does not state its own.
  await index(
    "instances_by_status",
    "instances",
    ["tenant", "status", "created_at", "instance_id"],
    "created_at <> -1",
  );
  await index(
    "instances_by_name",
    "instances",
    ["tenant", "name", "status", "created_at", "instance_id"],
    "name <> ''",
  );
  await index("instances_by_ancestor", "instances", ["tenant", "ancestor_id"], "ancestor_id is not null");

  await create("history", [...key, "execution", "next_position"], {
    ...instance,
    execution: "int",
    next_position: "int",
    body: "bytes",
  });
  await create("inbox", [...key, "position"], { ...instance, position: "long", body: "bytes" });

  await create("work", [...key, "execution_id", "task_id"], {
    ...instance,
    execution_id: "text",
    task_id: "int",
    queue: "text",
    due_at: "long",
    owner: "text?",
    preferred: "text?",
    losses: "int",
    stalls: "int",
    body: "bytes?",
    heartbeat: "bytes?",
    key_gate: "text?",
    name_gate: "text?",
    stage: "int?",
  });
  for (const gate of ["key_gate", "name_gate"]) {
    await index(`work_by_${gate}`, "work", [gate, "stage", "due_at", "task_id"], `${gate} is not null`);
  }
  await create("gates", ["gate"], { gate: "text", revision: "long", idle_at: "long", body: "bytes" });
  await create("stream", [...key, "position"], { ...instance, position: "long", body: "bytes" });
  await index("work_unowned", "work", ["queue", "due_at", "task_id"], "owner is null");

  await create("lookups", [...key, "kind", "lookup_key"], {
    ...instance,
    kind: "text",
    lookup_key: "text",
    since: "long",
    body: "bytes?",
  });
  await index("lookups_by_key", "lookups", ["lookup_key", "since", "instance_id"], "lookup_key is not null");

  await create("user_tasks", ["tenant", "id"], {
    ...instance,
    id: "text",
    name: "text",
    status: "text",
    assignee: "text?",
    claimed_by: "text?",
    created_at: "long",
    due_at: "long?",
    body: "bytes",
  });
  await index("user_tasks_by_status", "user_tasks", ["tenant", "status", "created_at", "id"], "status is not null");
  for (const column of ["instance_id", "assignee"]) {
    await index(
      `user_tasks_by_${column}`,
      "user_tasks",
      ["tenant", column, "status", "created_at", "id"],
      `${column} is not null`,
    );
  }

  await create("requests", [...key, "request_id"], {
    ...instance,
    request_id: "text",
    applied_at: "long",
    body: "bytes?",
  });
  await index("requests_by_age", "requests", ["applied_at"], "applied_at >= 0");

  await create("api_keys", ["tenant", "id"], {
    tenant: "text",
    id: "text",
    hash: "text",
    name: "text",
    roles: "text",
    created_at: "long",
    created_by: "text",
    expires_at: "long?",
    revoked_at: "long?",
  });
  await index("api_keys_by_hash", "api_keys", ["hash"], "hash is not null");

  await create("audit", ["tenant", "created_at", "id"], {
    tenant: "text",
    created_at: "long",
    id: "text",
    subject: "text",
    action: "text",
    outcome: "text",
    instance_id: "text?",
    body: "bytes",
  });
  await index("audit_by_instance", "audit", ["tenant", "instance_id", "created_at", "id"], "instance_id is not null");
  await index("audit_of_refusals", "audit", ["tenant", "created_at", "id"], "outcome = 'refused'");

  await create("definitions", ["tenant", "name", "version"], {
    tenant: "text",
    name: "text",
    version: "int",
    id: "text",
    created_at: "long",
    created_by: "text",
    body: "bytes",
  });

  // With `retired` in the key, setting it waits for a commit's key-share lock, and renewing the lease does not.
  await create("sidecars", ["id", "retired"], {
    id: "text",
    expires_at: "long",
    retired: "int",
    queues: "text",
    workers: "text",
  });
}
