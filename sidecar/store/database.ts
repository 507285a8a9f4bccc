import type { Expression, Kysely, RawBuilder } from "kysely";
import type { Writes } from "./statements.js";
import type { Tables } from "./tables.js";

/** Another commit got to one of these instances first. Nothing was written. */
export class ConflictError extends Error {}

/** The database refused something in this data. Nothing was written, and other data would go through. */
export class RejectedDataError extends Error {}

export type StoreLog = Record<"info" | "warn", (fields: object, message: string) => void>;

/** SQLite's code, and PostgreSQL's. */
const DISK_FULL = new Set<unknown>(["SQLITE_FULL", "53100"]);

export function isDiskFull(error: unknown): boolean {
  return error instanceof Error && (("code" in error && DISK_FULL.has(error.code)) || isDiskFull(error.cause));
}

/** The space on the disk of a database that lies on this machine. */
export interface DiskSpace {
  /** Keeps writes from taking the space that a purge will need. To be called often, since others use the disk too. */
  limitGrowth(): void;
  /** Lets writes have that space. */
  releaseReserve(): void;
  /** Whether small writes would still fit after one of this size. */
  hasRoom(afterBytes?: number): boolean;
}

export interface Broadcast {
  send(message: string): Promise<void>;
  /** Best effort: it reconnects by itself, and what was sent meanwhile is missed. Returns the function that stops it. */
  listen(onMessage: (message: string) => void): () => void;
}

/** All that differs between SQLite and PostgreSQL. */
export interface Database {
  readonly db: Kysely<Tables>;
  /** For logs and messages; holds no password. */
  readonly label: string;
  /** Present when other sidecars may use the database too. */
  readonly broadcast: Broadcast | undefined;
  /** The name of PostgreSQL's schema. */
  readonly schema?: string;
  readonly space?: DiskSpace | undefined;
  /** Text that sorts by code point, and binary data. */
  readonly types: { text: RawBuilder<unknown>; bytes: RawBuilder<unknown> };
  /** Milliseconds since 1970, on the database's clock. */
  readonly now: RawBuilder<number>;
  /** Where a row lies, which holds for as long as the row is locked. */
  readonly rowId: RawBuilder<unknown>;

  /** A condition that goes straight to the rows whose ids a query selects. */
  rowIdIn(query: Expression<unknown>): RawBuilder<boolean>;
  /** A table's name for use in raw SQL. */
  table(name: keyof Tables): RawBuilder<unknown>;
  /** A clause that ends a query. It is empty where one process has the database to itself. */
  locking(clause: "for update" | "for key share" | "for update skip locked"): RawBuilder<unknown>;
  lockSchema(transaction: Kysely<Tables>): Promise<void>;
  /** Called once the tables exist. */
  prepare(): Promise<void>;

  /**
   * Writes all or nothing, durably, and only while that sidecar's lease stands.
   * After any error but `ConflictError` and `RejectedDataError`, nobody knows whether it was written.
   */
  write(db: Kysely<Tables>, writes: Writes, sidecarId: string): Promise<void>;
  /**
   * Resolves once all that has been read so far would outlast a failover. An answer that acknowledges a change without
   * writing needs it: PostgreSQL shows a commit whose wait for the standby was cancelled.
   */
  confirmReads?(db: Kysely<Tables>, sidecarId: string): Promise<void>;
  /** Runs `body` so that the rows that it locks stay locked until it ends. */
  transaction<T>(body: (db: Kysely<Tables>) => Promise<T>): Promise<T>;
  /** Runs `body` so that all its writes count, or none. It must wait for nothing but its own queries. */
  atomically<T>(body: (db: Kysely<Tables>) => Promise<T>): Promise<T>;
  /** Runs `read` on a read replica if there is one that has all commits so far. It may run twice, and must not write. */
  onReplica?<T>(read: (database: Database) => Promise<T>): Promise<T>;

  /** Breaks off every connection, so that nothing keeps waiting on a silent one. */
  disconnect(): void;
  close(): Promise<void>;
}

export const LEASE_LOST = "this sidecar's lease has run out";
