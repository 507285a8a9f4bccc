import { completed } from "../../src/common/history-events.js";
import { addId, hasId, idsIn, removeId } from "../../src/common/id-ranges.js";
import type { NamedTask, StopAwaited, TaskRef } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { DecisionContext, Stopped } from "./commands.js";
import type { Draft } from "./draft.js";
import { hasEnded } from "./instance.js";

// A task is open until the workflow has its outcome or cancels it, and running until its code has really stopped. The
// two differ after a cancel or a timeout. An activity has stopped when its row of work goes, and a child when it has
// ended and its own tasks have stopped. A saga waits for that before it compensates.

export function awaitStop(draft: Draft, instance: Instance, wait: StopAwaited, context: DecisionContext): void {
  const ranges: number[] = [];
  for (const taskId of idsIn(instance.running)) if (hasId(wait.tasks?.ranges ?? [], taskId)) addId(ranges, taskId);
  if (ranges.length === 0) return draft.enqueue(instance, completed(wait.taskId, undefined), context.now);
  instance.stopWaits = [...instance.stopWaits, { ...wait, tasks: { ranges } }];
  addId(instance.openTasks, wait.taskId);
}

export function stopped(draft: Draft, { executionId, taskId }: Stopped, context: DecisionContext): boolean {
  draft.finishWork(executionId, taskId);
  return draft.instance?.executionId === executionId && noteStopped(draft, draft.instance, taskId, context);
}

/** Returns whether the task was running. */
export function noteStopped(draft: Draft, instance: Instance, taskId: number, context: DecisionContext): boolean {
  if (!removeId(instance.running, taskId)) return false;
  draft.changed = true;
  if (instance.stopWaits.length > 0) advanceStopWaits(draft, instance, taskId, context);
  if (instance.parent && hasEnded(instance) && instance.running.length === 0) reportStopped(instance.parent, context);
  return true;
}

/** For an instance that has ended and is being purged, rewound or replaced: its parent would never hear more of it. */
export function releaseParent({ parent, running }: Instance, context: DecisionContext): void {
  if (parent && running.length > 0) reportStopped(parent, context);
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
