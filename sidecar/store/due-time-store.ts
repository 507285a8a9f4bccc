import { sql } from "kysely";
import type { InstanceKey } from "../engine/instance.js";
import { parseQueue } from "../engine/work.js";
import type { Database } from "./database.js";
import { PARKED } from "./gate-store.js";

export interface FutureWork extends InstanceKey {
  readonly taskId: number;
  readonly dueAt: number;
  readonly stalls: number;
}

/** Moves the due times of waiting work, after the clock has stepped back. */
export class DueTimeStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** A queue's unowned work that is due after this time, the soonest first. */
  after(queue: string, time: number, limit?: number): Promise<FutureWork[]> {
    const rows = this.#unownedAfter(queue, Math.floor(time))
      .select(["tenant", "instance_id as instanceId", "task_id as taskId", "due_at as dueAt", "stalls"])
      .orderBy("due_at");
    return (limit === undefined ? rows : rows.limit(limit)).execute();
  }

  /** Makes a queue's work due, or only that of these instances. Moving each by `step` keeps their order. */
  async bringForward(queue: string, now: number, step: number, instanceIds?: readonly string[]): Promise<void> {
    const database = this.#database;
    // By key where there are ids, or each batch would go through the whole queue.
    const ofInstances = (ids: readonly string[]) =>
      database.db
        .selectFrom("work")
        .where("tenant", "=", parseQueue(queue).tenant)
        .where("instance_id", "in", ids)
        .where(sql<boolean>`queue || '' = ${queue} and owner is null and due_at > ${now}`);
    const rows = (instanceIds ? ofInstances(instanceIds) : this.#unownedAfter(queue, now))
      .select(database.rowId.as("row_id"))
      .modifyEnd(database.locking("for update skip locked"));
    await sql`
      update ${database.table("work")} set due_at = case when due_at > ${now + step} then ${now} else due_at - ${step} end
      where ${database.rowIdIn(rows)}`.execute(database.db);
  }

  /** Work that waits at a limit stays in front of what comes after the step. */
  async ageParked(step: number): Promise<void> {
    const database = this.#database;
    const rows = database.db
      .selectFrom("work")
      .select(database.rowId.as("row_id"))
      .where("owner", "=", PARKED)
      .modifyEnd(database.locking("for update skip locked"));
    await sql`update ${database.table("work")} set due_at = due_at - ${step} where ${database.rowIdIn(rows)}`.execute(
      database.db,
    );
  }

  #unownedAfter(queue: string, time: number) {
    return this.#database.db
      .selectFrom("work")
      .where("owner", "is", null)
      .where("queue", "=", queue)
      .where("due_at", ">", time);
  }
}
