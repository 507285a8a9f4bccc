import { sql } from "kysely";
import { ActivityScheduled, Operation } from "../../src/wire/gen/perdure/v1/history.js";
import type { InstanceKey } from "../engine/instance.js";
import { parseQueue, type Work, type WorkKey } from "../engine/work.js";
import type { Database } from "./database.js";
import { Writes } from "./statements.js";
import type { Tables } from "./tables.js";

/** A larger activity is read only when a worker takes it, so that a queue of them holds little memory. */
export const SMALL_ACTIVITY = 16 * 1024;
/** How long new work is kept for its preferred sidecar. */
export const HEAD_START = 250;

/** Which sidecar has which work. Only commits add and delete work; this moves it between owners. */
export class WorkStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Every queue that has unowned work, with the time of its first. It skips through the index, a probe a queue. */
  async pendingQueues(): Promise<{ queue: string; dueAt: number }[]> {
    const work = this.#database.table("work");
    const { rows } = await sql<{ name: string; due_at: number }>`
      with recursive queues (name) as (
        select (select queue from ${work} where owner is null order by queue limit 1)
        union all
        select (select queue from ${work} where owner is null and queue > queues.name order by queue limit 1)
        from queues where name is not null
      )
      select name, (select due_at from ${work} where owner is null and queue = name order by due_at limit 1) as due_at
      from queues where name is not null`.execute(this.#database.db);
    return rows.map((row) => ({ queue: row.name, dueAt: row.due_at }));
  }

  async nextDue(queue: string): Promise<number | undefined> {
    return (await this.#unowned(queue).select("due_at").orderBy("due_at").limit(1).executeTakeFirst())?.due_at;
  }

  /** Takes the queue's oldest due work, passing over what another sidecar is taking at this moment. */
  async claim(queue: string, limit: number, now: number, sidecarId: string): Promise<Work[]> {
    const database = this.#database;
    const due = this.#unowned(queue)
      .select(database.rowId.as("row_id"))
      .where("due_at", "<=", now + HEAD_START)
      .where((row) => row.or([row("due_at", "<=", now), row("preferred", "=", sidecarId)]))
      .orderBy("due_at")
      .orderBy("task_id")
      .limit(limit)
      .modifyEnd(database.locking("for update skip locked"));
    const lease = database.db
      .selectFrom("sidecars")
      .select("id")
      .where("id", "=", sidecarId)
      .where("retired", "=", 0)
      .modifyEnd(database.locking("for key share"));
    const { rows } = await sql<Omit<Tables["work"], "queue" | "owner" | "preferred">>`
      update ${database.table("work")} set owner = ${sidecarId}
      where exists ${lease} and ${database.rowIdIn(due)}
      returning tenant, instance_id, execution_id, task_id, due_at, losses, stalls,
        case when length(body) <= ${sql.lit(SMALL_ACTIVITY)} then body end as body`.execute(database.db);
    const name = parseQueue(queue);
    return rows
      .sort((a, b) => a.due_at - b.due_at || a.task_id - b.task_id)
      .map((row) => ({
        ...name,
        instanceId: row.instance_id,
        executionId: row.execution_id,
        taskId: row.task_id,
        dueAt: row.due_at,
        losses: row.losses,
        stalls: row.stalls,
        activity: row.body && name.kind === "activity" ? ActivityScheduled.decode(row.body) : undefined,
        operation: row.body && name.kind === "timer" ? Operation.decode(row.body) : undefined,
      }));
  }

  /** Takes activities from whichever owner they have, because a worker that is running them has come to us. */
  adopt(keys: readonly WorkKey[], sidecarId: string): Promise<void> {
    const writes = new Writes();
    for (const key of keys) writes.add("adoptWork", sidecarId, ...columnsOf(key));
    return this.#database.write(this.#database.db, writes, sidecarId);
  }

  release(released: readonly Work[], sidecarId: string): Promise<void> {
    const writes = new Writes();
    for (const work of released) {
      const { preferred = null, dueAt, losses, stalls } = work;
      writes.add("releaseWork", null, preferred, dueAt, losses, stalls, ...columnsOf(work), sidecarId);
    }
    return this.#database.write(this.#database.db, writes, sidecarId);
  }

  /** Cuts short the wait of stalled and declined work, for a new worker may have the right code. */
  async hurryStalled(queues: readonly string[], now: number): Promise<void> {
    if (queues.length === 0) return;
    const database = this.#database;
    const stalled = database.db
      .selectFrom("work")
      .select(database.rowId.as("row_id"))
      .where("owner", "is", null)
      .where("queue", "in", queues)
      .where("due_at", ">", now)
      .where("stalls", ">", 0)
      .modifyEnd(database.locking("for update skip locked"));
    await sql`update ${database.table("work")} set due_at = ${now} where ${database.rowIdIn(stalled)}`.execute(
      database.db,
    );
  }

  async activity(key: WorkKey): Promise<ActivityScheduled | undefined> {
    const body = await this.#body(key);
    return body && ActivityScheduled.decode(body);
  }

  async operation(key: WorkKey): Promise<Operation | undefined> {
    const body = await this.#body(key);
    return body && Operation.decode(body);
  }

  async #body(key: WorkKey): Promise<Uint8Array | undefined> {
    const row = await this.#ofInstance(key)
      .select("body")
      .where("execution_id", "=", key.executionId)
      .where("task_id", "=", key.taskId)
      .executeTakeFirst();
    return row?.body ?? undefined;
  }

  /** The queues in which some of an instance's work is due and unclaimed. */
  async queuesHolding(key: InstanceKey, now: number): Promise<string[]> {
    // Filtered here, so that the database goes by the instance and not by the index of unowned work.
    const rows = await this.#ofInstance(key).select(["queue", "owner", "due_at"]).limit(200).execute();
    return [...new Set(rows.filter((row) => row.owner === null && row.due_at <= now).map((row) => row.queue))];
  }

  #unowned(queue: string) {
    return this.#database.db.selectFrom("work").where("owner", "is", null).where("queue", "=", queue);
  }

  #ofInstance({ tenant, instanceId }: InstanceKey) {
    return this.#database.db.selectFrom("work").where("tenant", "=", tenant).where("instance_id", "=", instanceId);
  }
}

function columnsOf({ tenant, instanceId, executionId, taskId }: WorkKey): (string | number)[] {
  return [tenant, instanceId, executionId, taskId];
}
