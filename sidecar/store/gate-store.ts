import { sql } from "kysely";
import { encode } from "../../src/common/protobuf.js";
import { type Admission, RateWindow } from "../../src/wire/gen/perdure/v1/storage.js";
import type { InstanceKey } from "../engine/instance.js";
import { type Gates, parseQueue, STAGES, TICKET_TASK_ID, type Work, type WorkKey } from "../engine/work.js";
import type { Database } from "./database.js";
import { keyColumnsOf, Writes } from "./statements.js";

/** The owner of work that no sidecar may claim. */
export const PARKED = "";

/** Parked work is ordered by its due time, so each step of priority counts as five centuries of waiting. */
const PRIORITY_STEP = 2 ** 44;
/** Admitted work has done its waiting, and goes to the head of its queue. */
const LONG_DUE = 0;
/** Longer than any lease, so that nobody who has read a row is still there to miss it. */
const KEPT_IDLE = 2 * 3_600_000;

export interface Waiting extends WorkKey {
  readonly queue: string;
  readonly dueAt: number;
  readonly byName: string;
}

/** A gate's row. Whatever is counted after reading it still holds when it is written, for only admissions add to a count. */
export interface GateRow {
  readonly gate: string;
  readonly revision: number | undefined;
  readonly admissions: Admission[];
}

export function park(writes: Writes, work: Work, { byKey, byName, stage }: Gates, owner: string): void {
  const rank = rankOf(work.dueAt, work.priority);
  writes.add("parkWork", PARKED, rank, byKey ?? null, byName, stage, ...keyColumnsOf(work), owner);
}

function rankOf(since: number, priority = 0): number {
  return since - priority * PRIORITY_STEP;
}

/** Work that waits at a limit, or counts against it. A permit is the row itself, so none can outlive its work. */
export class GateStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  async read(gate: string): Promise<GateRow> {
    const row = await this.#database.db.selectFrom("gates").selectAll().where("gate", "=", gate).executeTakeFirst();
    return { gate, revision: row?.revision, admissions: row ? RateWindow.decode(row.body).admissions : [] };
  }

  /** The first so many of each queue that waits at the gate. */
  async waiting(gate: string, limit: number): Promise<Waiting[]> {
    const { column, stage } = placeOf(gate);
    const waiting: Waiting[] = [];
    for (const queue of await this.#queuesAt(gate)) {
      const rows = await this.#database.db
        .selectFrom("work")
        .select(["tenant", "instance_id as instanceId", "execution_id as executionId", "task_id as taskId"])
        .select(["queue", "due_at as dueAt", "name_gate as byName"])
        .where(column, "=", gate)
        .where("stage", "=", stage)
        .where("queue", "=", queue)
        .orderBy("due_at")
        .orderBy("task_id")
        .limit(limit)
        .execute();
      waiting.push(...(rows as Waiting[]));
    }
    return waiting;
  }

  /** Where an instance's ticket waits, or `undefined` if it has gone. */
  async stageOfTicket({ tenant, instanceId }: InstanceKey, ticketId: string): Promise<number | undefined> {
    const key = { tenant, instance_id: instanceId, execution_id: ticketId, task_id: TICKET_TASK_ID };
    const row = await this.#database.db
      .selectFrom("work")
      .select("stage")
      .where((is) => is.and(key))
      .executeTakeFirst();
    return row?.stage ?? undefined;
  }

  /** It skips through the index, a probe a queue. */
  async #queuesAt(gate: string): Promise<string[]> {
    const { column, stage } = placeOf(gate);
    const parked = sql`${this.#database.table("work")} where ${sql.id(column)} = ${gate} and stage = ${sql.lit(stage)}`;
    const { rows } = await sql<{ name: string }>`
      with recursive queues (name) as (
        select (select queue from ${parked} order by queue limit 1)
        union all
        select (select queue from ${parked} and queue > queues.name order by queue limit 1)
        from queues where name is not null
      )
      select name from queues where name is not null`.execute(this.#database.db);
    return rows.map((row) => row.name);
  }

  /** How much has passed the gate and not ended, and how much of that nobody has taken on yet. */
  async passed(gate: string): Promise<{ all: number; unclaimed: number }> {
    const { column, stage } = placeOf(gate);
    const isUnclaimed = sql`case when owner is null or stage < ${sql.lit(STAGES.admitted)} then 1 end`;
    return this.#database.db
      .selectFrom("work")
      .select([sql<number>`count(*)`.as("all"), sql<number>`count(${isUnclaimed})`.as("unclaimed")])
      .where(column, "=", gate)
      .where("stage", ">", stage)
      .executeTakeFirstOrThrow();
  }

  /** Throws `ConflictError` if another sidecar has let something through since the row was read. */
  letThrough(
    { gate, revision, admissions }: GateRow,
    passing: readonly Waiting[],
    { now, idleAt }: { now: number; idleAt: number },
    sidecarId: string,
  ): Promise<void> {
    const writes = new Writes();
    const { stage } = placeOf(gate);
    const values = [(revision ?? 0) + 1, Math.ceil(idleAt), encode(RateWindow, { admissions })];
    if (revision === undefined) writes.add("insertGate", gate, ...values);
    else writes.add("updateGate", ...values, gate, revision);
    for (const [index, work] of passing.entries()) {
      // At the name's gate it waits from now, or a key with old work would always come before the others.
      const rank = rankOf(Math.floor(now) + index, parseQueue(work.queue).priority);
      const next = stage === STAGES.atKey ? [PARKED, rank, STAGES.atName] : [null, LONG_DUE, STAGES.admitted];
      writes.add("passGate", ...next, ...keyColumnsOf(work), stage);
    }
    return this.#database.write(this.#database.db, writes, sidecarId);
  }

  /** The next gates in use, after this one. It skips through the index, a probe a gate. */
  async inUse(column: "key_gate" | "name_gate", after: string, limit: number): Promise<string[]> {
    const [work, gate] = [this.#database.table("work"), sql.id(column)];
    const { rows } = await sql<{ name: string }>`
      with recursive found (name, place) as (
        select (select ${gate} from ${work} where ${gate} > ${after} order by ${gate} limit 1), 1
        union all
        select (select ${gate} from ${work} where ${gate} > found.name order by ${gate} limit 1), place + 1
        from found where name is not null and place < ${sql.lit(limit)}
      )
      select name from found where name is not null order by place`.execute(this.#database.db);
    return rows.map((row) => row.name);
  }

  async forgetIdle(now: number): Promise<void> {
    await this.#database.db
      .deleteFrom("gates")
      .where("idle_at", "<", now - KEPT_IDLE)
      .execute();
  }
}

export function isKeyGate(gate: string): boolean {
  return parseQueue(gate).version !== undefined;
}

function placeOf(gate: string) {
  return isKeyGate(gate)
    ? ({ column: "key_gate", stage: STAGES.atKey } as const)
    : ({ column: "name_gate", stage: STAGES.atName } as const);
}
