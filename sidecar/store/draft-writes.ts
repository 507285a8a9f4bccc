import { eventSize } from "../../src/common/history-events.js";
import { encode } from "../../src/common/protobuf.js";
import type { Form } from "../../src/triggers/forms.js";
import {
  ActivityScheduled,
  Answer,
  Event,
  EventList,
  Operation,
  StreamItem,
} from "../../src/wire/gen/perdure/v1/history.js";
import { InboxEntry, Instance, Query } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Appended, Draft } from "../engine/draft.js";
import type { InstanceKey } from "../engine/instance.js";
import { hasEnded, isEmptyEntity, statusOf } from "../engine/instance.js";
import { cancelledQueueOf, queueOf, STAGES, type Work } from "../engine/work.js";
import { PARKED, park } from "./gate-store.js";
import { writeLockWaits } from "./lock-wait-store.js";
import type { StoredPayload } from "./payload-store.js";
import { detach, detachFromEvent } from "./row-payloads.js";
import { keyColumnsOf, type Value, Writes } from "./statements.js";
import type { StoredStatus } from "./tables.js";

/** A history row is read whole, so a huge turn is cut into rows of about this size. */
const HISTORY_ROW_BYTES = 256 * 1024;

/** A row that would hold one of these `payloads` only names it. */
export function writesOf(drafts: readonly Draft[], payloads: readonly StoredPayload[]): Writes {
  const writes = new Writes();
  for (const draft of drafts) {
    const { tenant, instanceId, firstKeptExecution = 0 } = draft;
    const stored = payloads.length > 0 ? payloads.filter((payload) => payload.tenant === tenant) : payloads;
    if (draft.changed) writeInstance(writes, draft);
    if (firstKeptExecution > 0) writes.add("trimHistory", tenant, instanceId, firstKeptExecution);
    for (const appended of draft.history) {
      if (appended.execution >= firstKeptExecution) writeHistory(writes, draft, appended, stored);
    }
    writeInbox(writes, draft, stored);
    for (const { id, at, filedUnder = instanceId } of draft.requestsApplied) {
      writes.add("addRequest", tenant, filedUnder, id, at);
    }
    writeOutputs(writes, draft);
    writeListings(writes, draft);
    writeUnread(writes, draft);
    writeLockWaits(writes, draft);
    writeCancellations(writes, draft);
    writeWork(writes, draft, stored);
  }
  return writes;
}

function writeInstance(writes: Writes, { tenant, instanceId, before, instance }: Draft): void {
  if (!before) {
    if (instance) writes.add("insertInstance", tenant, instanceId, ...columnsOf(instance));
    return;
  }
  const fence = [tenant, instanceId, before.executionId, before.revision];
  if (!instance) {
    writes.add("deleteInstance", ...fence);
    writes.add("deleteHistory", tenant, instanceId);
    // A trigger's stay for their day, or a put that is sent again would bring it back.
    if (!before.trigger) writes.add("deleteRequests", tenant, instanceId);
    if (before.streamEnd > 0) trimStream(writes, before, before.streamEnd);
    if (before.inboxHead < before.inboxTail) writes.add("consumeInbox", tenant, instanceId, before.inboxTail);
    return;
  }
  const sameColumns =
    before.executionId === instance.executionId &&
    before.ancestorId === instance.ancestorId &&
    storedStatusOf(before) === storedStatusOf(instance);
  if (sameColumns) writes.add("advanceInstance", instance.revision, encode(Instance, instance), ...fence);
  else writes.add("updateInstance", ...columnsOf(instance), ...fence);
  if (before.inboxHead < Math.min(instance.inboxHead, before.inboxTail)) {
    writes.add("consumeInbox", tenant, instanceId, instance.inboxHead);
  }
}

function storedStatusOf(instance: Instance): StoredStatus {
  if (instance.trigger ?? instance.declaration) return "TRIGGER";
  if (!instance.entity) return statusOf(instance);
  return isEmptyEntity(instance) ? "EMPTY_ENTITY" : "ENTITY";
}

function columnsOf(instance: Instance): Value[] {
  const { executionId, revision, name, createdAt, ancestorId } = instance;
  const endedAt = hasEnded(instance) || isEmptyEntity(instance) ? instance.updatedAt : null;
  return [
    executionId,
    revision,
    encode(Instance, instance),
    name,
    storedStatusOf(instance),
    createdAt,
    endedAt,
    ancestorId ?? null,
  ];
}

function writeHistory(
  writes: Writes,
  { tenant, instanceId }: Draft,
  { execution, position, events }: Appended,
  stored: readonly StoredPayload[],
): void {
  let [first, bytes] = [0, 0];
  for (const [index, event] of events.entries()) {
    bytes += eventSize(event);
    const end = index + 1;
    if (bytes < HISTORY_ROW_BYTES && end < events.length) continue;
    const row = events.slice(first, end);
    const detached = detachFromEvent(event, stored);
    const body = encode(EventList, { events: detached ? row.with(-1, detached.rest) : row });
    writes.add("appendHistory", tenant, instanceId, execution, position + end, body);
    if (detached) writes.add("namePayloadInHistory", detached.id, tenant, instanceId, execution, position + end);
    [first, bytes] = [end, 0];
  }
}

function writeInbox(writes: Writes, { tenant, instanceId, inboxAdded }: Draft, stored: readonly StoredPayload[]): void {
  for (const { position, entry } of inboxAdded) {
    const detached = detachFromEvent(entry.event, stored);
    const body = encode(InboxEntry, detached ? { ...entry, event: detached.rest } : entry);
    writes.add("addToInbox", tenant, instanceId, position, body);
    if (detached) writes.add("namePayloadInInbox", detached.id, tenant, instanceId, position);
  }
}

