import type { EventRaised, EventWait, Listening } from "../wire/gen/perdure/v1/history.js";

export interface Letter {
  readonly event: EventRaised;
  readonly arrival: number;
}

export interface Recipient extends EventWait {
  receive(letter: Letter): void;
}

const MOST_SHOWN = 20;

/** Pairs raised events with waits of the same name, each side oldest first. As in Dapr, case does not matter. */
export class Mailbox {
  /** The instance's own, which is that of every wait without one. */
  correlationId: string | undefined;
  #arrivals = 0;
  /** Every event that the workflow has not seen yet, in order of arrival, even if a wait is holding it. */
  readonly #unread = new Set<Letter>();
  readonly #letters = new Map<string, Letter[]>();
  readonly #recipients = new Map<string, Recipient[]>();
  #subscribed: Map<string, EventWait> | undefined;
  /** Those that the sidecar has yet to be told of. Absent until the first turn that is not replayed. */
  #unreported: EventWait[] | undefined;

  deliver(event: EventRaised): void {
    const letter = { event, arrival: this.#arrivals++ };
    this.#unread.add(letter);
    this.offer(letter);
  }

  /** Hands a letter to a wait, or keeps it in its place in the order of arrival. */
  offer(letter: Letter): void {
    const key = letter.event.name.toLowerCase();
    const recipient = takeFirst(this.#recipients, key, (waiting) => this.#isFor(waiting, letter));
    if (recipient) return recipient.receive(letter);
    const letters = listAt(this.#letters, key);
    letters.splice(letters.findLastIndex((other) => other.arrival < letter.arrival) + 1, 0, letter);
  }

  listen(recipient: Recipient): void {
    const key = recipient.name.toLowerCase();
    if (recipient.correlationId !== undefined) this.#subscribe({ name: key, correlationId: recipient.correlationId });
    const letter = takeFirst(this.#letters, key, (kept) => this.#isFor(recipient, kept));
    if (letter) recipient.receive(letter);
    else listAt(this.#recipients, key).push(recipient);
  }

  stopListening(recipient: Recipient): void {
    const key = recipient.name.toLowerCase();
    const others = this.#recipients.get(key)?.filter((other) => other !== recipient);
    if (others?.length) this.#recipients.set(key, others);
    else this.#recipients.delete(key);
  }

  markRead(letter: Letter): void {
    this.#unread.delete(letter);
  }

  unread(): EventRaised[] {
    return [...this.#unread].map((letter) => letter.event);
  }

  /** What to tell the sidecar at the end of a turn. */
  report(): Listening | undefined {
    const isWhole = this.#unreported === undefined;
    const subscribed = this.#unreported ?? [...(this.#subscribed?.values() ?? [])];
    if (!isWhole && subscribed.length + this.#recipients.size === 0) return undefined;
    this.#unreported = [];
    const waits: EventWait[] = [];
    for (const recipients of this.#recipients.values()) {
      for (const { name, correlationId } of recipients.slice(0, MOST_SHOWN - waits.length))
        waits.push({ name, correlationId });
      if (waits.length === MOST_SHOWN) break;
    }
    return { waits, subscribed, isWhole };
  }

  #subscribe(wait: EventWait): void {
    const key = `${wait.name}\t${wait.correlationId}`;
    this.#subscribed ??= new Map();
    if (!this.#subscribed.has(key)) this.#unreported?.push(wait);
    this.#subscribed.set(key, wait);
  }

  #isFor({ correlationId = this.correlationId }: Recipient, { event }: Letter): boolean {
    return (event.correlationId ?? correlationId) === correlationId;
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
