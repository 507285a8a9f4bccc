import type { EventRaised } from "../wire/gen/perdure/v1/history.js";

export interface Letter {
  readonly event: EventRaised;
  readonly arrival: number;
}

export interface Recipient {
  receive(letter: Letter): void;
}

/** Pairs raised events with waits of the same name, each side oldest first. As in Dapr, case does not matter. */
export class Mailbox {
  #arrivals = 0;
  /** Every event that the workflow has not seen yet, in order of arrival, even if a wait is holding it. */
  readonly #unread = new Set<Letter>();
  readonly #letters = new Map<string, Letter[]>();
  readonly #recipients = new Map<string, Recipient[]>();

  deliver(event: EventRaised): void {
    const letter = { event, arrival: this.#arrivals++ };
    this.#unread.add(letter);
    this.offer(letter);
  }

  /** Hands a letter to a wait, or keeps it in its place in the order of arrival. */
  offer(letter: Letter): void {
    const key = letter.event.name.toLowerCase();
    const recipient = takeFirst(this.#recipients, key);
    if (recipient) return recipient.receive(letter);
    const letters = listAt(this.#letters, key);
    letters.splice(letters.findLastIndex((other) => other.arrival < letter.arrival) + 1, 0, letter);
  }

  listen(name: string, recipient: Recipient): void {
    const key = name.toLowerCase();
    const letter = takeFirst(this.#letters, key);
    if (letter) recipient.receive(letter);
    else listAt(this.#recipients, key).push(recipient);
  }

  stopListening(name: string, recipient: Recipient): void {
    const key = name.toLowerCase();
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
}

function listAt<T>(lists: Map<string, T[]>, key: string): T[] {
  const list = lists.get(key) ?? [];
  lists.set(key, list);
  return list;
}

function takeFirst<T>(lists: Map<string, T[]>, key: string): T | undefined {
  const list = lists.get(key);
  if (list?.length === 1) lists.delete(key);
  return list?.shift();
}
