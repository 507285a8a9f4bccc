import { readFileSync } from "node:fs";
import { Socket } from "node:net";
import { CompiledQuery, type Expression, Kysely, PostgresDialect, type RawBuilder, sql } from "kysely";
import pg from "pg";
import { messageOf } from "../../src/common/errors.js";
import { type Broadcast, ConflictError, type Database, RejectedDataError } from "./database.js";
import { PostgresBroadcast } from "./postgres-broadcast.js";
import { CONFLICT_CODE, type CommitFunction, commitFunction, commitQuery } from "./postgres-commit.js";
import { breakOffSilentConnections } from "./postgres-silence.js";
import { STATEMENT_GROUPS, type Writes } from "./statements.js";
import type { Tables } from "./tables.js";

export interface PostgresSettings {
  schema: string;
  poolSize: number;
  /** `url` leaves it to the URL's `sslmode`. */
  tls: "url" | "require" | "verify";
  tlsCaFile: string | undefined;
  /** How many milliseconds a connection that is in use may be silent. */
  silenceTimeout: number;
}

const CONNECT_TIMEOUT = 5_000;
/** A sidecar that freezes inside a transaction must lose its locks before its lease runs out. */
const LIMIT_IDLING = sql`set_config('idle_in_transaction_session_timeout', '4s', true)`;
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
  readonly #schema: string;
  readonly #silenceTimeout: number;
  readonly #pool: pg.Pool;
  readonly #functions: readonly CommitFunction[];
  readonly #sockets = new Set<Socket>();

  constructor(url: string, label: string, settings: PostgresSettings) {
    this.label = label;
    this.#schema = settings.schema;
    this.#silenceTimeout = settings.silenceTimeout;
    this.#functions = STATEMENT_GROUPS.map((group) => commitFunction(pg.escapeIdentifier(settings.schema), group));
    const config: pg.ClientConfig = {
      connectionString: url,
      ...tlsOptions(url, settings),
      application_name: "perdure",
      connectionTimeoutMillis: CONNECT_TIMEOUT,
      keepAlive: true,
      stream: () => this.#newSocket(),
      types: { getTypeParser: parserOf as typeof pg.types.getTypeParser },
    };
    this.#pool = new pg.Pool({ ...config, max: settings.poolSize });
    // The query that meets a broken connection reports it. Without a listener, the event would end the process.
    this.#pool.on("error", () => {});
    this.#pool.on("connect", (client) => client.on("error", () => {}));
    this.db = new Kysely<Tables>({ dialect: new PostgresDialect({ pool: this.#pool }) }).withSchema(settings.schema);
    this.broadcast = new PostgresBroadcast(this.#pool, config, settings.schema);
  }

  rowIdIn(query: Expression<unknown>): RawBuilder<boolean> {
    return sql`ctid = any(array${query})`;
  }

  table(name: keyof Tables): RawBuilder<unknown> {
    return sql.id(this.#schema, name);
  }

  locking(clause: string): RawBuilder<unknown> {
    return sql.raw(clause);
  }

  async lockSchema(db: Kysely<Tables>): Promise<void> {
    await sql`select ${LIMIT_IDLING}, pg_advisory_xact_lock(hashtext(${`perdure ${this.#schema}`}))`.execute(db);
    const { rows } = await sql<{ encoding: string; present: boolean }>`
      select current_setting('server_encoding') as encoding,
        exists (select from pg_namespace where nspname = ${this.#schema}) as present`.execute(db);
    const encoding = rows[0]?.encoding;
    if (encoding !== "UTF8" && encoding !== "SQL_ASCII") {
      throw new Error(`its encoding is ${encoding}, which cannot hold every id. Create the database with UTF8`);
    }
    // Even "if not exists" needs the right to create schemas, which a user who was given one may lack.
    if (!rows[0]?.present) await db.schema.createSchema(this.#schema).execute();
  }

  async prepare(): Promise<void> {
    await this.db.transaction().execute(async (db) => {
      await this.lockSchema(db);
      for (const { name, definition } of this.#functions) {
        const { rows } = await sql`
          select from pg_proc join pg_namespace on pg_namespace.oid = pronamespace
          where nspname = ${this.#schema} and proname = ${name}`.execute(db);
        if (rows.length === 0) await db.executeQuery(CompiledQuery.raw(definition));
      }
    });
    // Not before, since a migration takes as long as it takes.
    breakOffSilentConnections(this.#pool, this.#silenceTimeout);
  }

  async write(db: Kysely<Tables>, writes: Writes, sidecarId: string): Promise<void> {
    try {
      const { text, values } = commitQuery(this.#functions, writes, sidecarId);
      await db.executeQuery(CompiledQuery.raw(text, values));
    } catch (error) {
      throw classify(error);
    }
  }

  async transaction<T>(body: (db: Kysely<Tables>) => Promise<T>): Promise<T> {
    try {
      return await this.db.transaction().execute(async (db) => {
        await sql`select ${LIMIT_IDLING}, set_config('lock_timeout', ${LOCK_TIMEOUT}, true)`.execute(db);
        return body(db);
      });
    } catch (error) {
      throw classify(error);
    }
  }

  atomically<T>(body: (db: Kysely<Tables>) => Promise<T>): Promise<T> {
    return this.transaction(body);
  }

  disconnect(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  async close(): Promise<void> {
    const forceTimer = setTimeout(() => this.disconnect(), 1_000);
    await this.#pool.end();
    clearTimeout(forceTimer);
    this.disconnect();
  }

  #newSocket(): Socket {
    const socket = new Socket();
    this.#sockets.add(socket);
    return socket.once("close", () => this.#sockets.delete(socket));
  }
}

function classify(error: unknown): unknown {
  const code = error instanceof pg.DatabaseError ? (error.code ?? "") : "";
  if (CONFLICTS.has(code)) return new ConflictError();
  if (REJECTIONS.test(code) || error instanceof RangeError)
    return new RejectedDataError(messageOf(error), { cause: error });
  return error;
}

/** No `bigint` of ours passes 2^53. */
function parserOf(oid: number, format?: "text"): unknown {
  return oid === pg.types.builtins.INT8 ? Number : pg.types.getTypeParser(oid, format);
}

function tlsOptions(url: string, { tls, tlsCaFile }: PostgresSettings): Pick<pg.ClientConfig, "ssl"> {
  if (tls === "url" && tlsCaFile === undefined) return {};
  // The driver would let the URL win without a word.
  if (/[?&]ssl\w*=/.test(url)) throw new Error("TLS is set both in the URL and in postgres.tls. Keep one of them");
  return { ssl: { rejectUnauthorized: tls !== "require", ca: tlsCaFile && readFileSync(tlsCaFile) } };
}
