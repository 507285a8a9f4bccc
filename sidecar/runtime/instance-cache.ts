import { LRUCache } from "lru-cache";
import { annotationsSize, eventSize, totalSize } from "../../src/common/history-events.js";
import type { Event } from "../../src/wire/gen/perdure/v1/history.js";
import type { InboxEntry, Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Draft } from "../engine/draft.js";
import { hasEnded, keyOf } from "../engine/instance.js";
import { PAGE_BYTES, PAGE_ROWS } from "../store/event-store.js";

export interface CachedInstance {
  readonly instance: Instance;
  /** The whole history, until the execution's first turn. */
  readonly opening: Event[] | undefined;
  /** The first entries of the inbox, without a gap. There may be more in the store. */
  readonly inbox: readonly InboxEntry[];
  readonly bytes: number;
}

const MAX_INSTANCES = 10_000;
const MAX_BYTES = 32 * 1024 * 1024;

/** Live instances as this sidecar last committed them, so that a warm step reads nothing. */
export class InstanceCache {
  readonly #entries = new LRUCache<string, CachedInstance>({
    max: MAX_INSTANCES,
    maxSize: MAX_BYTES,
    sizeCalculation: (entry) => entry.bytes,
  });

  get(key: string): CachedInstance | undefined {
    return this.#entries.peek(key);
  }

  forget(key: string): void {
    this.#entries.delete(key);
  }

  committed(draft: Draft): void {
    const key = keyOf(draft);
    const { instance } = draft;
    if (!instance || hasEnded(instance)) return this.forget(key);
    const found = this.#entries.peek(key);
    const previous = found && isSameVersion(found.instance, draft.before) ? found : undefined;
    const opening = instance.clock === undefined ? openingOf(draft, previous) : undefined;
    const { inbox, inboxBytes } = knownInbox(draft, instance, previous);
    const bytes = instanceSize(instance) + inboxBytes + totalSize(opening ?? []);
    this.#entries.set(key, { instance, opening, inbox, bytes });
  }
}

function isSameVersion(one: Instance, other: Instance | undefined): boolean {
  return one.executionId === other?.executionId && one.revision === other.revision;
}

function openingOf(draft: Draft, previous: CachedInstance | undefined): Event[] | undefined {
  const appended = draft.history.at(-1);
  if (!appended) return previous?.opening;
  return appended.position === 0 ? appended.events : undefined;
}

function knownInbox(draft: Draft, { inboxHead }: Instance, previous: CachedInstance | undefined) {
  const inbox = previous?.inbox.slice(inboxHead - previous.instance.inboxHead) ?? [];
  let inboxBytes = inbox.reduce((sum, entry) => sum + entrySize(entry), 0);
  for (const { position, entry } of draft.inboxAdded) {
    if (position !== inboxHead + inbox.length || inbox.length >= PAGE_ROWS || inboxBytes >= PAGE_BYTES) break;
    inbox.push(entry);
    inboxBytes += entrySize(entry);
  }
  return { inbox, inboxBytes };
}

function instanceSize({ customStatus, openTasks, unread, annotations, entity, trigger }: Instance): number {
  const bytes =
    1 +
    (customStatus ?? trigger?.spec ?? "").length +
    8 * (openTasks.length + unread.length) +
    annotationsSize(annotations);
  if (!entity) return bytes;
  return entity.holderCalls.reduce((sum, { input }) => sum + (input?.length ?? 0), bytes + (entity.state?.length ?? 0));
}

function entrySize({ reopened, event = reopened, operation }: InboxEntry): number {
  return event ? eventSize(event) : (operation?.input?.length ?? 0);
}
