import type { Kysely } from "kysely";
import { executionOfTask } from "../../sidecar/engine/inherited-tasks.js";
import { hasEnded, needsTurn } from "../../sidecar/engine/instance.js";
import { parseQueue, STAGES } from "../../sidecar/engine/work.js";
import type { Tables } from "../../sidecar/store/tables.js";
import { isOutcome, isTaskAction } from "../../src/common/history-events.js";
import { hasId } from "../../src/common/id-ranges.js";
import { type Event, EventList } from "../../src/wire/gen/perdure/v1/history.js";
import { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { LIMITS } from "./scenarios.js";
import type { World } from "./world.js";

type Db = Kysely<Tables>;

function rowsOf<Table extends "instances" | "history" | "inbox" | "work" | "requests">(
  db: Db,
  table: Table,
  id: string,
) {
  const query = db.selectFrom(table).selectAll().where("tenant", "=", "default").where("instance_id", "=", id);
  return query.execute() as Promise<Tables[Table][]>;
}

/** Each execution's events, by its number. */
export async function historiesOf(db: Db, id: string): Promise<Map<number, Event[]>> {
  const histories = new Map<number, Event[]>();
  const rows = (await rowsOf(db, "history", id)).sort(
    (a, b) => a.execution - b.execution || a.next_position - b.next_position,
  );
  for (const { execution, next_position, body } of rows) {
    const events = [...(histories.get(execution) ?? []), ...EventList.decode(body).events];
    if (events.length !== next_position) throw new Error(`The history of ${id} has a gap or an overlap.`);
    histories.set(execution, events);
  }
  return histories;
}

/** What must hold between an instance's rows after every commit. Above all: whatever is to be done has its row. */
export async function checkRows(world: World, db: Db, id: string): Promise<void> {
  const [[row], inbox, allWork] = await Promise.all([
    rowsOf(db, "instances", id),
    rowsOf(db, "inbox", id),
    rowsOf(db, "work", id),
  ]);
  // A cancelled activity keeps its row until its code has stopped.
  const work = allWork.filter(({ queue }) => parseQueue(queue).kind !== "cancelled");
  const histories = await historiesOf(db, id);
  if (!row)
    return world.require(inbox.length + work.length + histories.size === 0, `${id} was purged, but rows remain`);
  const instance = Instance.decode(row.body);
  const history = histories.get(instance.execution) ?? [];
  const hasWork = (taskId: number) =>
    work.some((item) => item.execution_id === executionOfTask(instance, taskId).executionId && item.task_id === taskId);
  world.require(
    instance.entity !== undefined || history.length === instance.historyLength,
    `${id} miscounts its history`,
  );
  world.require(inbox.length === instance.inboxTail - instance.inboxHead, `${id} miscounts its inbox`);
  world.require(
    needsTurn(instance) === hasWork(-1),
    `${id} has a turn's row without the need, or the need without the row`,
  );
  const tasks = await db
    .selectFrom("user_tasks")
    .select("id")
    .where("instance_id", "=", id)
    .where("status", "=", "open")
    .execute();
  world.require(tasks.length === instance.userTasks.length, `${id} and the rows of its user tasks disagree`);
  for (const { kind } of history) {
    if (kind?.$case !== "activityScheduled" && kind?.$case !== "timerCreated") continue;
    const isOpen = hasId(instance.openTasks, kind.value.taskId);
    const mayLinger = hasEnded(instance) && kind.$case === "activityScheduled";
    world.require(
      mayLinger || isOpen === hasWork(kind.value.taskId),
      `${id} task ${kind.value.taskId} and its row disagree`,
    );
  }
}

/** However sidecars race, no more has passed a gate than its limit allows. */
export async function checkGates(world: World, db: Db): Promise<void> {
  const rows = await db.selectFrom("work").select(["key_gate", "name_gate", "stage"]).where("stage", ">", 0).execute();
  for (const { key_gate, name_gate } of rows) {
    const withKey = rows.filter((row) => row.key_gate === key_gate);
    const admitted = rows.filter((row) => row.name_gate === name_gate && row.stage === STAGES.admitted);
    const holds = withKey.length <= LIMITS.perKey.concurrency && admitted.length <= LIMITS.concurrency;
    world.require(holds, `${name_gate} is past its limit`);
  }
}

/** What must hold within any history. */
export function checkHistory(world: World, id: string, events: Event[]): void {
  const awaited = new Set<number>();
  const [first] = events;
  const lastInherited = (first?.kind?.$case === "executionStarted" && first.kind.value.inheritance?.lastTaskId) || 0;
  let [lastTaskId, clock, suspended] = [lastInherited, 0, false];
  for (const [position, { kind, time }] of events.entries()) {
    const at = `${id} at ${position} (${kind?.$case})`;
    world.require((kind?.$case === "executionStarted") === (position === 0), `${at}: a history begins with its start`);
    world.require(kind?.$case !== "executionEnded" || position === events.length - 1, `${at}: events follow the end`);
    if (kind?.$case === "suspended" || kind?.$case === "resumed") suspended = kind.$case === "suspended";
    if (kind?.$case === "turnStarted") {
      world.require(!suspended, `${at}: a turn ran during a suspension`);
      world.require(time >= clock, `${at}: the clock went back`);
      clock = time;
    }
    if (isOutcome(kind)) {
      world.require(awaited.delete(kind.value.taskId), `${at}: a second outcome, or one without a task`);
    } else if (isTaskAction(kind) && clock === 0) {
      const { taskId } = kind.value;
      world.require(
        taskId <= lastInherited && !awaited.has(taskId),
        `${at}: a task was inherited twice, or from nowhere`,
      );
      awaited.add(taskId);
    } else if (isTaskAction(kind)) {
      world.require(kind.value.taskId > lastTaskId, `${at}: a task was scheduled twice`);
      lastTaskId = kind.value.taskId;
      awaited.add(lastTaskId);
    }
  }
}
