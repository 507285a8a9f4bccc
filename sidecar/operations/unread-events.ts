import { InvalidArgumentError, NotFoundError, quote } from "../../src/common/errors.js";
import { isPlainEvent } from "../../src/common/history-events.js";
import { hasId } from "../../src/common/id-ranges.js";
import type { Event, EventRaised } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { InstanceKey } from "../engine/instance.js";
import { hasEnded, unknownInstance } from "../engine/instance.js";
import { isLeftOver } from "../engine/unread-events.js";
import type { Store } from "../store/store.js";

export interface UnreadQuery {
  instanceId: string;
  /** Default: the current one. */
  execution?: number | undefined;
  cursor?: string | undefined;
}

export interface UnreadPage {
  execution: number;
  events: { time: number; event: EventRaised }[];
  cursor: string | undefined;
}

/** A page may be empty and still not be the last. The events in the history come first, then those of the inbox. */
export async function unreadEventsOf(store: Store, key: InstanceKey, query: UnreadQuery): Promise<UnreadPage> {
  const instance = await store.instances.loadOne(key);
  if (!instance) throw unknownInstance(key.instanceId);
  const { execution = instance.execution, cursor = "history 0 0" } = query;
  const [, place, from, ordinal] = /^(history|inbox) (\d{1,15})(?: (\d{1,15}))?$/.exec(cursor) ?? [];
  if (!place) throw new InvalidArgumentError(`The cursor ${quote(cursor)} did not come from a page of unread events.`);
  if (execution === instance.execution && !hasEnded(instance)) return { execution, events: [], cursor: undefined };
  const page =
    place === "history"
      ? await fromHistory(store, instance, execution, Number(from), Number(ordinal ?? 0))
      : await fromInbox(store, instance, execution, Number(from));
  return { execution, ...page };
}

type Page = Omit<UnreadPage, "execution">;

async function fromHistory(
  store: Store,
  instance: Instance,
  execution: number,
  from: number,
  first: number,
): Promise<Page> {
  const ending = await store.events.endingOf(instance, execution);
  if (!ending) {
    const reason = execution > instance.execution ? `it has had ${instance.execution}` : "retention has deleted it";
    throw new NotFoundError(`Instance ${quote(instance.instanceId)} has no execution ${execution}: ${reason}.`);
  }
  const ranges = ending.unread?.ranges ?? [];
  const history = first > (ranges.at(-1) ?? -1) ? [] : await store.events.history(instance, execution, from);
  if (history.length === 0) return fromInbox(store, instance, execution, 0);
  const raised = plainEventsIn(history);
  return {
    events: raised.filter((_, index) => hasId(ranges, first + index)),
    cursor: `history ${from + history.length} ${first + raised.length}`,
  };
}

/** The instance was read first, so an event that is filed meanwhile is missed in the inbox and found in the table. */
async function fromInbox(store: Store, instance: Instance, execution: number, from: number): Promise<Page> {
  const isCurrent = execution === instance.execution;
  // An instance that ends before it has filed what an earlier one left, counts and lists those events as its own.
  const leftOver = hasEnded(instance) ? undefined : instance.leftOver;
  const end = isCurrent ? instance.inboxTail : leftOver?.execution === execution ? leftOver.end : 0;
  const inboxHead = Math.max(from, instance.inboxHead);
  const waiting = inboxHead < end ? await store.events.inbox({ ...instance, inboxHead, inboxTail: end }) : [];
  const filed = isCurrent ? [] : await store.events.unread(instance, execution, from);
  const last = filed.at(-1);
  if (last) return { events: plainEventsIn(filed.map(({ event }) => event)), cursor: `inbox ${last.position + 1}` };
  const left = waiting.flatMap(({ event }, index) =>
    event && (isCurrent || isLeftOver(instance, inboxHead + index, event)) ? event : [],
  );
  const next = inboxHead + waiting.length;
  return { events: plainEventsIn(left), cursor: waiting.length > 0 && next < end ? `inbox ${next}` : undefined };
}

function plainEventsIn(events: readonly Event[]): Page["events"] {
  return events.flatMap(({ time, kind }) => (isPlainEvent(kind) ? { time, event: kind.value } : []));
}
