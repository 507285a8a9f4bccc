import { isTaskAction } from "../../src/common/history-events.js";
import { addId, hasId, idsIn } from "../../src/common/id-ranges.js";
import type { Handover } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance, Origin, TasksOfExecution } from "../../src/wire/gen/perdure/v1/storage.js";

// An execution can hand its open tasks over to the next. Nothing is started again: a task keeps its id, and its row,
// its child or its form goes on naming the execution that set it going. The instance remembers which one that is.

type Execution = Pick<Instance, "executionId" | "execution">;

/** What the next execution keeps of the instance's row. */
export type Inherited = Pick<Instance, "inherited" | "origins" | "running" | "openLinks" | "droppedCalls">;

/** The execution that this task's outcome is addressed to. */
export function executionOfTask(instance: Instance, taskId: number): Execution {
  if (instance.inherited.length === 0) return instance;
  return instance.inherited.find(({ tasks }) => hasId(tasks?.ranges ?? [], taskId)) ?? instance;
}

export function groupByExecution(instance: Instance, taskIds: Iterable<number>): TasksOfExecution[] {
  const groups = new Map<string, TasksOfExecution & { tasks: { ranges: number[] } }>();
  for (const taskId of taskIds) {
    const { executionId, execution } = executionOfTask(instance, taskId);
    const group = groups.get(executionId) ?? { executionId, execution, tasks: { ranges: [] } };
    groups.set(executionId, group);
    addId(group.tasks.ranges, taskId);
  }
  return [...groups.values()];
}

export function inheritedFrom(instance: Instance, { tasks, referenced }: Handover): Inherited {
  const { executionId, lastTaskId = 0, running, openTasks } = instance;
  const open = tasks.flatMap(({ kind }) => (isTaskAction(kind) ? kind.value.taskId : []));
  const needed = new Set([...open, ...referenced]);
  return {
    inherited: groupByExecution(instance, [...open, ...idsIn(openTasks), ...idsIn(running)]),
    origins: originsOf(needed, [...instance.origins, { executionId, lastTaskId }]),
    running,
    openLinks: instance.openLinks.filter((taskId) => needed.has(taskId)),
    droppedCalls: instance.droppedCalls.filter(({ taskId = -1 }) => needed.has(taskId)),
  };
}

function originsOf(taskIds: ReadonlySet<number>, origins: readonly Origin[]): Origin[] {
  const used = new Set([...taskIds].map((taskId) => origins.find(({ lastTaskId }) => taskId <= lastTaskId)));
  return origins.filter((origin) => used.has(origin));
}
