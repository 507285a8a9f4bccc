import { toStreamItem } from "../../src/client/stream.js";
import { NotFoundError } from "../../src/common/errors.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { historyView, instanceView, unreadView } from "../api/views.js";
import { isAsArchived } from "../engine/lifecycle.js";
import { isRewound } from "../engine/stream.js";
import { stateWithoutPayloads } from "../operations/states.js";
import { unreadEventsOf } from "../operations/unread-events.js";
import type { Store } from "../store/store.js";
import type { ArchiveLine, InstanceLine } from "./format.js";

type Pages = AsyncGenerator<ArchiveLine[], void>;

/**
 * All that is stored of an instance that has ended, a bounded page at a time. A page may be empty. The pages are no
 * snapshot, so the last line is given only if the instance has stayed as it was.
 */
export async function* linesOf(store: Store, instance: Instance): Pages {
  const { instanceId, executionId } = instance;
  const isUnchanged = async (): Promise<boolean> => {
    const now = await store.instances.loadOne(instance);
    return now?.executionId === executionId && isAsArchived(now, instance);
  };
  yield [instanceLineOf(instance)];
  let lines = 0;
  try {
    for await (const page of contentsOf(store, instance)) {
      lines += page.length;
      yield page;
    }
  } catch (error) {
    if (!(error instanceof NotFoundError) || (await isUnchanged())) throw error;
    return;
  }
  if (await isUnchanged()) yield [{ record: "end", instanceId, lines }];
}

function instanceLineOf(instance: Instance): InstanceLine {
  const view = instanceView(stateWithoutPayloads(instance));
  return {
    record: "instance",
    ...view,
    executionId: instance.executionId,
    createdAt: view.createdAt.toISOString(),
    updatedAt: view.updatedAt.toISOString(),
    serializedCustomStatus: instance.customStatus,
  };
}

async function* contentsOf(store: Store, instance: Instance): Pages {
  const last = instance.execution;
  const first = last > 1 ? await store.events.firstKeptExecution(instance, 1) : last;
  for (let execution = first ?? last; execution <= last; execution++) yield* executionOf(store, instance, execution);
  yield* streamOf(store, instance);
}

async function* executionOf(store: Store, instance: Instance, execution: number): Pages {
  const { instanceId, hasUnreadRows, inboxHead, inboxTail } = instance;
  for (let from = 0; ; ) {
    const events = await store.events.history(instance, execution, from);
    if (events.length === 0) return;
    yield historyView(events, from, instanceId).map((event) => ({ record: "event", instanceId, execution, event }));
    from += events.length;
    const last = events.at(-1)?.kind;
    if (last?.$case !== "executionEnded") continue;
    if (last.value.unread || hasUnreadRows || inboxHead < inboxTail) yield* unreadOf(store, instance, execution);
    return;
  }
}

async function* unreadOf(store: Store, instance: Instance, execution: number): Pages {
  const { instanceId } = instance;
  let cursor: string | undefined;
  do {
    const page = await unreadEventsOf(store, instance, { instanceId, execution, cursor });
    yield unreadView(page.events).map((event) => ({ record: "unread", instanceId, execution, event }));
    cursor = page.cursor;
  } while (cursor !== undefined);
}

async function* streamOf({ events }: Store, instance: Instance): Pages {
  const { instanceId, streamEnd } = instance;
  for (let from = 0; from < streamEnd; ) {
    const { items, firstOffset } = await events.stream(instance, from);
    if (items.length === 0) return;
    const counted = await events.countedRuns(instance, items);
    yield items.map((stored, index) => {
      const rewound = isRewound(instance, stored);
      const final = !rewound && (stored.runId === undefined || counted.has(stored.runId));
      const shown = toStreamItem({ ...stored, rewound }, firstOffset + index, undefined);
      return { record: "stream", instanceId, item: { ...shown, final, serializedValue: stored.value } };
    });
    from = firstOffset + items.length;
  }
}
