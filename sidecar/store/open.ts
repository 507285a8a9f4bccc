import { InvalidArgumentError, messageOf, quote, UnavailableError } from "../../src/common/errors.js";
import type { Database } from "./database.js";
import { migrate } from "./migrations.js";
import type { PostgresSettings } from "./postgres.js";

/** Opens a SQLite file, `:memory:` or a PostgreSQL URL, and brings its schema up to date. */
export async function openDatabase(location: string, postgres: PostgresSettings): Promise<Database> {
  const url = postgresUrl(location);
  const label = url ? `${url.protocol}//${url.username && `${url.username}@`}${url.host}${url.pathname}` : location;
  let database: Database | undefined;
  try {
    database = url
      ? new (await import("./postgres.js")).PostgresDatabase(url.href, label, postgres)
      : new (await import("./sqlite.js")).SqliteDatabase(location);
    await migrate(database);
    await database.prepare();
    return database;
  } catch (cause) {
    await database?.close();
    throw new UnavailableError(`Cannot open the database ${quote(label)}: ${messageOf(cause)}.`, { cause });
  }
}

/** Whatever looks like a URL or a connection string must be one of PostgreSQL, or a typo would start an empty store. */
function postgresUrl(location: string): URL | undefined {
  const scheme = /^([a-z][a-z\d+.-]+):/i.exec(location)?.[1];
  if (scheme === undefined && !/^:(?!memory:$)|(^|[\s;])(host|dbname|server)=|@.*:\d+\/|:\/\//i.test(location))
    return undefined;
  if (/^postgres(ql)?:\/\//i.test(location) && URL.canParse(location)) return new URL(location);
  const fault =
    scheme && !/^postgres(ql)?$/i.test(scheme)
      ? `it begins with ${quote(`${scheme}:`)}`
      : "it is not a valid URL (special characters in a password need percent-encoding)";
  throw new InvalidArgumentError(
    `The database must be a file's path, ":memory:" or a URL such as postgres://user:password@host:5432/name, but ${fault}.`,
  );
}
