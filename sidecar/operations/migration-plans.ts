import {
  annotate,
  type EventKind,
  isOutcome,
  isPlainEvent,
  isTaskAction,
  type TaskAction,
} from "../../src/common/history-events.js";
import { hasId } from "../../src/common/id-ranges.js";
import type { Event, EventRaised, Migration } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { MigrationAnswer } from "../definitions/migration-query.js";
import type { Migrate, Reset } from "../engine/commands.js";
import { repinned } from "../engine/migration.js";
import { StalePlanError } from "../engine/reset.js";
import { withTimeoutSpans } from "../engine/reset-points.js";
import type { Store } from "../store/store.js";
import { inboxOf, reopenedOf } from "./reset-plans.js";

// Turns an instance's answer into one command. The answer names tasks and events, and they are taken from the history.

export async function planMigrationCommand(
  store: Store,
  instance: Instance,
  answer: MigrationAnswer,
  migration: Migration,
): Promise<Migrate | Reset> {
  const history = await store.events.wholeHistory(instance);
  if (!history) throw new StalePlanError(instance.instanceId);
  const carried = answer.unread.flatMap((position) => {
    const kind = history[position]?.kind;
    return isPlainEvent(kind) ? kind.value : [];
  });
  if (instance.phase === "FAILED") return resumptionOf(store, instance, { history, answer, migration, carried });

  const named = new Set(answer.tasks.map(({ taskId }) => taskId));
  const tasks = history.filter(({ kind }) => isTaskAction(kind) && named.has(kind.value.taskId));
  const cancelled = history.flatMap(({ kind }) =>
    isTaskAction(kind) && !named.has(kind.value.taskId) && hasId(instance.openTasks, kind.value.taskId) ? kind : [],
  );
  const { executionId, historyLength } = instance;
  const handover = { tasks, referenced: answer.referenced };
  return {
    type: "migrate",
    executionId,
    historyLength,
    migration,
    input: answer.input as string,
    handover,
    carried,
    cancelled,
  };
}

interface Planned {
  readonly history: Event[];
  readonly answer: MigrationAnswer;
  readonly migration: Migration;
  readonly carried: EventRaised[];
}

/** A failure has cancelled the open tasks, so they are set going again, as in a rewind. */
async function resumptionOf(
  store: Store,
  instance: Instance,
  { history, answer, migration, carried }: Planned,
): Promise<Reset> {
  const [first, last] = [history[0]?.kind, history.at(-1)?.kind];
  if (first?.$case !== "executionStarted" || last?.$case !== "executionEnded")
    throw new StalePlanError(instance.instanceId);
  const { events: unseen, inboxRemainder } = await inboxOf(store, instance);
  const tasks = tasksOf(history, answer);
  const open = new Map(tasks);
  const inbox: EventKind[] = [];
  // What has finished since the failure is not done again.
  for (const { kind } of [...history, ...unseen])
    if (kind?.$case === "taskCompleted" && open.delete(kind.value.taskId)) inbox.push(kind);
  for (const { kind } of unseen) if (kind && !isOutcome(kind)) inbox.push(kind);
  const { instanceId, executionId, timeout, inboxTail: inboxEnd, updatedAt: time } = instance;
  const planning = {
    verb: "migrate" as const,
    store,
    reason: migration.reason,
    seen: new Set([instanceId]),
    doubts: [],
  };
  const reopened = await reopenedOf(instance, { open: [...open.values()], inbox, ending: last.value }, planning);

  const { toVersion } = migration;
  const beginning =
    answer.input === undefined
      ? { annotations: annotate({ ...instance.annotations, version: String(toVersion) }) }
      : { annotations: repinned(instance.annotations, toVersion), input: answer.input, isContinuation: true };
  const inheritance = { lastTaskId: Math.max(answer.lastTaskId, instance.lastTaskId ?? 0), migration };
  const opening = [...carried.map((value): EventKind => ({ $case: "eventRaised", value })), ...tasks.values()];
  return {
    type: "reset",
    rewinds: executionId,
    migrates: { links: answer.referenced },
    started: { ...first.value, source: undefined, reseeds: undefined, ...beginning, inheritance },
    kept: opening.map((kind) => ({ time, kind })),
    inbox,
    alreadySent: [],
    reopened,
    timeout,
    unread: carried.length > 0 ? [0, carried.length - 1] : [],
    inboxEnd,
    leftOver: inboxRemainder?.leftOver,
  };
}

/** By their ids in the next execution. One that the history lacks is started anew there. */
function tasksOf(history: readonly Event[], { tasks }: MigrationAnswer): Map<number, TaskAction> {
  const recorded = new Map<number, TaskAction>();
  for (const { kind, refused } of history) if (isTaskAction(kind) && !refused) recorded.set(kind.value.taskId, kind);
  const found = new Map<number, TaskAction>();
  for (const { taskId, firstAttempt } of tasks) {
    const action = recorded.get(taskId);
    if (!action) continue;
    if (firstAttempt === undefined) found.set(taskId, action);
    else
      found.set(firstAttempt, {
        ...action,
        value: { ...action.value, taskId: firstAttempt, retry: undefined },
      } as TaskAction);
  }
  return withTimeoutSpans(found, history);
}
