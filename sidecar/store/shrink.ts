import {
  chmodSync,
  chownSync,
  closeSync,
  fsyncSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
} from "node:fs";
import { dirname } from "node:path";
import type Sqlite from "better-sqlite3";
import { InvalidArgumentError, InvalidStateError, messageOf, quote } from "../../src/common/errors.js";
import { isDiskFull } from "./database.js";
import { dropReserve, sizeOf } from "./disk-space.js";
import { lockFile } from "./sqlite.js";
import { openSqlite, sqliteCodeOf } from "./sqlite-driver.js";

/**
 * Rewrites a SQLite file without its free pages, and gives its sizes in bytes. A copy takes the file's place, which
 * needs half the space of a plain VACUUM. The file is whole wherever this breaks off.
 */
export function shrinkFile(given: string): { before: number; after: number } {
  if (!statSync(given, { throwIfNoEntry: false })?.isFile())
    throw new InvalidArgumentError("The database must be a SQLite file that exists. On PostgreSQL, use VACUUM FULL.");
  const file = realpathSync(given);
  const before = sizeOf(file) + sizeOf(`${file}-wal`);
  let lock: Sqlite.Database | undefined;
  try {
    lock = lockFile(file);
    dropReserve(file);
    replaceWithCopy(file, `${file}.shrinking`);
    return { before, after: sizeOf(file) };
  } catch (cause) {
    throw new InvalidStateError(`Cannot shrink ${quote(given)}: ${reasonOf(cause)}.`, { cause });
  } finally {
    lock?.close();
  }
}

function replaceWithCopy(file: string, copy: string): void {
  const connection = openSqlite(file, { timeout: 1_000 });
  try {
    // This empties the log, and fails if another program has the file open, which would go on with the old one.
    connection.pragma("locking_mode = EXCLUSIVE");
    connection.pragma("journal_mode = DELETE");
    const { mode, uid, gid } = statSync(file);
    closeSync(openSync(copy, "w", 0o600));
    connection.prepare("vacuum into ?").run(copy);
    chownSync(copy, uid, gid);
    chmodSync(copy, mode);
    flush(copy, "r+");
    connection.close();
    renameSync(copy, file);
    if (process.platform !== "win32") flush(dirname(file), "r");
  } finally {
    connection.close();
    rmSync(copy, { force: true });
  }
}

function flush(path: string, flags: string): void {
  const descriptor = openSync(path, flags);
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function reasonOf(error: unknown): string {
  if (isDiskFull(error))
    return "its disk has no room for a copy of what it still holds. Purge more, or free some space";
  const isBusy = sqliteCodeOf(error).startsWith("SQLITE_BUSY");
  return isBusy ? "another program has it open" : messageOf(error);
}
