import { idsIn, removeId } from "../../src/common/id-ranges.js";
import type { TaskCancelled } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { DecisionContext } from "./commands.js";
import type { Draft } from "./draft.js";
import { executionOfTask, groupByExecution } from "./inherited-tasks.js";
import { closeLinks } from "./links.js";
import { cancelUserTasks } from "./user-tasks.js";

// What becomes of the tasks whose outcome a workflow no longer wants.

export function cancelChild(instance: Instance, { taskId, childId }: TaskCancelled, context: DecisionContext): void {
  const { executionId } = executionOfTask(instance, taskId);
  if (childId)
    context.send(childId, { type: "cancel", byTask: { instanceId: instance.instanceId, executionId, taskId } });
}

export function cancelCalls(draft: Draft, instance: Instance, taskIds: ReadonlySet<number>): void {
  closeLinks(instance, taskIds);
  cancelUserTasks(draft, instance, taskIds);
  for (const [executionId, open] of closeAmong(instance, taskIds)) draft.cancelActivities(executionId, open);
}

export function cancelTimers(draft: Draft, instance: Instance, taskIds: ReadonlySet<number>): void {
  for (const [executionId, open] of closeAmong(instance, taskIds)) draft.cancelWork(executionId, open);
}

/** Closes these tasks, and gives those that were open, by the execution that their rows name. */
function closeAmong(instance: Instance, taskIds: ReadonlySet<number>): [string, Set<number>][] {
  const open = [...taskIds].filter((taskId) => removeId(instance.openTasks, taskId));
  return groupByExecution(instance, open).map(({ executionId, tasks }) => [
    executionId,
    new Set(idsIn(tasks?.ranges ?? [])),
  ]);
}
