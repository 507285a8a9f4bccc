import { randomBytes } from "node:crypto";
import { rmSync, statfsSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import type Sqlite from "better-sqlite3";
import type { DiskSpace } from "./database.js";

const MIB = 1024 * 1024;
/** The write-ahead log is copied into the file, and begins again, when it has about 4 MiB. */
const LOG_SIZE = 5 * MIB;
/** Enough to copy a whole log into the file. */
const RESERVE_SIZE = LOG_SIZE;
/** With less, the disk would be full again at once. */
const MIN_ROOM = MIB;
const MAX_PAGES = 0xfffffffe;

/**
 * In SQLite even a deletion needs space, in the log. Two things keep some. The file may not grow into the room of the
 * log, so a commit that is too large fails cleanly. And a reserve file holds space against whoever else fills the disk.
 */
export class SqliteDiskSpace implements DiskSpace {
  readonly #file: string;
  readonly #connection: Sqlite.Database;

  constructor(file: string, connection: Sqlite.Database) {
    this.#file = file;
    this.#connection = connection;
  }

  limitGrowth(): void {
    if (sizeOf(reserveOf(this.#file)) < RESERVE_SIZE && this.#spare() >= 0) this.#fillReserve();
    const pages = (sizeOf(this.#file) + this.#growth()) / this.#number("page_size");
    // SQLite raises it to the pages that there are, and takes 0 for a question.
    this.#connection.pragma(`max_page_count = ${Math.min(Math.max(1, Math.floor(pages)), MAX_PAGES)}`);
  }

  releaseReserve(): void {
    dropReserve(this.#file);
    this.#connection.pragma(`max_page_count = ${MAX_PAGES}`);
    this.#checkpoint();
  }

  hasRoom(afterBytes = 0): boolean {
    if (!this.#checkpoint() || this.#forLog() < 2 * MIN_ROOM) return false;
    return this.#growth() + this.#number("freelist_count") * this.#number("page_size") >= MIN_ROOM + afterBytes;
  }

  /** A new page lies in the log and in the file at once. */
  #growth(): number {
    return Math.max(0, this.#spare()) / 2;
  }

  /** What is free beside a whole log and a whole reserve. */
  #spare(): number {
    return this.#forLog() - LOG_SIZE - (RESERVE_SIZE - sizeOf(reserveOf(this.#file)));
  }

  #forLog(): number {
    return freeBytesBeside(this.#file) + sizeOf(`${this.#file}-wal`);
  }

  #fillReserve(): void {
    try {
      // Random, or a file system that compresses would give it no space.
      writeFileSync(reserveOf(this.#file), randomBytes(RESERVE_SIZE));
    } catch {
      dropReserve(this.#file);
    }
  }

  #checkpoint(): boolean {
    try {
      this.#connection.pragma("wal_checkpoint(PASSIVE)");
      return true;
    } catch {
      return false;
    }
  }

  #number(pragma: string): number {
    return this.#connection.pragma(pragma, { simple: true }) as number;
  }
}

/** Even opening the database takes a little space. */
export function makeRoomToOpen(file: string): void {
  if (freeBytesBeside(file) < MIN_ROOM) dropReserve(file);
}

export function dropReserve(file: string): void {
  rmSync(reserveOf(file), { force: true });
}

export function sizeOf(file: string): number {
  return statSync(file, { throwIfNoEntry: false })?.size ?? 0;
}

function reserveOf(file: string): string {
  return `${file}.reserve`;
}

/** Infinite where the file system does not say. */
function freeBytesBeside(file: string): number {
  try {
    const { blocks, bavail, bsize } = statfsSync(dirname(file));
    if (blocks === 0) return Number.POSITIVE_INFINITY;
    return bavail * bsize;
  } catch {
    return Number.POSITIVE_INFINITY;
  }
}
