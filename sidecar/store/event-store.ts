import { type Kysely, sql } from "kysely";
import { totalSize } from "../../src/common/history-events.js";
import {
  Answer,
  Event,
  EventList,
  type EventRaised,
  type ExecutionEnded,
  type ExecutionStarted,
  StreamItem,
} from "../../src/wire/gen/perdure/v1/history.js";
import { InboxEntry, type Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { hasEnded, type InstanceKey } from "../engine/instance.js";
import { historyTooLarge, MAX_HISTORY_BYTES } from "../heap-limits.js";
import { answerIdOf } from "./draft-writes.js";
import { bodyUpTo, type RowMeter, bodySize as size } from "./row-meter.js";
import { attachToEvent } from "./row-payloads.js";
import type { Tables } from "./tables.js";

/** The most that one read, and so one turn or one page, takes in. A single larger row is still read. */
export const PAGE_ROWS = 2_000;
export const PAGE_BYTES = 1024 * 1024;
/** A page of history is decoded and replayed without a break, and other instances wait for that long. */
const HISTORY_PAGE_ROWS = 200;
/** Rows up to this size come with the query that measures them. */
const SMALL_ROW = 2_048;
/** The same, for a query of one row. */
const SMALL_BODY = 64 * 1024;

const MAX_INTEGER = 2 ** 31 - 1;

/** A row that names a large payload ends its page. */
const sizeWithPayload = sql<number>`case when payload_id is null then length(body) else ${sql.lit(PAGE_BYTES)} end`.as(
  "size",
);
const bodyIfSmall = bodyUpTo(SMALL_ROW);

type Row = { position: number; body: Uint8Array; payload_id?: string | null };

type Query<Found> = { executeTakeFirst(): Promise<Found | undefined> };

interface Measured {
  position: number;
  size: number;
  body: Uint8Array | null;
  payload_id?: string | null;
}

/** Reads histories, inboxes and output streams, a bounded page at a time. */
export class EventStore {
  readonly #db: Kysely<Tables>;
  /** Also for a payload that is at hand, and goes into the same response. */
  readonly meter: RowMeter | undefined;

  constructor(db: Kysely<Tables>, meter?: RowMeter) {
    this.#db = db;
    this.meter = meter;
  }

  /** The next events from a position on; none past the end. */
  async history(key: InstanceKey, execution: number, from: number, maxRows = HISTORY_PAGE_ROWS): Promise<Event[]> {
    if (Math.max(execution, from) > MAX_INTEGER) return [];
    const rows = this.#historyRows(key, execution).where("next_position", ">", from).orderBy("next_position");
    const page = await this.#readPage(
      rows.select(["next_position as position", "payload_id", sizeWithPayload, bodyIfSmall]).limit(maxRows).execute(),
      (last) =>
        rows.select(["next_position as position", "payload_id", "body"]).where("next_position", "<=", last).execute(),
    );
    const events = page.flatMap(({ body }) => EventList.decode(body).events);
    if (!(await this.#complete(key, page.at(-1), events.at(-1)))) return [];
    const firstPosition = (page.at(-1)?.position ?? from) - events.length;
    return events.slice(from - firstPosition);
  }

  /**
   * The current execution's history, as long as it was when the instance was read. None if it has been purged since.
   * Throws a `LimitExceededError` if it would not fit the heap.
   */
  async wholeHistory(instance: Instance, from = 0): Promise<Event[] | undefined> {
    const history: Event[] = [];
    let bytes = 0;
    while (from + history.length < instance.historyLength) {
      const page = await this.history(instance, instance.execution, from + history.length);
      if (page.length === 0) return undefined;
      bytes += totalSize(page);
      if (bytes > MAX_HISTORY_BYTES) throw historyTooLarge(instance.instanceId);
      for (const event of page) history.push(event);
    }
    return history.slice(0, instance.historyLength - from);
  }

  /** The raised events of the current execution, by position. It reads only the pages that hold these sorted positions. */
  async raisedEvents(instance: Instance, positions: readonly number[] | "all"): Promise<Map<number, EventRaised>> {
    const raised = new Map<number, EventRaised>();
    const nextFrom = (end: number) => (positions === "all" ? end : positions.find((position) => position >= end));
    for (let from = nextFrom(0); from !== undefined && from < instance.historyLength; ) {
      const page = await this.history(instance, instance.execution, from);
      if (page.length === 0) break;
      for (const [index, { kind }] of page.entries()) {
        if (kind?.$case === "eventRaised") raised.set(from + index, kind.value);
      }
      from = nextFrom(from + page.length);
    }
    return raised;
  }

  /** The first entries of the inbox, as it was when the instance was read. None if they have been consumed since. */
  async inbox({ tenant, instanceId, inboxHead, inboxTail }: Instance): Promise<InboxEntry[]> {
    const rows = this.#db
      .selectFrom("inbox")
      .where("tenant", "=", tenant)
      .where("instance_id", "=", instanceId)
      .where("position", ">=", inboxHead)
      .where("position", "<", Math.min(inboxTail, inboxHead + PAGE_ROWS))
      .orderBy("position");
    const page = await this.#readPage(
      rows.select(["position", "payload_id", sizeWithPayload, bodyIfSmall]).execute(),
      (last) => rows.select(["position", "payload_id", "body"]).where("position", "<=", last).execute(),
    );
    if (page[0]?.position !== inboxHead) return [];
    const entries = page.map(({ body }) => InboxEntry.decode(body));
    return (await this.#complete({ tenant }, page.at(-1), entries.at(-1)?.event)) ? entries : [];
  }

  /** The inbox from a position on, with the position of each entry. It ends early if it is consumed meanwhile. */
  async *inboxFrom(instance: Instance, from: number): AsyncGenerator<InboxEntry & { position: number }> {
    for (let position = Math.max(from, instance.inboxHead); position < instance.inboxTail; ) {
      const page = await this.inbox({ ...instance, inboxHead: position });
      if (page.length === 0) return;
      for (const entry of page) yield { ...entry, position: position++ };
    }
  }

  /** The next events that an execution left in its inbox and that have been filed since, from this position on. */
  async unread(
    { tenant, instanceId }: InstanceKey,
    execution: number,
    from: number,
  ): Promise<{ position: number; event: Event }[]> {
    const rows = this.#db
      .selectFrom("unread")
      .where("tenant", "=", tenant)
      .where("instance_id", "=", instanceId)
      .where("execution", "=", execution)
      .where("position", ">=", from)
      .orderBy("position");
    const page = await this.#readPage(rows.select(["position", size, bodyIfSmall]).limit(PAGE_ROWS).execute(), (last) =>
      rows.select(["position", "body"]).where("position", "<=", last).execute(),
    );
    return page.map(({ position, body }) => ({ position, event: Event.decode(body) }));
  }

  /** The next items of the output stream, from this offset or the first one after it that is kept. */
  async stream(
    { tenant, instanceId }: InstanceKey,
    from: number,
  ): Promise<{ items: StreamItem[]; firstOffset: number }> {
    const rows = this.#db
      .selectFrom("stream")
      .where("tenant", "=", tenant)
      .where("instance_id", "=", instanceId)
      .where("position", ">=", from)
      .orderBy("position");
    const page = await this.#readPage(rows.select(["position", size, bodyIfSmall]).limit(PAGE_ROWS).execute(), (last) =>
      rows.select(["position", "body"]).where("position", "<=", last).execute(),
    );
    return { items: page.map(({ body }) => StreamItem.decode(body)), firstOffset: page[0]?.position ?? from };
  }

  /** The ids of the runs whose results were stored, for the tasks that emitted these items. */
  async countedRuns({ tenant, instanceId }: InstanceKey, items: readonly StreamItem[]): Promise<Set<string>> {
    const [executions, taskIds] = [new Set<number>(), new Set<number>()];
    const runIds = new Set<string>();
    for (const { execution, taskId, runId } of items) {
      if (execution === undefined || taskId === undefined || runId === undefined) continue;
      executions.add(execution);
      taskIds.add(taskId);
      runIds.add(runId);
    }
    if (runIds.size === 0) return runIds;
    const rows = await this.#db
      .selectFrom("stream_runs")
      .select("id")
      .where("tenant", "=", tenant)
      .where("instance_id", "=", instanceId)
      .where("execution", "in", [...executions])
      .where("task_id", "in", [...taskIds])
      .where("id", "in", [...runIds])
      .execute();
    return new Set(rows.map(({ id }) => id));
  }

  async answer({ tenant, instanceId }: InstanceKey, id: string): Promise<Answer | undefined> {
    const row = this.#db
      .selectFrom("requests")
      .where("tenant", "=", tenant)
      .where("instance_id", "=", instanceId)
      .where("request_id", "=", answerIdOf(id));
    const found = await this.#readRow(row.select([size, bodyUpTo(SMALL_BODY)]), row.select("body"));
    return found?.body ? Answer.decode(found.body) : undefined;
  }

  async input(instance: Instance): Promise<string | undefined> {
    return (await this.beginningOf(instance, instance.execution))?.input;
  }

  /** None if that execution's history has been deleted. */
  async beginningOf(key: InstanceKey, execution: number): Promise<ExecutionStarted | undefined> {
    const kind = (await this.#edgeRow(key, execution, "asc"))[0]?.kind;
    return kind?.$case === "executionStarted" ? kind.value : undefined;
  }

  async lengthOf(key: InstanceKey, execution: number): Promise<number> {
    const rows = this.#historyRows(key, execution).select("next_position").orderBy("next_position", "desc");
    return (await rows.limit(1).executeTakeFirst())?.next_position ?? 0;
  }

  /** The first from this number on whose history retention has not deleted. */
  async firstKeptExecution({ tenant, instanceId }: InstanceKey, from: number): Promise<number | undefined> {
    const rows = this.#db
      .selectFrom("history")
      .select("execution")
      .where("tenant", "=", tenant)
      .where("instance_id", "=", instanceId)
      .where("execution", ">=", from);
    return (await rows.orderBy("execution").limit(1).executeTakeFirst())?.execution;
  }

  async outcome(instance: Instance): Promise<ExecutionEnded | undefined> {
    return hasEnded(instance) ? this.endingOf(instance, instance.execution) : undefined;
  }

  /** None if that execution is still running, or its history has been deleted. */
  async endingOf(key: InstanceKey, execution: number): Promise<ExecutionEnded | undefined> {
    const kind = (await this.#edgeRow(key, execution, "desc")).at(-1)?.kind;
    return kind?.$case === "executionEnded" ? kind.value : undefined;
  }

  async #edgeRow(key: InstanceKey, execution: number, order: "asc" | "desc"): Promise<Event[]> {
    const edge = this.#historyRows(key, execution).orderBy("next_position", order).limit(1);
    const whole = edge.select(["payload_id", "body"]);
    const row = await this.#readRow<{ payload_id: string | null; body: Uint8Array | null }>(
      edge.select(["payload_id", sizeWithPayload, bodyUpTo(SMALL_BODY)]),
      whole,
    );
    const events = row?.body ? EventList.decode(row.body).events : [];
    return (await this.#complete(key, row, events.at(-1))) ? events : [];
  }

  /** Gives a row's last event its large payload, if it has one. False if that has been deleted meanwhile. */
  #complete(
    { tenant }: { tenant: string },
    row: Pick<Row, "payload_id"> | undefined,
    last: Event | undefined,
  ): Promise<boolean> | boolean {
    return row?.payload_id ? attachToEvent(this.#db, tenant, row.payload_id, last) : true;
  }

  async #readRow<Found extends { body: Uint8Array | null }>(
    measuring: Query<Found & { size: number | null }>,
    whole: Query<Found>,
  ): Promise<Found | undefined> {
    if (!this.meter) return whole.executeTakeFirst();
    const measured = await measuring.executeTakeFirst();
    await this.meter(measured?.size ?? 0);
    return measured?.size && !measured.body ? whole.executeTakeFirst() : measured;
  }

  async #readPage(measuring: Promise<Measured[]>, readUpTo: (last: number) => Promise<Row[]>): Promise<Row[]> {
    const page: Measured[] = [];
    let bytes = 0;
    for (const row of await measuring) {
      page.push(row);
      bytes += row.size;
      if (bytes >= PAGE_BYTES) break;
    }
    if (this.meter) await this.meter(bytes);
    return page.every((row): row is Measured & Row => row.body !== null) ? page : readUpTo(page.at(-1)?.position ?? 0);
  }

  #historyRows({ tenant, instanceId }: InstanceKey, execution: number) {
    return this.#db
      .selectFrom("history")
      .where("tenant", "=", tenant)
      .where("instance_id", "=", instanceId)
      .where("execution", "=", execution);
  }
}
