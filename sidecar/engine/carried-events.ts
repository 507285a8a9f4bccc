import type { Event, EventRaised } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { CommitTurn } from "./commands.js";
import type { Draft } from "./draft.js";

// A worker hands unread events back, for the next execution. It is not believed about who raised one, nor about what
// that caller sent: an event that names an actor is taken from the history again, whole and once. Any other goes on as
// the worker gave it, with no actor.

type Originals = Map<number, EventRaised>;

export function noteEventActor(instance: Instance, kind: Event["kind"]): void {
  if (kind?.$case === "eventRaised" && kind.value.actor) instance.hasEventActors = true;
}

/** Which events of the stored history `restoreCarried` needs. */
export function positionsToRead(
  { hasEventActors }: Instance,
  { historyLength }: CommitTurn,
  carried: readonly EventRaised[],
): number[] | "all" | undefined {
  if (!hasEventActors) return undefined;
  if (carried.some(({ position }) => position === undefined)) return "all";
  const stored = carried.flatMap(({ position = historyLength }) => (position < historyLength ? position : []));
  return stored.length > 0 ? stored.sort((a, b) => a - b) : undefined;
}

export function restoreCarried(
  { fetched }: Draft,
  instance: Instance,
  turn: CommitTurn,
  carried: readonly EventRaised[],
): EventRaised[] {
  if (carried.length === 0 || !instance.hasEventActors) return carried.map(withoutActor);
  const originals: Originals = new Map(fetched?.raised);
  for (const [index, { kind }] of turn.events.entries()) {
    if (kind?.$case === "eventRaised") originals.set(turn.historyLength + index, kind.value);
  }
  const positions = positionsOf(carried, originals);
  return carried.map((event, index) => {
    const position = positions[index] ?? -1;
    const original = originals.get(position);
    originals.delete(position);
    return original?.actor ? original : withoutActor(event);
  });
}

/** Workers of release 0.1.0 and of other SDKs give no positions. Of events that are alike, they leave the last unread. */
function positionsOf(carried: readonly EventRaised[], originals: Originals): (number | undefined)[] {
  const given = carried.map(({ position }) => position);
  if (!given.includes(undefined)) return given;
  const alike = new Map<string, number[]>();
  for (const [position, event] of originals) {
    const key = contentOf(event);
    const positions = alike.get(key) ?? [];
    positions.push(position);
    alike.set(key, positions);
  }
  return carried
    .toReversed()
    .map((event) => event.position ?? alike.get(contentOf(event))?.pop())
    .reverse();
}

function contentOf({ name, updateId, correlationId, payload = "null" }: EventRaised): string {
  return [name.toLowerCase(), updateId, correlationId, payload].join("\t");
}

function withoutActor(event: EventRaised): EventRaised {
  return { ...event, actor: undefined, position: undefined };
}
