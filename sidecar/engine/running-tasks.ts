import { completed } from "../../src/common/history-events.js";
import { addId, hasId, idsIn, idsWithout, removeId } from "../../src/common/id-ranges.js";
import type { NamedTask, StopAwaited, TaskRef } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { DecisionContext, Stopped } from "./commands.js";
import type { Draft } from "./draft.js";
import { executionOfTask, groupByExecution } from "./inherited-tasks.js";
import { hasEnded } from "./instance.js";

// A task is open until the workflow has its outcome or cancels it, and running until its code has really stopped. The
// two differ after a cancel or a timeout. An activity has stopped when its row of work goes, and a child when it has
// ended and its own tasks have stopped. A saga waits for that before it compensates.

/** An endless workflow whose steps never return must not fill its row. */
const MAX_STOPPING_EXECUTIONS = 100;

export function awaitStop(draft: Draft, instance: Instance, wait: StopAwaited, context: DecisionContext): void {
  const ranges: number[] = [];
  for (const taskId of idsIn(instance.running)) if (hasId(wait.tasks?.ranges ?? [], taskId)) addId(ranges, taskId);
  if (ranges.length === 0) return draft.enqueue(instance, completed(wait.taskId, undefined), context.now);
  instance.stopWaits = [...instance.stopWaits, { ...wait, tasks: { ranges } }];
  addId(instance.openTasks, wait.taskId);
}

export function stopped(draft: Draft, { executionId, taskId }: Stopped, context: DecisionContext): boolean {
  draft.finishWork(executionId, taskId);
  return draft.instance !== undefined && noteStopped(draft, draft.instance, { executionId, taskId }, context);
}

export function hasRunningTasks({ running, stopping }: Instance): boolean {
  return running.length + stopping.length > 0;
}

/**
 * For an execution that completes or continues as new. What is still open, it has left running on purpose. The rest it
 * has given up on, and a parent's saga may have to wait for that.
 */
export function keepGivenUpTasks(instance: Instance): void {
  const { running, openTasks, parent } = instance;
  const givenUp = parent && running.length > 0 ? groupByExecution(instance, idsIn(idsWithout(running, openTasks))) : [];
  if (givenUp.length > 0) instance.stopping = [...instance.stopping, ...givenUp].slice(-MAX_STOPPING_EXECUTIONS);
  instance.running = [];
}

/** Returns whether the task was running. */
export function noteStopped(
  draft: Draft,
  instance: Instance,
  task: Omit<TaskRef, "instanceId">,
  context: DecisionContext,
): boolean {
  const { executionId, taskId } = task;
  const wasRunning =
    executionId === executionOfTask(instance, taskId).executionId && removeId(instance.running, taskId);
  if (!wasRunning && !removeStopping(instance, task)) return false;
  draft.changed = true;
  if (wasRunning && instance.stopWaits.length > 0) advanceStopWaits(draft, instance, taskId, context);
  if (instance.parent && hasEnded(instance) && !hasRunningTasks(instance)) reportStopped(instance.parent, context);
  return true;
}

function removeStopping(instance: Instance, { executionId, taskId }: Omit<TaskRef, "instanceId">): boolean {
  const found = instance.stopping.find((earlier) => earlier.executionId === executionId);
  const ranges = [...(found?.tasks?.ranges ?? [])];
  if (!found || !removeId(ranges, taskId)) return false;
  const others = instance.stopping.filter((earlier) => earlier !== found);
  instance.stopping = ranges.length > 0 ? [...others, { ...found, tasks: { ranges } }] : others;
  return true;
}

/** For an instance that has ended and is being purged, rewound or replaced: its parent would never hear more of it. */
export function releaseParent(instance: Instance, context: DecisionContext): void {
  if (instance.parent && hasRunningTasks(instance)) reportStopped(instance.parent, context);
}

export function reportStopped({ instanceId, executionId, taskId }: TaskRef, context: DecisionContext): void {
  context.send(instanceId, { type: "stopped", executionId, taskId });
}

/** The first few tasks that its sagas are waiting for. */
export function shownStops({ stopWaits }: Instance): NamedTask[] {
  return stopWaits.flatMap(({ shown, tasks }) => shown.filter(({ taskId }) => hasId(tasks?.ranges ?? [], taskId)));
}

function advanceStopWaits(draft: Draft, instance: Instance, taskId: number, context: DecisionContext): void {
  instance.stopWaits = instance.stopWaits.flatMap((wait) => {
    const ranges = [...(wait.tasks?.ranges ?? [])];
    removeId(ranges, taskId);
    if (ranges.length > 0) return { ...wait, tasks: { ranges } };
    if (removeId(instance.openTasks, wait.taskId))
      draft.enqueue(instance, completed(wait.taskId, undefined), context.now);
    return [];
  });
}
