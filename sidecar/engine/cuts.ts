import { InvalidStateError, NotFoundError } from "../../src/errors.js";
import { type EventKind, hasOutcome, isOutcome, isTaskAction, type TaskAction } from "../../src/events.js";
import type { Event } from "../../src/wire/gen/perdure/v1/history.js";

// Where a rewind or a fork cuts a history. It is always between two turns, so that any worker can replay what is kept.

export interface Cut {
  /** Without `executionStarted`. */
  readonly kept: Event[];
  /** What the workflow is to see again. */
  readonly inbox: EventKind[];
  /** The tasks to be set going again, in order. */
  readonly open: TaskAction[];
}

/**
 * Drops the last turn, and before it every turn that only tried again in vain. So a call that ran out of attempts has
 * all of them again, and no step that succeeded is ever run twice.
 */
export function cutBeforeFailure(history: readonly Event[]): Cut {
  const starts = turnStartsOf(history);
  const futile = futileActionsOf(history);
  const isWorthKeeping = (turn: number): boolean =>
    kindsIn(history.slice(starts[turn], starts[turn + 1])).some((kind) => isTaskAction(kind) && !futile.has(kind));
  let firstDropped = Math.max(0, starts.length - 1);
  while (firstDropped > 0 && !isWorthKeeping(firstDropped - 1)) firstDropped--;

  const end = starts[firstDropped] ?? 1;
  const open = openTasksAfter(history.slice(0, end));
  const unanswered = new Set(open.keys());
  const inbox: EventKind[] = [];
  for (const kind of kindsIn(history.slice(end))) {
    if (kind.$case === "eventRaised") inbox.push(kind);
    if (!isOutcome(kind)) continue;
    const { taskId } = kind.value;
    unanswered.delete(taskId);
    // Its locks were freed when it failed, so it must ask for them again.
    if (kind.$case === "taskFailed" || open.get(taskId)?.$case === "lockRequested") continue;
    if (open.delete(taskId)) inbox.push(kind);
  }
  if ([...unanswered].some((taskId) => open.get(taskId)?.$case === "entityCalled")) {
    throw new InvalidStateError("it failed before an entity had answered it, and the operation would be applied twice");
  }
  return { kept: history.slice(1, end), inbox, open: [...open.values()] };
}

/** Keeps the turn that began this task, and nothing that came of it. */
export function cutAtTask(history: readonly Event[], taskId: number): Cut {
  const position = history.findIndex(({ kind }) => isTaskAction(kind) && kind.value.taskId === taskId);
  if (position < 0) throw new NotFoundError(`its history has no task ${taskId}`);
  let end = position;
  while (isTaskAction(history[end]?.kind)) end++;
  return { kept: history.slice(1, end), inbox: [], open: [...openTasksAfter(history.slice(0, end)).values()] };
}

function openTasksAfter(events: readonly Event[]): Map<number, TaskAction> {
  const open = new Map<number, TaskAction>();
  const sections = new Map<string, number>();
  for (const kind of kindsIn(events)) {
    if (isTaskAction(kind) && hasOutcome(kind)) open.set(kind.value.taskId, kind);
    if (isOutcome(kind)) open.delete(kind.value.taskId);
    if (kind.$case === "lockRequested") sections.set(kind.value.sectionId, kind.value.taskId);
    if (kind.$case === "lockReleased") {
      open.delete(sections.get(kind.value.sectionId) ?? -1);
      sections.delete(kind.value.sectionId);
    }
  }
  if ([...sections.values()].every((taskId) => open.has(taskId))) return open;
  throw new InvalidStateError("it would go on inside a critical section, without the locks");
}

/** Timers that were set on seeing a failure, and calls that repeated a failed one and failed too. */
function futileActionsOf(history: readonly Event[]): Set<EventKind> {
  const futile = new Set<EventKind>();
  const calls = new Map<number, { action: EventKind; signature: string; isRepeat: boolean }>();
  const failedCalls = new Set<string>();
  let sawFailure = false;
  for (const kind of kindsIn(history)) {
    if (kind.$case === "turnStarted") {
      sawFailure = false;
    } else if (kind.$case === "timerCreated" && sawFailure) {
      futile.add(kind);
    } else if (kind.$case === "activityScheduled" || kind.$case === "childStarted") {
      const signature = `${kind.$case}\t${kind.value.name}\t${kind.value.input}`;
      calls.set(kind.value.taskId, { action: kind, signature, isRepeat: failedCalls.has(signature) });
    } else if (kind.$case === "taskFailed") {
      sawFailure = true;
      const call = calls.get(kind.value.taskId);
      if (call) failedCalls.add(call.signature);
      if (call?.isRepeat) futile.add(call.action);
    }
  }
  return futile;
}

function turnStartsOf(history: readonly Event[]): number[] {
  return history.flatMap(({ kind }, position) => (kind?.$case === "turnStarted" ? position : []));
}

function kindsIn(events: readonly Event[]): EventKind[] {
  return events.flatMap(({ kind }) => kind ?? []);
}
