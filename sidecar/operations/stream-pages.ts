import type { StreamItem } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { hasEnded } from "../engine/instance.js";
import { isRewound, isUndecided } from "../engine/stream.js";
import type { EventStore } from "../store/event-store.js";
import type { TenantAccess } from "./tenant-access.js";

export type PlacedItem = StreamItem & { offset: number };

export interface StreamRead {
  /** Empty only if there is nothing to give for now. */
  readonly items: PlacedItem[];
  /** The offset of the first item that was neither given nor passed over. */
  readonly next: number;
  /** After an empty read: whether another would get further. */
  hasNews(now: Instance): boolean;
}

/**
 * Reads the next page of an output stream. With `finalOnly` it passes over the items that do not count, and stops
 * before the first that may yet. So items always come in the order of their offsets, and one number says where a reader is.
 */
export async function readStream(
  access: TenantAccess,
  instance: Instance,
  from: number,
  finalOnly: boolean,
): Promise<StreamRead> {
  for (let next = from; ; ) {
    const page = await access.readPayloads(({ events }) => readPage(events, instance, next, finalOnly));
    if (page.items.length > 0 || page.undecided || page.next === next) {
      const { items, undecided, next: end } = page;
      const hasNews = (now: Instance): boolean =>
        hasEnded(now) || (undecided ? !isUndecided(now, undecided) : now.streamEnd > Math.max(end, instance.streamEnd));
      return { items, next: end, hasNews };
    }
    next = page.next;
  }
}

async function readPage(
  events: EventStore,
  instance: Instance,
  from: number,
  finalOnly: boolean,
): Promise<{ items: PlacedItem[]; next: number; undecided?: PlacedItem | undefined }> {
  const { items, firstOffset } = await events.stream(instance, from);
  const stored = items.map((item, index) => ({
    ...item,
    offset: firstOffset + index,
    rewound: isRewound(instance, item) || undefined,
  }));
  if (!finalOnly) return { items: stored, next: firstOffset + stored.length };

  // The instance was read first, so it cannot say what became of later items.
  const known = stored.filter(({ offset }) => offset < instance.streamEnd);
  const undecided = known.find((item) => isUndecided(instance, item));
  const decided = undecided ? known.slice(0, undecided.offset - firstOffset) : known;
  const counted = await events.countedRuns(instance, decided);
  return {
    items: decided.filter(({ runId, rewound }) => !rewound && (runId === undefined || counted.has(runId))),
    next: firstOffset + decided.length,
    undecided,
  };
}