function writeOutputs(writes: Writes, draft: Draft): void {
  const { tenant, instanceId, instance, emitted, firstKeptOffset = 0, answers, now } = draft;
  if (!instance) return;
  if (firstKeptOffset > 0) trimStream(writes, draft, firstKeptOffset);
  for (const { execution, taskId, runId, streamEnd } of draft.countedRuns ?? [])
    writes.add("addStreamRun", tenant, instanceId, execution, taskId, runId, streamEnd - 1);
  for (const [index, item] of emitted.entries()) {
    const offset = instance.streamEnd - emitted.length + index;
    if (offset >= firstKeptOffset) writes.add("addToStream", tenant, instanceId, offset, encode(StreamItem, item));
  }
  for (const [id, answer] of answers ?? []) {
    // A rewound workflow answers an update again.
    writes.add("deleteAnswer", tenant, instanceId, answerIdOf(id));
    if (answer) writes.add("addAnswer", tenant, instanceId, answerIdOf(id), now, encode(Answer, answer));
  }
}

function trimStream(writes: Writes, { tenant, instanceId }: InstanceKey, firstKeptOffset: number): void {
  writes.add("trimStream", tenant, instanceId, firstKeptOffset);
  writes.add("trimStreamRuns", tenant, instanceId, firstKeptOffset);
}

function writeListings(writes: Writes, draft: Draft): void {
  const { tenant, instanceId, instance, before, now } = draft;
  for (const kind of draft.lookupsDropped ?? []) writes.add("dropLookups", tenant, instanceId, kind);
  if (draft.firstSubscribedExecution)
    writes.add("trimLookups", tenant, instanceId, "subscription", draft.firstSubscribedExecution);
  for (const { kind, key, since, body = null } of draft.lookupsAdded?.values() ?? []) {
    if (before) writes.add("deleteLookup", tenant, instanceId, kind, key);
    writes.add(
      "addLookup",
      tenant,
      instanceId,
      kind,
      key,
      since ?? instance?.createdAt ?? now,
      instance?.execution ?? null,
      body,
    );
  }
  if (draft.userTasksDropped) writes.add("dropUserTasks", tenant, instanceId);
  for (const { id, workflow, form, dueAt = null } of draft.userTasksAdded ?? []) {
    const assignee = (JSON.parse(form) as Form).assignee ?? null;
    writes.add("addUserTask", tenant, instanceId, id, workflow, "open", assignee, now, dueAt, Buffer.from(form));
  }
  for (const [id, { status, claimedBy = null, completedBy }] of draft.userTasksChanged ?? [])
    writes.add("changeUserTask", status, claimedBy, completedBy ? JSON.stringify(completedBy) : null, tenant, id);
}

function writeUnread(
  writes: Writes,
  { tenant, instanceId, before, instance, unreadAdded = [], firstKeptExecution = 0 }: Draft,
): void {
  if (!instance) return void (before?.hasUnreadRows && writes.add("deleteUnread", tenant, instanceId));
  if (instance.hasUnreadRows && firstKeptExecution > 0)
    writes.add("trimUnread", tenant, instanceId, firstKeptExecution);
  for (const { execution, position, event } of unreadAdded)
    writes.add("addUnread", tenant, instanceId, execution, position, encode(Event, event));
}

/** No request's id has a tab. */
export function answerIdOf(id: string): string {
  return `answer\t${id}`;
}

/** Cancelled work keeps its owner, who knows whether a worker runs it. What waits at a gate is let go at once. */
function writeCancellations(writes: Writes, { tenant, instanceId, workDropped, workCancelled }: Draft): void {
  if (!workDropped && !workCancelled) return;
  const [cancelled, unparked] = [cancelledQueueOf(tenant), [null, 0, null, null, null]];
  for (const key of workCancelled ?? []) {
    writes.add("cancelWork", cancelled, ...keyColumnsOf(key));
    writes.add("unparkWork", ...unparked, ...keyColumnsOf(key), PARKED);
  }
  if (!workDropped) return;
  if (workDropped === "purged") writes.add("dropWorkOutsideStage", tenant, instanceId, STAGES.admitted);
  else writes.add("dropQueueWork", tenant, instanceId, queueOf({ tenant, kind: "timer", name: "" }));
  if (workDropped === "timers") return;
  // Only activities are left after this.
  writes.add("dropWorkBelow", tenant, instanceId, 0);
  writes.add("cancelAllWork", cancelled, tenant, instanceId);
  writes.add("unparkAllWork", ...unparked, tenant, instanceId, PARKED);
}

function writeWork(
  writes: Writes,
  { tenant, instanceId, workDone, workAdded }: Draft,
  stored: readonly StoredPayload[],
): void {
  for (const { executionId, taskId } of workDone) writes.add("finishWork", tenant, instanceId, executionId, taskId);
  for (const work of workAdded) {
    const { executionId, taskId, dueAt, gates, owner = gates ? PARKED : null, preferred = null } = work;
    if (gates) park(writes, work, gates, PARKED);
    const detached = work.activity && detach(work.activity, "input", stored);
    const body = bodyOf(detached ? { ...work, activity: detached.rest } : work);
    writes.add("addWork", tenant, instanceId, executionId, taskId, queueOf(work), dueAt, owner, preferred, 0, 0, body);
    if (detached) writes.add("namePayloadInWork", detached.id, ...keyColumnsOf(work));
  }
}

function bodyOf({ activity, operation, query }: Work): Uint8Array | null {
  if (query) return encode(Query, query);
  if (activity) return encode(ActivityScheduled, activity);
  return operation ? encode(Operation, operation) : null;
}
