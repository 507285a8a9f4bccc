import { CompiledQuery, type Kysely, sql } from "kysely";
import type { Database } from "./database.js";
import { outboxFunctions } from "./migration-2-outbox-functions.js";
import type { Tables } from "./tables.js";

/** SQLite gets the table too, so that it can be read alike. Only PostgreSQL gets the functions that fill it. */
export async function createOutbox(db: Kysely<Tables>, { types: { text }, schema }: Database): Promise<void> {
  await db.schema
    .createTable("outbox")
    .addColumn("tenant", text, (column) => column.notNull())
    .addColumn("id", text, (column) => column.notNull())
    .addColumn("position", "bigint", (column) => column.notNull())
    .addColumn("transaction_id", "bigint", (column) => column.notNull())
    .addColumn("created_at", "bigint", (column) => column.notNull())
    .addColumn("caller", text, (column) => column.notNull())
    .addColumn("kind", text, (column) => column.notNull())
    .addColumn("instance_id", text, (column) => column.notNull())
    .addColumn("name", text, (column) => column.notNull())
    .addColumn("payload", text)
    .addColumn("options", text, (column) => column.notNull())
    .addColumn("owner", text)
    .addColumn("error_code", text)
    .addColumn("error", text)
    .addPrimaryKeyConstraint("outbox_key", ["tenant", "id"])
    .execute();
  const index = (name: string, columns: string[], where: string): Promise<void> =>
    db.schema.createIndex(name).on("outbox").columns(columns).where(sql.raw<boolean>(where)).execute();
  await index("outbox_pending", ["tenant", "position"], "error_code is null");
  await index("outbox_claimed", ["tenant", "owner"], "owner is not null");
  await index("outbox_refused", ["tenant", "position"], "error_code is not null");
  await index("outbox_refused_by_instance", ["tenant", "instance_id", "transaction_id"], "error_code is not null");
  if (schema !== undefined) await db.executeQuery(CompiledQuery.raw(outboxFunctions(schema)));
}
