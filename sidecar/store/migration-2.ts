import { type Kysely, sql } from "kysely";
import { isPlainEvent } from "../../src/common/history-events.js";
import { encode } from "../../src/common/protobuf.js";
import { InboxEntry, Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Database } from "./database.js";
import { createOutbox } from "./migration-2-outbox.js";
import { giveTriggersOwners } from "./migration-2-triggers.js";
import type { Tables } from "./tables.js";

const PAGE_ROWS = 100;

/** The schema of release 0.2.0. */
export async function migrateToVersion2(
  db: Kysely<Tables>,
  types: Database["types"],
  database: Database,
): Promise<void> {
  const { text, bytes } = types;
  await db.schema
    .createTable("unread")
    .addColumn("tenant", text, (column) => column.notNull())
    .addColumn("instance_id", text, (column) => column.notNull())
    .addColumn("execution", "integer", (column) => column.notNull())
    .addColumn("position", "bigint", (column) => column.notNull())
    .addColumn("body", bytes, (column) => column.notNull())
    .addPrimaryKeyConstraint("unread_key", ["tenant", "instance_id", "execution", "position"])
    .execute();
  await db.schema.alterTable("lookups").addColumn("execution", "integer").execute();
  await db.schema.alterTable("api_keys").addColumn("app_id", text).execute();

  // The queues that wait at a gate take turns.
  for (const gate of ["key_gate", "name_gate"]) {
    await db.schema.dropIndex(`work_by_${gate}`).execute();
    await db.schema
      .createIndex(`work_by_${gate}`)
      .on("work")
      .columns([gate, "stage", "queue", "due_at", "task_id"])
      .where(sql.raw<boolean>(`${gate} is not null`))
      .execute();
  }
  await createStreamRuns(db, types);
  await createLockWaits(db, types);
  await createPayloads(db, types);
  await addCompletedBy(db, types);
  await createAnswers(db, types);
  await createOutbox(db, database);
  await countInboxEvents(db);
  await giveTriggersOwners(db);
}

/** An instance's row now says how many events are in its inbox. */
async function countInboxEvents(db: Kysely<Tables>): Promise<void> {
  for (const key of await db.selectFrom("inbox").select(["tenant", "instance_id"]).distinct().execute()) {
    const row = await db
      .selectFrom("instances")
      .select("body")
      .where((is) => is.and(key))
      .executeTakeFirst();
    const instance = row && Instance.decode(row.body);
    if (!instance || instance.entity) continue;
    for (let from = instance.inboxHead; from < instance.inboxTail; from += PAGE_ROWS) {
      const page = await db
        .selectFrom("inbox")
        .select("body")
        .where((is) => is.and(key))
        .where("position", ">=", from)
        .where("position", "<", from + PAGE_ROWS)
        .execute();
      instance.inboxEvents += page.filter(({ body }) => isPlainEvent(InboxEntry.decode(body).event?.kind)).length;
    }
    await db
      .updateTable("instances")
      .set({ body: encode(Instance, instance) })
      .where((is) => is.and(key))
      .execute();
  }
}

async function addCompletedBy(db: Kysely<Tables>, { text }: Database["types"]): Promise<void> {
  await db.schema.alterTable("user_tasks").addColumn("completed_by", text).execute();
}

async function createAnswers(db: Kysely<Tables>, { text, bytes }: Database["types"]): Promise<void> {
  await db.schema
    .createTable("answers")
    .addColumn("sidecar_id", text, (column) => column.notNull())
    .addColumn("id", text, (column) => column.notNull())
    .addColumn("tenant", text, (column) => column.notNull())
    .addColumn("caller", text, (column) => column.notNull())
    .addColumn("method", text, (column) => column.notNull())
    .addColumn("body", bytes, (column) => column.notNull())
    .addPrimaryKeyConstraint("answers_key", ["sidecar_id", "id"])
    .execute();
}

async function createStreamRuns(db: Kysely<Tables>, { text }: Database["types"]): Promise<void> {
  await db.schema
    .createTable("stream_runs")
    .addColumn("tenant", text, (column) => column.notNull())
    .addColumn("instance_id", text, (column) => column.notNull())
    .addColumn("execution", "integer", (column) => column.notNull())
    .addColumn("task_id", "integer", (column) => column.notNull())
    .addColumn("id", text, (column) => column.notNull())
    .addColumn("position", "bigint", (column) => column.notNull())
    .addPrimaryKeyConstraint("stream_runs_key", ["tenant", "instance_id", "execution", "task_id"])
    .execute();
  await db.schema
    .createIndex("stream_runs_by_position")
    .on("stream_runs")
    .columns(["tenant", "instance_id", "position"])
    .execute();
}

async function createLockWaits(db: Kysely<Tables>, { text }: Database["types"]): Promise<void> {
  await db.schema
    .createTable("lock_waits")
    .addColumn("tenant", text, (column) => column.notNull())
    .addColumn("instance_id", text, (column) => column.notNull())
    .addColumn("position", "bigint", (column) => column.notNull())
    .addColumn("id", text, (column) => column.notNull())
    .addColumn("execution_id", text, (column) => column.notNull())
    .addColumn("task_id", "integer", (column) => column.notNull())
    .addColumn("inbox_position", "bigint", (column) => column.notNull())
    .addPrimaryKeyConstraint("lock_waits_key", ["tenant", "instance_id", "position"])
    .execute();
  await db.schema
    .createIndex("lock_waits_by_section")
    .on("lock_waits")
    .columns(["tenant", "instance_id", "execution_id", "task_id"])
    .execute();
}

async function createPayloads(db: Kysely<Tables>, { text, bytes }: Database["types"]): Promise<void> {
  await db.schema
    .createTable("payloads")
    .addColumn("tenant", text, (column) => column.notNull())
    .addColumn("id", text, (column) => column.notNull())
    .addColumn("owner", text)
    .addColumn("chunks", "integer", (column) => column.notNull())
    .addPrimaryKeyConstraint("payloads_key", ["tenant", "id"])
    .execute();
  await db.schema
    .createTable("chunks")
    .addColumn("tenant", text, (column) => column.notNull())
    .addColumn("id", text, (column) => column.notNull())
    .addColumn("position", "bigint", (column) => column.notNull())
    .addColumn("body", bytes, (column) => column.notNull())
    .addPrimaryKeyConstraint("chunks_key", ["tenant", "id", "position"])
    .execute();
  for (const table of ["history", "inbox", "work"]) {
    await db.schema.alterTable(table).addColumn("payload_id", text).execute();
    await db.schema
      .createIndex(`${table}_by_payload`)
      .on(table)
      .column("payload_id")
      .where(sql.raw<boolean>("payload_id is not null"))
      .execute();
  }
}
