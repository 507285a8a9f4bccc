import { isPlainEvent } from "../../src/common/history-events.js";
import type { Event, EventRaised } from "../../src/wire/gen/perdure/v1/history.js";
import type { InboxEntry } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Draft, Fetched } from "../engine/draft.js";
import { hasEnded } from "../engine/instance.js";
import type { DeferredRead, Read } from "../engine/reads.js";
import type { EventStore } from "../store/event-store.js";
import { type InstanceStore, requestKeyOf } from "../store/instance-store.js";

/** Reads what a decision has asked for: from the store, and from what its batch has yet to write. */
export async function fetchFor(
  draft: Draft,
  read: Read,
  store: InstanceStore,
  appliedRequests: ReadonlySet<string>,
): Promise<Fetched> {
  const { tenant, instanceId, instance, endings } = draft;
  const { events } = store;
  switch (read.of) {
    case "request": {
      const request = { tenant, instanceId, requestId: read.id };
      const wasApplied = appliedRequests.has(requestKeyOf(request)) || (await store.appliedAmong([request])).length > 0;
      // It may also have asked to join.
      const ended =
        instance && hasEnded(instance) && (await fetchFor(draft, { of: "outcome" }, store, appliedRequests));
      return { wasApplied, ...ended };
    }
    case "outcome":
      return { outcome: endings.at(-1)?.outcome ?? (instance && (await events.outcome(instance))) };
    case "lockWaits":
      return { lockWaits: await store.lockWaits.nextPage(draft) };
    case "deferred":
      return { deferred: await deferredEvents(draft, read, events) };
    case "ending": {
      const { startsFrom, raisedAt } = read;
      return {
        startingEvent: startsFrom === undefined ? undefined : await findStartingEvent(draft, startsFrom, events),
        raised: instance && raisedAt && (await events.raisedEvents(instance, raisedAt)),
      };
    }
  }
}

async function deferredEvents(
  { before, history }: Draft,
  { from, all }: DeferredRead,
  events: EventStore,
): Promise<Event[]> {
  const unwritten = history.at(-1);
  if (unwritten && unwritten.position <= from) return unwritten.events.slice(from - unwritten.position);
  if (!before) return [];
  return all ? ((await events.wholeHistory(before, from)) ?? []) : events.history(before, before.execution, from, 1);
}

async function findStartingEvent(
  { before, inboxAdded }: Draft,
  from: number,
  events: EventStore,
): Promise<EventRaised | undefined> {
  const startIn = ({ event }: InboxEntry) =>
    isPlainEvent(event?.kind) && event.kind.value.orStart ? event.kind.value : undefined;
  for await (const entry of before ? events.inboxFrom(before, from) : []) {
    if (startIn(entry)) return startIn(entry);
  }
  const added = inboxAdded.find(({ position, entry }) => position >= from && startIn(entry));
  return added && startIn(added.entry);
}
