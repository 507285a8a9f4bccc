import { sql } from "kysely";
import { ActivityScheduled, Operation } from "../../src/wire/gen/perdure/v1/history.js";
import { Query } from "../../src/wire/gen/perdure/v1/storage.js";
import type { InstanceKey } from "../engine/instance.js";
import {
  activityNameOf,
  cancelledQueueOf,
  isTimed,
  parseQueue,
  QUERY_TASK_ID,
  type QueueName,
  STAGES,
  type Work,
  type WorkKey,
  type WorkKind,
  workKeyOf,
} from "../engine/work.js";
import type { Database } from "./database.js";
import { park } from "./gate-store.js";
import { attach } from "./row-payloads.js";
import { keyColumnsOf, Writes } from "./statements.js";
import type { Tables } from "./tables.js";

/** A larger activity is read only when a worker takes it, so that a queue of them holds little memory. */
export const SMALL_ACTIVITY = 16 * 1024;
/** How long new work is kept for its preferred sidecar. */
export const HEAD_START = 250;
/** That sidecar still gets it first if its clock is behind by this much. */
const SKEW = 1_000;

const KEYS_PER_QUERY = 500;

type Body = Pick<Work, "activity" | "operation" | "query">;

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
    const name = parseQueue(queue);
    const due = this.#unowned(queue)
      .select(database.rowId.as("row_id"))
      .where("due_at", "<=", isTimed(name) ? now : now + HEAD_START + SKEW)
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
      returning tenant, instance_id, execution_id, task_id, due_at, losses, stalls, heartbeat, key_gate, name_gate,
        case when length(body) <= ${sql.lit(SMALL_ACTIVITY)} and payload_id is null then body end as body`.execute(
      database.db,
    );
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
        ...readBody(name.kind, row.body),
        heartbeat: row.heartbeat ? Buffer.from(row.heartbeat).toString() : undefined,
        gates: row.name_gate
          ? { byKey: row.key_gate ?? undefined, byName: row.name_gate, stage: STAGES.admitted }
          : undefined,
      }));
  }

  /**
   * Takes activities because a worker that is running them has come to us from that sidecar. One that may have been
   * handed out again stays with its owner, who knows when the second run ends. Not every worker says where it was.
   */
  adopt(keys: readonly WorkKey[], sidecarId: string, previousSidecarId: string | undefined): Promise<void> {
    const writes = new Writes();
    for (const key of keys.map(keyColumnsOf)) {
      if (previousSidecarId === undefined) {
        writes.add("adoptWork", sidecarId, ...key);
      } else {
        writes.add("adoptUnownedWork", sidecarId, ...key, null);
        writes.add("adoptFirstRun", sidecarId, ...key, previousSidecarId, 0);
      }
    }
    return this.#database.write(this.#database.db, writes, sidecarId);
  }

  /** Work that has yet to pass its gates is parked at them. */
  release(released: readonly Work[], sidecarId: string): Promise<void> {
    const writes = new Writes();
    for (const work of released) {
      const { preferred = null, dueAt, losses, stalls, gates } = work;
      if (gates && gates.stage !== STAGES.admitted) park(writes, work, gates, sidecarId);
      else writes.add("releaseWork", null, preferred, dueAt, losses, stalls, ...keyColumnsOf(work), sidecarId);
    }
    return this.#database.write(this.#database.db, writes, sidecarId);
  }

  noteHeartbeats(beating: Iterable<Work>, sidecarId: string): Promise<void> {
    const writes = new Writes();
    for (const work of beating) writes.add("noteHeartbeat", Buffer.from(work.heartbeat ?? ""), ...keyColumnsOf(work));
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

  /** A large body does not come with a claim. It is empty if the row has gone. */
  async body(work: Work): Promise<Body> {
    const row = await this.#row(work).select(["body", "payload_id"]).executeTakeFirst();
    const body = readBody(work.kind, row?.body);
    if (!row?.payload_id || !body.activity) return body;
    return (await attach(this.#database.db, work.tenant, row.payload_id, body.activity, "input")) ? body : {};
  }

  /** None if the row has gone, has been cancelled, or is no activity's. It lacks a large input. */
  async activityOf(key: WorkKey): Promise<ActivityScheduled | undefined> {
    const row = await this.#row(key).select(["queue", "body"]).executeTakeFirst();
    return row && readBody(parseQueue(row.queue).kind, row.body).activity;
  }

  async queueOfRow(key: WorkKey): Promise<string | undefined> {
    return (await this.#row(key).select("queue").executeTakeFirst())?.queue;
  }

  async ownerOf(key: WorkKey): Promise<string | null | undefined> {
    return (await this.#row(key).select("owner").executeTakeFirst())?.owner;
  }

  /** The keys of those whose rows have been deleted or cancelled. */
  async goneAmong(keys: readonly WorkKey[]): Promise<Set<string>> {
    const gone = new Set<string>();
    for (let from = 0; from < keys.length; from += KEYS_PER_QUERY) {
      const wanted = keys
        .slice(from, from + KEYS_PER_QUERY)
        .map(
          ({ tenant, instanceId, executionId, taskId }) =>
            sql`(${tenant}, ${instanceId}, ${executionId}, ${sql.lit(taskId)}, ${cancelledQueueOf(tenant)})`,
        );
      // A subquery for each is a lookup by key on both databases, whatever the statistics say.
      const { rows } = await sql<WorkKey>`
        select column1 as tenant, column2 as "instanceId", column3 as "executionId", column4 as "taskId"
        from (values ${sql.join(wanted)}) as wanted
        where (select 1 from ${this.#database.table("work")}
          where tenant = column1 and instance_id = column2 and execution_id = column3 and task_id = column4
            and queue <> column5) is null`.execute(this.#database.db);
      for (const key of rows) gone.add(workKeyOf(key));
    }
    return gone;
  }

  /** The queues in which some of an instance's work is due and unclaimed. */
  async queuesHolding(key: InstanceKey, now: number): Promise<string[]> {
    // Filtered here, so that the database goes by the instance and not by the index of unowned work.
    const rows = await this.#ofInstance(key).select(["queue", "owner", "due_at"]).limit(200).execute();
    return [...new Set(rows.filter((row) => row.owner === null && row.due_at <= now).map((row) => row.queue))];
  }

  async hasQuery(key: InstanceKey): Promise<boolean> {
    const queries = this.#ofInstance(key).select("task_id").where("task_id", "=", QUERY_TASK_ID);
    return (await queries.limit(1).executeTakeFirst()) !== undefined;
  }

  /** The first rows of these executions' activities and timers. An inline step has its own name here. */
  async tasksOf(
    key: InstanceKey,
    executionIds: readonly string[],
    limit: number,
  ): Promise<(QueueName & { taskId: number; dueAt: number })[]> {
    const rows = await this.#ofInstance(key)
      .select(["queue", "task_id as taskId", "due_at as dueAt"])
      .select(sql<Uint8Array | null>`case when length(body) <= ${sql.lit(SMALL_ACTIVITY)} then body end`.as("body"))
      .where("execution_id", "in", executionIds)
      .where("task_id", ">=", 0)
      .orderBy("task_id")
      .limit(limit)
      .execute();
    return rows.map(({ queue, body, ...row }) => {
      const task = { ...parseQueue(queue), ...row };
      return task.isInline ? { ...task, name: activityNameOf({ ...task, ...readBody(task.kind, body) }) } : task;
    });
  }

  #unowned(queue: string) {
    return this.#database.db.selectFrom("work").where("owner", "is", null).where("queue", "=", queue);
  }

  #row(key: WorkKey) {
    return this.#ofInstance(key).where("execution_id", "=", key.executionId).where("task_id", "=", key.taskId);
  }

  #ofInstance({ tenant, instanceId }: InstanceKey) {
    return this.#database.db.selectFrom("work").where("tenant", "=", tenant).where("instance_id", "=", instanceId);
  }
}

function readBody(kind: WorkKind, body: Uint8Array | null | undefined): Body {
  if (!body || kind === "cancelled") return {};
  if (kind === "activity") return { activity: ActivityScheduled.decode(body) };
  return kind === "query" ? { query: Query.decode(body) } : { operation: Operation.decode(body) };
}
