import { CompiledQuery, type Expression, type Kysely, type RawBuilder, sql } from "kysely";
import pg from "pg";
import { messageOf } from "../../src/common/errors.js";
import { type Broadcast, ConflictError, type Database, RejectedDataError, type StoreLog } from "./database.js";
import { PostgresBroadcast } from "./postgres-broadcast.js";
import { CONFLICT_CODE, type CommitFunction, commitFunction, commitQuery } from "./postgres-commit.js";
import { Connector } from "./postgres-connector.js";
import { Pool } from "./postgres-pool.js";
import { Replica } from "./postgres-replica.js";
import { LIMIT_IDLING } from "./postgres-session.js";
import type { TlsSettings } from "./postgres-tls.js";
import { STATEMENT_GROUPS, Writes } from "./statements.js";
import type { Tables } from "./tables.js";

export interface PostgresSettings extends TlsSettings {
  schema: string;
  poolSize: number;
  /** How many milliseconds a connection that is in use may be silent. */
  silenceTimeout: number;
}

/** Each is asked for every new connection, since a URL that comes from a file may change. */
export interface PostgresUrls {
  primary(): string;
  replica: (() => string) | undefined;
}

/** What a database shares with its views of the replica. */
interface Parts {
  readonly label: string;
  readonly settings: PostgresSettings;
  readonly pool: Pool;
  readonly replica: Replica | undefined;
  readonly broadcast: Broadcast;
  readonly functions: readonly CommitFunction[];
}

const LOCK_TIMEOUT = "250ms";
/** A failed fence, a duplicate key, a serialization failure, a deadlock and a lock that was not given in time. */
const CONFLICTS = new Set([CONFLICT_CODE, "23505", "40001", "40P01", "55P03"]);
/** The classes for bad data, a violated constraint and an exceeded limit. */
const REJECTIONS = /^(22|23|54)/;

export class PostgresDatabase implements Database {
  readonly db: Kysely<Tables>;
  readonly label: string;
  readonly broadcast: Broadcast;
  readonly types = { text: sql`text collate "C"`, bytes: sql`bytea` };
  readonly now = sql<number>`(extract(epoch from clock_timestamp()) * 1000)::bigint`;
  readonly rowId = sql`ctid`;
  readonly schema: string;
  readonly #parts: Parts;

  /** It connects only when it is first used. */
  static create(urls: PostgresUrls, settings: PostgresSettings, log: StoreLog): PostgresDatabase {
    const { schema, poolSize } = settings;
    const connector = new Connector(urls.primary, "primary", settings, log);
    const pool = new Pool(connector, poolSize, log);
    const db = pool.queriesIn(schema);
    const replicaPool = urls.replica && new Pool(new Connector(urls.replica, "standby", settings, log), poolSize, log);
    return new PostgresDatabase(db, {
      label: connector.label,
      settings,
      pool,
      replica: replicaPool && new Replica(replicaPool, schema, db, log),
      broadcast: new PostgresBroadcast(db, connector, schema, log),
      functions: STATEMENT_GROUPS.map((group) => commitFunction(pg.escapeIdentifier(schema), group)),
    });
  }

  private constructor(db: Kysely<Tables>, parts: Parts) {
    this.db = db;
    this.label = parts.label;
    this.broadcast = parts.broadcast;
    this.schema = parts.settings.schema;
    this.#parts = parts;
  }

  rowIdIn(query: Expression<unknown>): RawBuilder<boolean> {
    return sql`ctid = any(array${query})`;
  }

  table(name: keyof Tables): RawBuilder<unknown> {
    return sql.id(this.schema, name);
  }

  locking(clause: string): RawBuilder<unknown> {
    return sql.raw(clause);
  }

  async lockSchema(db: Kysely<Tables>): Promise<void> {
    await sql`select ${sql.raw(LIMIT_IDLING)}, pg_advisory_xact_lock(hashtext(${`perdure ${this.schema}`}))`.execute(
      db,
    );
    const { rows } = await sql<{ encoding: string; present: boolean }>`
      select current_setting('server_encoding') as encoding,
        exists (select from pg_namespace where nspname = ${this.schema}) as present`.execute(db);
    const encoding = rows[0]?.encoding;
    if (encoding !== "UTF8" && encoding !== "SQL_ASCII") {
      throw new Error(`its encoding is ${encoding}, which cannot hold every id. Create the database with UTF8`);
    }
    // Even "if not exists" needs the right to create schemas, which a user who was given one may lack.
    if (!rows[0]?.present) await db.schema.createSchema(this.schema).execute();
  }

  async prepare(): Promise<void> {
    await this.db.transaction().execute(async (db) => {
      await this.lockSchema(db);
      for (const { name, definition } of this.#parts.functions) {
        const { rows } = await sql`
          select from pg_proc join pg_namespace on pg_namespace.oid = pronamespace
          where nspname = ${this.schema} and proname = ${name}`.execute(db);
        if (rows.length === 0) await db.executeQuery(CompiledQuery.raw(definition));
      }
    });
    const { pool, replica, settings } = this.#parts;
    // Not before, since a migration takes as long as it takes.
    pool.breakOffSilentConnections(settings.silenceTimeout);
    replica?.pool.breakOffSilentConnections(settings.silenceTimeout);
    await replica?.check();
  }

  async write(db: Kysely<Tables>, writes: Writes, sidecarId: string): Promise<void> {
    try {
      const { text, values } = commitQuery(this.#parts.functions, writes, sidecarId);
      await db.executeQuery(CompiledQuery.raw(text, values));
    } catch (error) {
      throw classify(error);
    }
  }

  /** Even a commit of nothing locks the lease, so it is logged, and waits until the standby has the log so far. */
  confirmReads(db: Kysely<Tables>, sidecarId: string): Promise<void> {
    return this.write(db, new Writes(), sidecarId);
  }

  async transaction<T>(body: (db: Kysely<Tables>) => Promise<T>): Promise<T> {
    try {
      return await this.db.transaction().execute(async (db) => {
        await sql`select ${sql.raw(LIMIT_IDLING)}, set_config('lock_timeout', ${LOCK_TIMEOUT}, true)`.execute(db);
        return body(db);
      });
    } catch (error) {
      throw classify(error);
    }
  }

  atomically<T>(body: (db: Kysely<Tables>) => Promise<T>): Promise<T> {
    return this.transaction(body);
  }

  onReplica<T>(read: (database: Database) => Promise<T>): Promise<T> {
    const { replica } = this.#parts;
    return replica ? replica.read((db) => read(new PostgresDatabase(db, this.#parts))) : read(this);
  }

  disconnect(): void {
    this.#parts.pool.disconnect();
    this.#parts.replica?.pool.disconnect();
  }

  async close(): Promise<void> {
    await Promise.all([this.#parts.pool.end(), this.#parts.replica?.pool.end()]);
  }
}

function classify(error: unknown): unknown {
  const code = error instanceof pg.DatabaseError ? (error.code ?? "") : "";
  if (CONFLICTS.has(code)) return new ConflictError();
  if (REJECTIONS.test(code) || error instanceof RangeError)
    return new RejectedDataError(messageOf(error), { cause: error });
  return error;
}
