import { isOutcome, isPlainEvent, isTaskAction } from "../../src/common/history-events.js";
import { addId, countIds, idsIn, idsWithout } from "../../src/common/id-ranges.js";
import type { Event, ExecutionEnded, StartSpec, TurnNotes } from "../../src/wire/gen/perdure/v1/history.js";
import type { InboxEntry, Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { noteEventActor } from "./carried-events.js";
import type { Attributed, CommitTurn, InboxRemainder } from "./commands.js";
import type { Draft } from "./draft.js";
import { executionOfTask } from "./inherited-tasks.js";

// An event that was accepted is read by the workflow, or can be listed as unread. It is then in one of three places:
//
// - In the history, if a turn took it in and no wait wanted it. The worker says which those are.
// - In the inbox, if the instance ended first. An instance that has ended goes on gathering events there.
// - In the table `unread`, if the id has been used again since. The first turns of the new instance move it there, a
//   page at a time, so that no commit has to read a whole inbox.

/** How many events an instance that has ended has not read. */
export function unreadCountOf({ unread, inboxEvents }: Instance): number {
  return countIds(unread) + inboxEvents;
}

/** The turn's notes, with the waiting events that it has read. If a rewind drops the turn, they are unread again. */
export function withLateReads({ unread }: Instance, { notes, listening }: CommitTurn): TurnNotes | undefined {
  if (!listening?.unread && !listening?.isWhole) return notes;
  const ranges = idsWithout(unread, listening.unread?.ranges ?? []);
  return ranges.length > 0 ? { patches: [], ...notes, readLate: { ranges } } : notes;
}

/** The events that were unread before these turns. */
export function unreadBefore(dropped: readonly Event[], unreadAfter: readonly number[]): number[] {
  const unread = [...unreadAfter];
  for (const { kind } of dropped) {
    if (kind?.$case === "turnStarted")
      for (const id of idsIn(kind.value.notes?.readLate?.ranges ?? [])) addId(unread, id);
  }
  return unread;
}

/** Parts the first entries of an inbox into the events that this execution is to see, and the rest. */
export function partitionInbox(
  instance: Instance,
  entries: readonly InboxEntry[],
): { events: Event[]; inboxRemainder: InboxRemainder | undefined } {
  const events: Event[] = [];
  let inboxRemainder: InboxRemainder | undefined;
  for (const [index, { event, reopened, executionId = instance.executionId }] of entries.entries()) {
    const position = instance.inboxHead + index;
    const addressee = isOutcome(event?.kind) ? executionOfTask(instance, event.kind.value.taskId) : instance;
    if (executionId !== addressee.executionId) continue;
    if (event && !isLeftOver(instance, position, event)) {
      events.push(event);
      continue;
    }
    inboxRemainder ??= { reopened: [], leftOver: [] };
    if (isTaskAction(reopened?.kind)) inboxRemainder.reopened.push(reopened.kind);
    if (isPlainEvent(event?.kind)) inboxRemainder.leftOver.push({ position, event });
  }
  return { events, inboxRemainder };
}

/** Whether this event of the inbox was for an earlier use of the id. */
export function isLeftOver({ leftOver }: Instance, position: number, { kind }: Event): boolean {
  if (!leftOver || position >= leftOver.end) return false;
  return !(isPlainEvent(kind) && kind.value.orStart && position >= leftOver.startsFrom);
}

/** Gives a new instance the inbox of the one that had its id. With `keepsStarts`, it reads the events of `raiseOrStart`. */
export function takeOverInbox(instance: Instance, previous: Instance, keepsStarts: boolean): void {
  const { execution, inboxHead, inboxTail, inboxEvents, inboxStarts, leftOver } = previous;
  instance.hasUnreadRows = previous.hasUnreadRows;
  instance.inboxHead = inboxEvents === 0 ? inboxTail : inboxHead;
  instance.inboxTail = inboxTail;
  if (inboxEvents === 0) return;
  instance.inboxEvents = inboxEvents;
  instance.inboxStarts = keepsStarts ? inboxStarts : 0;
  instance.leftOver = { execution, end: inboxTail, startsFrom: keepsStarts ? (leftOver?.startsFrom ?? 0) : inboxTail };
}

export function emptyInbox(instance: Instance): void {
  instance.inboxHead = instance.inboxTail;
  instance.inboxEvents = 0;
  instance.inboxStarts = 0;
  instance.leftOver = undefined;
}

/** Takes out of the inbox what this turn was made from. */
export function consumeInbox(
  draft: Draft,
  instance: Instance,
  { events, inboxRemainder }: CommitTurn,
  end: number,
): void {
  for (const { kind } of events) {
    noteEventActor(instance, kind);
    if (!isPlainEvent(kind)) continue;
    instance.inboxEvents--;
    if (kind.value.orStart) instance.inboxStarts--;
  }
  fileLeftOver(draft, instance, inboxRemainder?.leftOver ?? []);
  instance.inboxHead = end;
  if (instance.leftOver && instance.leftOver.end <= end) instance.leftOver = undefined;
}

export function fileLeftOver(draft: Draft, instance: Instance, events: InboxRemainder["leftOver"]): void {
  const execution = instance.leftOver?.execution;
  if (execution === undefined || events.length === 0) return;
  draft.unreadAdded = [...(draft.unreadAdded ?? []), ...events.map((row) => ({ ...row, execution }))];
  instance.inboxEvents -= events.length;
  instance.hasUnreadRows = true;
}

/** Whoever raised the event has started the instance that it brings about. */
export type Restart = StartSpec & Attributed;

/**
 * What to start, if an instance that completes leaves events of `raiseOrStart` unread. Each restart needs an event that
 * is new, or one that has been read, so a workflow that never reads them is not started for ever.
 */
export function restartFor(draft: Draft, instance: Instance, { status, carried }: ExecutionEnded): Restart | undefined {
  const left = carried.length + instance.inboxStarts;
  if (status !== "COMPLETED" || left === 0 || left >= (instance.beganWithStarts ?? Number.POSITIVE_INFINITY))
    return undefined;
  const event = carried[0]?.orStart ? carried[0] : draft.fetched?.startingEvent;
  return event?.orStart && { ...event.orStart, actor: event.actor };
}
