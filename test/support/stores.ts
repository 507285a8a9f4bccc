import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import pg from "pg";
import { inject, onTestFinished } from "vitest";
import { RUNS_ALL } from "./extent.js";

export const DATABASES = ["sqlite", "postgres"] as const;
export type DatabaseKind = (typeof DATABASES)[number];
export type TestStore = ReturnType<typeof newStore>;

/** For a slow suite: this database, and under `npm run test:all` both. */
export const atLeast = (kind: DatabaseKind) => (RUNS_ALL ? DATABASES : [kind]);

/** Without the requests of purges and the receipts of bulk calls, which outlast what they have deleted. */
const REQUESTS = "requests where instance_id not like '\x1epurged %' and instance_id <> '\x1ereceipts'";
const TABLES = [
  "payloads",
  "chunks",
  "instances",
  "history",
  "inbox",
  "work",
  REQUESTS,
  "stream",
  "stream_runs",
  "lookups",
  "user_tasks",
  "unread",
  "lock_waits",
];

export function tempFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "perdure-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** An empty store, and a way to look into it from outside the sidecar. */
export function newStore(kind: DatabaseKind, url = inject("postgresUrl")) {
  const schema = `test_${randomUUID().replaceAll("-", "")}`;
  const db = kind === "sqlite" ? join(tempFolder(), "perdure.db") : url;

  async function query(text: string) {
    if (kind === "sqlite") {
      const connection = new Sqlite(db);
      try {
        const statement = connection.prepare(text);
        return statement.reader ? statement.all() : [statement.run()];
      } finally {
        connection.close();
      }
    }
    const client = new pg.Client({ connectionString: url, options: `-c search_path=${schema}` });
    await client.connect();
    return (await client.query(text).finally(() => client.end())).rows;
  }

  const count = async (rows: string) => Number((await query(`select count(*) as n from ${rows}`))[0].n);
  const countAll = async () => (await Promise.all(TABLES.map(count))).reduce((sum, n) => sum + n);
  const options = { db, postgres: { schema } };
  return { kind, options, env: { PERDURE_DB: db, PERDURE_POSTGRES_SCHEMA: schema }, query, count, countAll };
}
