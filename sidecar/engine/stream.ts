// Which items of an output stream count. Items are stored as they come, and never changed. An activity's items count
// once the result of the run that emitted them is stored. A rewind takes back the items of the turns that it drops.

import type { EventKind } from "../../src/common/history-events.js";
import { hasId } from "../../src/common/id-ranges.js";
import { idempotencyKeyOf } from "../../src/common/ids.js";
import type { StreamItem } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { CommitTurn, Emit } from "./commands.js";
import type { Draft } from "./draft.js";
import { inheritedKeyOf } from "./dropped-calls.js";
import { executionOfTask } from "./inherited-tasks.js";
import { hasEnded, needsTurn, originOf } from "./instance.js";

/** The run of an activity whose result was stored. */
export interface CountedRun {
  readonly execution: number;
  readonly taskId: number;
  readonly runId: string;
  /** All its items come before this offset. */
  readonly streamEnd: number;
}

/** A repeated emission is told only for this many of the runs that wrote last. */
const REMEMBERED_WRITERS = 100;
/** Beyond those, the runs of a worker of release 0.1.0 are remembered while their tasks are open. */
const REMEMBERED_UNNAMED_RUNS = 1_000;
const REMEMBERED_REWINDS = 1_000;
const EVENTS_OF_STEP_AHEAD = 3;

/** What each item of this emission says of its source. */
export function sourceOf(instance: Instance, { taskId, writerId, attempt }: Emit): StreamItem {
  const isAhead = taskId > (instance.lastTaskId ?? -1);
  return {
    taskId,
    callId:
      attempt &&
      (inheritedKeyOf(instance, attempt.firstTaskId) ??
        idempotencyKeyOf(originOf(instance, attempt.firstTaskId), taskId, attempt)),
    attempt: attempt?.attempt,
    runId: writerId,
    execution: executionOfTask(instance, taskId).execution,
    position: isAhead ? instance.historyLength : undefined,
    rewinds: instance.streamRewinds.length || undefined,
  };
}

/** The workflow's own items, each with the place of its turn in the history. */
export function itemsOfTurn(instance: Instance, turn: CommitTurn): StreamItem[] {
  const { emitted = [], events, historyLength: start } = turn;
  const { execution, streamRewinds } = instance;
  const rewinds = streamRewinds.length || undefined;
  return emitted.map(({ value, stepsAhead }) => {
    // A step that ran ahead is its activity, then the start of a turn, then the outcome.
    const position = stepsAhead ? start + events.length + EVENTS_OF_STEP_AHEAD * (stepsAhead - 1) + 1 : start;
    return { value, execution, position, rewinds };
  });
}

export function rememberWriter(instance: Instance, { writerId, skip, items, taskId, unnamedBy }: Emit): void {
  const { execution } = executionOfTask(instance, taskId);
  const others = instance.writers.filter(({ id }) => id !== writerId).slice(-REMEMBERED_UNNAMED_RUNS);
  const kept = others.filter(
    ({ unnamed }, index) =>
      others.length - index < REMEMBERED_WRITERS ||
      (unnamed && isOfTask(instance, unnamed) && isRunning(instance, unnamed.taskId)),
  );
  const unnamed = unnamedBy === undefined ? undefined : { workerId: unnamedBy, execution, taskId };
  instance.writers = [...kept, { id: writerId, count: skip + items.length, unnamed }];
}

/** Call it with each outcome of an activity that is accepted as its task's only one. */
export function countRun(
  draft: Draft,
  instance: Instance,
  outcome: EventKind | undefined,
  workerId: string | undefined,
): void {
  if (outcome?.$case !== "taskCompleted" || instance.streamEnd === instance.streamStart) return;
  const { taskId, runId = unnamedRunOf(instance, taskId, workerId) } = outcome.value;
  if (runId === undefined) return;
  draft.countedRuns ??= [];
  const { execution } = executionOfTask(instance, taskId);
  draft.countedRuns.push({ execution, taskId, runId, streamEnd: instance.streamEnd });
}

/** A worker has one run of a task at a time, so its result comes from the last one that it began. */
function unnamedRunOf(instance: Instance, taskId: number, workerId: string | undefined): string | undefined {
  return instance.writers.findLast(
    ({ unnamed }) => unnamed?.taskId === taskId && isOfTask(instance, unnamed) && unnamed.workerId === workerId,
  )?.id;
}

/** Call it when a rewind has begun its execution, and has copied the history that it keeps. */
export function rewindStream(instance: Instance): void {
  const { execution, historyLength, lastTaskId, streamRewinds } = instance;
  if (instance.streamEnd === instance.streamStart) return;
  const lastExecution = execution - 1;
  const previous = streamRewinds.at(-1);
  const firstExecution = previous?.lastExecution === lastExecution - 1 ? previous.firstExecution : lastExecution;
  const rewind = { firstExecution, lastExecution, historyLength, lastTaskId };
  instance.streamRewinds = [...streamRewinds, rewind].slice(-REMEMBERED_REWINDS);
}

export function isRewound({ streamRewinds }: Instance, { execution = 0, taskId, position = 0 }: StreamItem): boolean {
  return streamRewinds.some(
    ({ firstExecution, lastExecution, historyLength, lastTaskId = -1 }) =>
      execution >= firstExecution &&
      execution <= lastExecution &&
      (taskId === undefined ? position >= historyLength : taskId > lastTaskId),
  );
}

/** Whether the result of the run that emitted this item may yet be stored. */
export function isUndecided(instance: Instance, { execution, taskId, position }: StreamItem): boolean {
  if (taskId === undefined || !isOfTask(instance, { execution, taskId }) || hasEnded(instance)) return false;
  if (position === undefined) return hasId(instance.openTasks, taskId);
  // It ran ahead of its commit, which goes on top of that history or nowhere.
  return position === instance.historyLength && needsTurn(instance);
}

/** Whether that execution's task is the one that the current execution knows by this id. */
function isOfTask(
  instance: Instance,
  { execution, taskId }: { execution: number | undefined; taskId: number },
): boolean {
  return executionOfTask(instance, taskId).execution === execution;
}

function isRunning({ openTasks, lastTaskId = -1 }: Instance, taskId: number): boolean {
  return taskId > lastTaskId || hasId(openTasks, taskId);
}
