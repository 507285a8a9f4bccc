// A row of `history`, `inbox` or `work` can name one large payload, which its body then lacks. In a row of history it
// is that of the last event, since a large event always ends its row.

import type { Kysely } from "kysely";
import type { EventKind } from "../../src/common/history-events.js";
import type { Event } from "../../src/wire/gen/perdure/v1/history.js";
import { LARGE_PAYLOAD, readPayload, type StoredPayload } from "./payload-store.js";
import type { Tables } from "./tables.js";

const PAYLOAD_FIELDS = {
  executionStarted: "input",
  activityScheduled: "input",
  childStarted: "input",
  entityCalled: "input",
  eventRaised: "payload",
  eventSent: "payload",
  taskCompleted: "result",
  executionEnded: "output",
} as const satisfies Partial<Record<EventKind["$case"], string>>;

type Field = (typeof PAYLOAD_FIELDS)[keyof typeof PAYLOAD_FIELDS];
type Message = Partial<Record<Field, string | undefined>>;

const FIELD_NAMES: ReadonlySet<string> = new Set(Object.values(PAYLOAD_FIELDS));

/** The large payloads anywhere in a command, as often as it has them. */
export function largePayloadsIn(value: object, found: string[] = []): string[] {
  if (Array.isArray(value)) {
    for (const item of value) if (typeof item === "object" && item !== null) largePayloadsIn(item, found);
  } else if (!ArrayBuffer.isView(value)) {
    for (const key in value) {
      const inner: unknown = value[key as keyof object];
      if (typeof inner === "object" && inner !== null) largePayloadsIn(inner, found);
      else if (typeof inner === "string" && inner.length >= LARGE_PAYLOAD && FIELD_NAMES.has(key)) found.push(inner);
    }
  }
  return found;
}

/** The message without its payload, if that is among those that have been stored. */
export function detach<T extends Message>(
  message: T,
  field: Field,
  stored: readonly StoredPayload[],
): { rest: T; id: string } | undefined {
  const id = stored.find(({ text }) => text === message[field])?.id;
  return id === undefined ? undefined : { rest: { ...message, [field]: undefined }, id };
}

export function detachFromEvent(
  event: Event | undefined,
  stored: readonly StoredPayload[],
): { rest: Event; id: string } | undefined {
  const field = stored.length > 0 ? fieldOf(event) : undefined;
  const detached = field && detach(event?.kind?.value as Message, field, stored);
  return detached && { rest: { ...event, kind: { ...event?.kind, value: detached.rest } } as Event, id: detached.id };
}

/** Puts a row's payload back into its message. Returns false if the row has been deleted since it was read. */
export async function attach(
  db: Kysely<Tables>,
  tenant: string,
  id: string,
  message: Message,
  field: Field,
): Promise<boolean> {
  message[field] = await readPayload(db, { tenant, id });
  return message[field] !== undefined;
}

export function attachToEvent(
  db: Kysely<Tables>,
  tenant: string,
  id: string,
  event: Event | undefined,
): Promise<boolean> {
  const field = fieldOf(event);
  if (!field) throw new Error(`A row names payload ${id}, and has no place for it.`);
  return attach(db, tenant, id, event?.kind?.value as Message, field);
}

function fieldOf(event: Event | undefined): Field | undefined {
  return event?.kind && PAYLOAD_FIELDS[event.kind.$case as keyof typeof PAYLOAD_FIELDS];
}
