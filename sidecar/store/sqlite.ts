import { existsSync, mkdirSync, realpathSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type Sqlite from "better-sqlite3";
import { type Expression, Kysely, type RawBuilder, SqliteDialect, sql } from "kysely";
import { messageOf } from "../../src/common/errors.js";
import { ConflictError, type Database, type DiskSpace, LEASE_LOST, RejectedDataError } from "./database.js";
import { makeRoomToOpen, SqliteDiskSpace } from "./disk-space.js";
import { openSqlite, sqliteCodeOf } from "./sqlite-driver.js";
import { clausesOf, STATEMENT_GROUPS, type Statement, type Writes } from "./statements.js";
import type { Tables } from "./tables.js";

const IN_MEMORY = ":memory:";

export class SqliteDatabase implements Database {
  readonly db: Kysely<Tables>;
  readonly label: string;
  readonly broadcast = undefined;
  readonly types = { text: sql`text`, bytes: sql`blob` };
  readonly now = sql<number>`cast(unixepoch('subsec') * 1000 as integer)`;
  readonly rowId = sql`rowid`;
  readonly space: DiskSpace | undefined;
  readonly #lock: Sqlite.Database | undefined;
  readonly #connection: Sqlite.Database;
  #write: ((writes: Writes, sidecarId: string) => void) | undefined;
  #lastTransaction: Promise<unknown> | undefined;

  constructor(file: string) {
    this.label = file === IN_MEMORY ? file : resolve(file);
    this.#lock = file === IN_MEMORY ? undefined : lockFile(this.label);
    try {
      if (this.#lock) makeRoomToOpen(existsSync(file) ? realpathSync(file) : file);
      this.#connection = connect(this.label);
      this.space = this.#lock && new SqliteDiskSpace(realpathSync(file), this.#connection);
    } catch (error) {
      this.#lock?.close();
      throw error;
    }
    this.db = new Kysely({ dialect: new SqliteDialect({ database: this.#connection }) });
  }

  rowIdIn(query: Expression<unknown>): RawBuilder<boolean> {
    return sql`rowid in ${query}`;
  }

  table(name: keyof Tables): RawBuilder<unknown> {
    return sql.id(name);
  }

  locking(): RawBuilder<unknown> {
    return sql``;
  }

  async lockSchema(): Promise<void> {
    // The lock on the file covers it.
  }

  async prepare(): Promise<void> {
    const connection = this.#connection;
    const lease = connection.prepare("select 1 from sidecars where id = ? and retired = 0");
    const statements = STATEMENT_GROUPS.flat().map(([name, statement]) => ({
      name,
      fenced: statement.fenced,
      prepared: connection.prepare(sqlForRow(statement)),
    }));
    this.#write = connection.transaction((writes: Writes, sidecarId: string) => {
      if (!lease.get(sidecarId)) throw new Error(LEASE_LOST);
      for (const { name, fenced, prepared } of statements) {
        for (const row of writes.rows.get(name) ?? []) {
          if (prepared.run(row).changes === 0 && fenced) throw new ConflictError();
        }
      }
    }).immediate;
  }

  async write(_db: Kysely<Tables>, writes: Writes, sidecarId: string): Promise<void> {
    if (!this.#write) throw new Error("The database has not been prepared.");
    // There is one connection, so this would become part of the other transaction.
    while (this.#connection.inTransaction) await this.#lastTransaction;
    try {
      this.#write(writes, sidecarId);
    } catch (error) {
      const code = sqliteCodeOf(error);
      if (code === "SQLITE_CONSTRAINT_PRIMARYKEY") throw new ConflictError();
      if (error instanceof RangeError || /^SQLITE_(TOOBIG|CONSTRAINT|MISMATCH)/.test(code)) {
        throw new RejectedDataError(messageOf(error), { cause: error });
      }
      throw error;
    }
  }

  /** Only the committer writes instances, one batch at a time, so there is nobody to lock out. */
  transaction<T>(body: (db: Kysely<Tables>) => Promise<T>): Promise<T> {
    return body(this.db);
  }

  atomically<T>(body: (db: Kysely<Tables>) => Promise<T>): Promise<T> {
    const result = this.db.transaction().execute(body);
    this.#lastTransaction = result.catch(() => {});
    return result;
  }

  disconnect(): void {
    // A local file cannot go silent.
  }

  async close(): Promise<void> {
    this.#connection.close();
    this.#lock?.close();
  }
}

function sqlForRow(statement: Statement): string {
  const { verb, table, values } = statement;
  if (verb === "insert") return `insert into ${table} (${values.join(", ")}) values (${values.map(() => "?")})`;
  const { assignments, tests } = clausesOf(statement, () => "?");
  return `${verb === "update" ? `update ${table} set ${assignments}` : `delete from ${table}`} where ${tests}`;
}

function connect(file: string): Sqlite.Database {
  const connection = openSqlite(file);
  try {
    connection.pragma("journal_mode = WAL");
    connection.pragma("synchronous = FULL");
    // On macOS, a plain fsync leaves the data in the drive's cache.
    connection.pragma("fullfsync = ON");
    // Most commits walk the whole cache, so a larger one is slower.
    connection.pragma("cache_size = -4096");
    connection.pragma("journal_size_limit = 67108864");
    return connection;
  } catch (error) {
    connection.close();
    throw error;
  }
}

/**
 * Holds a transaction open on an empty database beside the store. The system frees that lock however the process
 * dies, and the store itself stays open to readers and backups.
 */
export function lockFile(file: string): Sqlite.Database {
  if (existsSync(file) && statSync(file).isDirectory()) throw new Error("it is a folder. Name a file in it");
  mkdirSync(dirname(file), { recursive: true });
  const lock = openSqlite(`${existsSync(file) ? realpathSync(file) : file}.lock`, { timeout: 1000 });
  try {
    lock.pragma("journal_mode = MEMORY");
    lock.exec("begin exclusive");
    return lock;
  } catch (error) {
    lock.close();
    if (sqliteCodeOf(error) !== "SQLITE_BUSY") throw error;
    throw new Error(
      "another sidecar is using it. Stop that one, choose another file, or use PostgreSQL to run several",
    );
  }
}
