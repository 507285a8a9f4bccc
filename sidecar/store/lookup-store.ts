import { type Kysely, sql } from "kysely";
import type { InstanceKey } from "../engine/instance.js";
import type { Tables } from "./tables.js";

export interface Found extends InstanceKey {
  /** When the instance was created. */
  readonly since: number;
  readonly body: Uint8Array | null;
}

/** Finds instances and triggers by the keys of `sidecar/engine/lookups.ts`. */
export class LookupStore {
  readonly #db: Kysely<Tables>;

  constructor(db: Kysely<Tables>) {
    this.#db = db;
  }

  /** Oldest first. */
  find(key: string, limit: number): Promise<Found[]> {
    return this.#withKey(key).limit(limit).execute();
  }

  /** Only instances that can still read an event: those that have not ended, and those that a rewind could bring back. */
  findReaders(key: string, limit: number): Promise<Found[]> {
    const live = this.#db
      .selectFrom("instances")
      .select(sql<number>`1`.as("found"))
      .where("tenant", "=", sql.ref<string>("lookup.tenant"))
      .where("instance_id", "=", sql.ref<string>("lookup.instance_id"))
      .where((row) => row.or([row("ended_at", "is", null), row("status", "=", "FAILED")]));
    return this.#withKey(key).where(live, "is not", null).limit(limit).execute();
  }

  #withKey(key: string) {
    return this.#db
      .selectFrom("lookups as lookup")
      .select(["tenant", "instance_id as instanceId", "since", "body"])
      .where("lookup_key", "=", key)
      .orderBy("since")
      .orderBy("instance_id");
  }
}
