import { hash } from "node:crypto";
import type { LIVE } from "../../src/api/live.js";
import { InvalidArgumentError, quote } from "../../src/common/errors.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { hasEnded } from "../engine/instance.js";
import type { List } from "../runtime/change-notifier.js";
import { type Caller, type DataEvent, type EventBatch, type Handlers, LAST_EVENT, shownTo } from "./handler.js";
import { listInstances } from "./instances.js";
import { listTasks } from "./tasks.js";
import { detailsView, historyView, streamView } from "./views.js";

// An event's id says all that is needed to go on after it, so no sidecar keeps anything for a reader.
// That of a snapshot is its hash, and that of an entry in a log is its place.

export const LIVE_HANDLERS: Handlers<typeof LIVE> = {
  watchInstances: (parameters, caller) =>
    followList("instances", caller, () => listInstances(caller.operations, parameters)),

  watchTasks: (parameters, caller) => followList("tasks", caller, () => listTasks(caller.operations, parameters)),

  async watchInstance({ instanceId, payloads }, caller) {
    const { watching } = caller.operations;
    const { instance: found, details } = await watching.inspect(instanceId, payloads);
    const events = snapshot("instance", detailsView(details), caller);
    return {
      events: hasEnded(found) ? [...events, LAST_EVENT] : events,
      changed: changeOf(found, caller),
      isSnapshot: true,
    };
  },

  async watchHistory({ instanceId }, caller) {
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
      if (events.length > 0) return batchOfLog(events, found, caller);
    }
    return batchOfLog([], found, caller);
  },

  async watchStream({ instanceId, from, finalOnly }, caller) {
    const { watching } = caller.operations;
    const found = await watching.load(instanceId);
    const [last = (from ?? found.streamStart) - 1] = placeIn(caller.lastEventId, 1);
    const { items, hasNews } = await watching.stream(found, last + 1, finalOnly);
    const events = streamView(items).map((data) => ({ id: String(data.offset), event: "item", data }));
    const batch = batchOfLog(events, found, caller);
    if (events.length > 0 || !finalOnly) return batch;
    // Each read passes anew over the items that did not count, so none is made in vain.
    return { ...batch, changed: (cancellation) => watching.until(found, hasNews, cancellation) };
  },
};

async function followList<Data>(list: List, caller: Caller, read: () => Promise<Data>): Promise<EventBatch<Data>> {
  const changed = caller.operations.watching.mark(list);
  return { events: snapshot(list, await read(), caller), changed, isSnapshot: true };
}

function snapshot<Data>(event: string, data: Data, caller: Caller): DataEvent<Data>[] {
  // A hash of what is hidden would let a reader check guesses at it.
  const id = hash("sha256", JSON.stringify(shownTo(caller, data)), "base64url").slice(0, 16);
  return id === caller.lastEventId ? [] : [{ id, event, data }];
}

/** The instance was read before the log, so if it had ended, the log was whole. */
function batchOfLog<Data>(events: DataEvent<Data>[], found: Instance, caller: Caller): EventBatch<Data> {
  if (events.length > 0) return { events, changed: async () => {} };
  return { events: hasEnded(found) ? [LAST_EVENT] : [], changed: changeOf(found, caller) };
}

function changeOf(seen: Instance, { operations }: Caller): EventBatch["changed"] {
  const isNewer = (now: Instance): boolean => now.revision > seen.revision || now.createdAt !== seen.createdAt;
  return (cancellation) => operations.watching.until(seen, isNewer, cancellation);
}

function placeIn(lastEventId: string | undefined, length: number): number[] {
  const parts = lastEventId?.split(":") ?? [];
  if (lastEventId === undefined || (parts.length === length && parts.every((part) => /^\d{1,15}$/.test(part))))
    return parts.map(Number);
  throw new InvalidArgumentError(`The Last-Event-ID ${quote(lastEventId)} did not come from this stream.`);
}
