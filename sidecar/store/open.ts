import { InvalidArgumentError, messageOf, quote, UnavailableError } from "../../src/common/errors.js";
import type { Database, StoreLog } from "./database.js";
import { migrate } from "./migrations.js";
import type { PostgresSettings } from "./postgres.js";
import { invalidUrl, parsePostgresUrl } from "./postgres-url.js";

export interface OpenOptions {
  readonly log?: StoreLog;
  /** Gives the URLs as they are now, since those that come from files may change. */
  readonly currentUrls?: () => { db: string; replicaUrl: string | undefined };
}

const NO_LOG: StoreLog = { info() {}, warn() {} };

/** Opens a SQLite file, `:memory:` or a PostgreSQL URL, and brings its schema up to date. */
export async function openDatabase(
  location: string,
  postgres: PostgresSettings,
  { log = NO_LOG, currentUrls = () => ({ db: location, replicaUrl: undefined }) }: OpenOptions = {},
): Promise<Database> {
  const isPostgres = isPostgresUrl(location);
  const label = isPostgres ? parsePostgresUrl(location).label : location;
  const { replicaUrl } = currentUrls();
  if (replicaUrl !== undefined && !isPostgres)
    throw new InvalidArgumentError("postgres.replicaUrl is set, but db is no PostgreSQL URL.");
  const urls = {
    primary: () => currentUrls().db,
    replica: replicaUrl === undefined ? undefined : () => currentUrls().replicaUrl ?? replicaUrl,
  };
  let database: Database | undefined;
  try {
    database = isPostgres
      ? (await import("./postgres.js")).PostgresDatabase.create(urls, postgres, log)
      : new (await import("./sqlite.js")).SqliteDatabase(location);
    await migrate(database);
    await database.prepare();
    return database;
  } catch (cause) {
    await database?.close();
    const reason = messageOf(cause).replace(/\.$/, "");
    throw new UnavailableError(`Cannot open the database ${quote(label)}: ${reason}.`, { cause });
  }
}

/** Whatever looks like a URL or a connection string must be one of PostgreSQL, or a typo would start an empty store. */
function isPostgresUrl(location: string): boolean {
  const scheme = /^([a-z][a-z\d+.-]+):/i.exec(location)?.[1];
  if (scheme === undefined && !/^:(?!memory:$)|(^|[\s;])(host|dbname|server)=|@.*:\d+\/|:\/\//i.test(location))
    return false;
  if (/^postgres(ql)?:\/\//i.test(location)) return true;
  throw scheme && !/^postgres(ql)?$/i.test(scheme) ? invalidUrl(`it begins with ${quote(`${scheme}:`)}`) : invalidUrl();
}
