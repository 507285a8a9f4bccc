import { addId, removeId } from "../common/id-ranges.js";
import type { EventRaised, EventWait, ExecutionEnded, Listening } from "../wire/gen/perdure/v1/history.js";
import type { Branch } from "./branch.js";
import type { LinkOwners } from "./link-owners.js";

export interface BufferedEvent {
  readonly event: EventRaised;
  readonly arrival: number;
}

export interface EventConsumer extends EventWait {
  readonly branch: Branch | undefined;
  receive(buffered: BufferedEvent): void;
}

const MAX_SHOWN = 20;

/** Pairs raised events with waits of the same name, each side oldest first. As in Dapr, case does not matter. */
export class Mailbox {
  /** The instance's own, which is that of every wait without one. */
  correlationId: string | undefined;
  /** How many events it has been given. */
  arrivals = 0;
  /** Set once a resume link has been made that is to answer its own branch. */
  links: LinkOwners | undefined;
  /** Every event that the workflow has not seen yet, in order of arrival, even if a wait is holding it. */
  readonly #unread = new Set<BufferedEvent>();
  /** The same, by their arrivals. */
  readonly #unreadIds: number[] = [];
  #reportedUnread = "";
  readonly #buffer = new Map<string, BufferedEvent[]>();
  readonly #consumers = new Map<string, EventConsumer[]>();
  #subscribed: Map<string, EventWait> | undefined;
  /** Those that the sidecar has yet to be told of. Absent until the first turn that is not replayed. */
  #unreported: EventWait[] | undefined;

  deliver(event: EventRaised): void {
    const buffered = { event, arrival: this.arrivals++ };
    this.#unread.add(buffered);
    addId(this.#unreadIds, buffered.arrival);
    this.offer(buffered);
  }

  /** Hands an event to a wait, or keeps it in its place in the order of arrival. */
  offer(buffered: BufferedEvent): void {
    const key = buffered.event.name.toLowerCase();
    const fits = (waiting: EventConsumer): boolean => this.#isFor(waiting, buffered);
    const nearest = this.links?.nearestTo(buffered.event, this.#consumers.get(key)?.filter(fits) ?? []);
    const consumer = takeFirst(this.#consumers, key, nearest ? (waiting) => waiting === nearest : fits);
    if (consumer) return consumer.receive(buffered);
    const buffer = listAt(this.#buffer, key);
    buffer.splice(buffer.findLastIndex((other) => other.arrival < buffered.arrival) + 1, 0, buffered);
  }

  listen(consumer: EventConsumer): void {
    const key = consumer.name.toLowerCase();
    if (consumer.correlationId !== undefined) this.#subscribe({ name: key, correlationId: consumer.correlationId });
    const buffered = takeFirst(this.#buffer, key, (kept) => this.#isFor(consumer, kept));
    if (buffered) consumer.receive(buffered);
    else listAt(this.#consumers, key).push(consumer);
  }

  stopListening(consumer: EventConsumer): void {
    const key = consumer.name.toLowerCase();
    const others = this.#consumers.get(key)?.filter((other) => other !== consumer);
    if (others?.length) this.#consumers.set(key, others);
    else this.#consumers.delete(key);
  }

  markRead(buffered: BufferedEvent): void {
    this.#unread.delete(buffered);
    removeId(this.#unreadIds, buffered.arrival);
  }

  /** For an event that was read, and that nothing has come of after all. */
  giveBack(buffered: BufferedEvent): void {
    const later = [...this.#unread].filter(({ arrival }) => arrival > buffered.arrival);
    for (const other of later) this.#unread.delete(other);
    for (const event of [buffered, ...later]) this.#unread.add(event);
    addId(this.#unreadIds, buffered.arrival);
    this.offer(buffered);
  }

  /** Parts the unread events into those that go on and those that stay. */
  split(goesOn: (buffered: BufferedEvent) => boolean): Pick<ExecutionEnded, "carried" | "unread"> {
    if (this.#unread.size === 0) return { carried: [] };
    const [carried, ranges]: [EventRaised[], number[]] = [[], []];
    for (const buffered of this.#unread) {
      if (goesOn(buffered)) carried.push(buffered.event);
      else addId(ranges, buffered.arrival);
    }
    return { carried, unread: { ranges } };
  }

  /** What to tell the sidecar at the end of a turn. */
  report(): Listening | undefined {
    const isWhole = this.#unreported === undefined;
    const subscribed = this.#unreported ?? [...(this.#subscribed?.values() ?? [])];
    const unreadNow = this.#unreadIds.length > 0 ? this.#unreadIds.join() : "";
    const unread = unreadNow === this.#reportedUnread ? undefined : { ranges: [...this.#unreadIds] };
    this.#reportedUnread = unreadNow;
    if (!isWhole && !unread && subscribed.length + this.#consumers.size === 0) return undefined;
    this.#unreported = [];
    const waits: EventWait[] = [];
    for (const consumers of this.#consumers.values()) {
      for (const { name, correlationId } of consumers.slice(0, MAX_SHOWN - waits.length))
        waits.push({ name, correlationId });
      if (waits.length === MAX_SHOWN) break;
    }
    return { waits, subscribed, isWhole, unread };
  }

  #subscribe(wait: EventWait): void {
    const key = `${wait.name}\t${wait.correlationId}`;
    this.#subscribed ??= new Map();
    if (!this.#subscribed.has(key)) this.#unreported?.push(wait);
    this.#subscribed.set(key, wait);
  }

  #isFor({ correlationId = this.correlationId, branch }: EventConsumer, { event }: BufferedEvent): boolean {
    return (event.correlationId ?? correlationId) === correlationId && this.links?.isForAnother(event, branch) !== true;
  }
}

function listAt<T>(lists: Map<string, T[]>, key: string): T[] {
  const list = lists.get(key) ?? [];
  lists.set(key, list);
  return list;
}

function takeFirst<T>(lists: Map<string, T[]>, key: string, fits: (item: T) => boolean): T | undefined {
  const list = lists.get(key) ?? [];
  const index = list.findIndex(fits);
  if (index < 0) return undefined;
  if (list.length === 1) lists.delete(key);
  return index === 0 ? list.shift() : list.splice(index, 1)[0];
}
