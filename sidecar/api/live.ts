import { hash } from "node:crypto";
import { z } from "zod";
import { InvalidArgumentError, quote } from "../../src/common/errors.js";
import { END, type LiveEvent } from "../../src/triggers/http.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { hasEnded } from "../engine/instance.js";
import type { List } from "../runtime/change-notifier.js";
import { type Caller, endpoint, type Reading, shownTo } from "./endpoint.js";
import { listInstances, search } from "./instances.js";
import { historyEvent, instance, instancePage, ofInstance, streamItem, taskPage } from "./shapes.js";
import { listTasks, taskSearch } from "./tasks.js";
import { historyView, instanceView, streamView } from "./views.js";

// An event's id says all that is needed to go on after it, so no sidecar keeps anything for a reader.
// That of a snapshot is its hash, and that of an entry in a log is its place.

const LAST: LiveEvent = { id: END, event: END, data: {} };

export const LIVE = [
  endpoint({
    name: "watchInstances",
    route: "GET /live/instances",
    action: "read",
    summary: 'Follow the first page of a search, as "instances" events',
    parameters: search,
    answers: [[200, instancePage]],
    isLive: true,
    run: (parameters, caller) => followList("instances", caller, () => listInstances(caller.operations, parameters)),
  }),
  endpoint({
    name: "watchTasks",
    route: "GET /live/tasks",
    action: "readTasks",
    summary: 'Follow the first page of a list of user tasks, as "tasks" events',
    parameters: taskSearch,
    answers: [[200, taskPage]],
    isLive: true,
    run: (parameters, caller) => followList("tasks", caller, () => listTasks(caller.operations, parameters)),
  }),
  endpoint({
    name: "watchInstance",
    route: "GET /live/instances/{instanceId}",
    action: "read",
    summary: 'Follow an instance, as "instance" events',
    parameters: ofInstance.extend({ payloads: z.boolean().default(true) }),
    answers: [[200, instance]],
    isLive: true,
    async run({ instanceId, payloads }, caller): Promise<Reading> {
      const { watching } = caller.operations;
      const found = await watching.load(instanceId);
      const events = snapshot("instance", instanceView(await watching.details(found, payloads)), caller);
      return {
        events: hasEnded(found) ? [...events, LAST] : events,
        changed: changeOf(found, caller),
        isSnapshot: true,
      };
    },
  }),
  endpoint({
    name: "watchHistory",
    route: "GET /live/instances/{instanceId}/history",
    action: "read",
    summary: 'Follow a history from the start of the current execution, as "event" events',
    parameters: ofInstance,
    answers: [[200, historyEvent]],
    isLive: true,
    async run({ instanceId }, caller): Promise<Reading> {
      const { watching } = caller.operations;
      const found = await watching.load(instanceId);
      const [first = found.execution, last = -1] = placeIn(caller.lastEventId, 2);
      for (
        let [execution, from] = [first, last + 1];
        execution <= found.execution;
        [execution, from] = [execution + 1, 0]
      ) {
        const entries = historyView(await watching.history(found, execution, from), from, instanceId);
        const events = entries.map((data) => ({ id: `${execution}:${data.position}`, event: "event", data }));
        if (events.length > 0) return readingOfLog(events, found, caller);
      }
      return readingOfLog([], found, caller);
    },
  }),
  endpoint({
    name: "watchStream",
    route: "GET /live/instances/{instanceId}/stream",
    action: "read",
    summary: 'Follow what an instance emits, as "item" events',
    parameters: ofInstance.extend({ from: z.int().min(0).optional() }),
    answers: [[200, streamItem]],
    isLive: true,
    async run({ instanceId, from }, caller): Promise<Reading> {
      const { watching } = caller.operations;
      const found = await watching.load(instanceId);
      const [last = (from ?? found.streamStart) - 1] = placeIn(caller.lastEventId, 1);
      const items = streamView(await watching.stream(found, last + 1));
      return readingOfLog(
        items.map((data) => ({ id: String(data.offset), event: "item", data })),
        found,
        caller,
      );
    },
  }),
];

async function followList(list: List, caller: Caller, read: () => Promise<unknown>): Promise<Reading> {
  const changed = caller.operations.watching.mark(list);
  return { events: snapshot(list, await read(), caller), changed, isSnapshot: true };
}

function snapshot(event: string, data: unknown, caller: Caller): LiveEvent[] {
  // A hash of what is hidden would let a reader check guesses at it.
  const id = hash("sha256", JSON.stringify(shownTo(caller, data)), "base64url").slice(0, 16);
  return id === caller.lastEventId ? [] : [{ id, event, data }];
}

/** The instance was read before the log, so if it had ended, the log was whole. */
function readingOfLog(events: LiveEvent[], found: Instance, caller: Caller): Reading {
  if (events.length > 0) return { events, changed: async () => {} };
  return { events: hasEnded(found) ? [LAST] : [], changed: changeOf(found, caller) };
}

function changeOf(seen: Instance, { operations }: Caller): Reading["changed"] {
  const isNewer = (now: Instance): boolean => now.revision > seen.revision || now.createdAt !== seen.createdAt;
  return (cancellation) => operations.watching.until(seen, isNewer, cancellation);
}

function placeIn(lastEventId: string | undefined, length: number): number[] {
  const parts = lastEventId?.split(":") ?? [];
  if (lastEventId === undefined || (parts.length === length && parts.every((part) => /^\d{1,15}$/.test(part))))
    return parts.map(Number);
  throw new InvalidArgumentError(`The Last-Event-ID ${quote(lastEventId)} did not come from this stream.`);
}
