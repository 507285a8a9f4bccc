import { InvalidStateError, quote } from "../../src/common/errors.js";
import { removeId } from "../../src/common/id-ranges.js";
import { checkPayloadSize } from "../../src/common/payload.js";
import type { Actor, UserTaskCreated } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { DecisionContext } from "./commands.js";
import type { Draft } from "./draft.js";
import type { ActOnUserTask } from "./external-commands.js";
import { executionOfTask } from "./inherited-tasks.js";
import { checkBoundedName } from "./limits.js";

// The instance knows which of its user tasks are open and who has claimed them. Their rows repeat that, for lists.

export type UserTaskStatus = "open" | "completed" | "cancelled";

export interface NewUserTask extends Omit<UserTaskCreated, "taskId"> {
  readonly id: string;
  readonly workflow: string;
}

export interface UserTaskChange {
  readonly status: UserTaskStatus;
  readonly claimedBy: string | undefined;
  readonly completedBy?: Actor | undefined;
}

function userTaskIdOf(instance: Instance, taskId: number): string {
  return `${executionOfTask(instance, taskId).executionId}-${taskId}`;
}

export function openUserTask(draft: Draft, instance: Instance, { taskId, form, dueAt }: UserTaskCreated): void {
  instance.userTasks = [...instance.userTasks, { taskId }];
  draft.addUserTask(instance, { id: userTaskIdOf(instance, taskId), workflow: instance.name, form, dueAt });
}

/** Without ids, all of them. */
export function cancelUserTasks(draft: Draft, instance: Instance, taskIds?: ReadonlySet<number>): void {
  const stays = ({ taskId }: { taskId: number }): boolean => taskIds?.has(taskId) === false;
  for (const task of instance.userTasks) {
    if (!stays(task))
      draft.changeUserTask(userTaskIdOf(instance, task.taskId), { status: "cancelled", claimedBy: task.claimedBy });
  }
  instance.userTasks = instance.userTasks.filter(stays);
}

export function actOnUserTask(
  draft: Draft,
  { id, action, user, data, actor }: ActOnUserTask,
  context: DecisionContext,
): boolean {
  const { instance } = draft;
  const task = instance?.userTasks.find(({ taskId }) => userTaskIdOf(instance, taskId) === id);
  if (!instance || !task) throw new InvalidStateError(`The task ${quote(id)} is no longer open.`);
  const { taskId, claimedBy } = task;
  if (user !== undefined) checkBoundedName("The user", user, context.limits);
  if (user !== undefined && claimedBy !== undefined && claimedBy !== user) {
    throw new InvalidStateError(`The task ${quote(id)} is claimed by ${quote(claimedBy)}.`);
  }
  checkPayloadSize("The data", data, context.limits.payloadSize);

  const changed = { taskId, claimedBy: action === "release" ? undefined : (user ?? claimedBy) };
  instance.userTasks = instance.userTasks.map((other) => (other === task ? changed : other));
  draft.changeUserTask(id, { status: "open", claimedBy: changed.claimedBy });
  draft.touch(instance, context.now);
  if (action !== "complete") return true;
  instance.userTasks = instance.userTasks.filter((other) => other !== changed);
  draft.changeUserTask(id, { status: "completed", claimedBy: changed.claimedBy, completedBy: actor });
  removeId(instance.openTasks, taskId);
  draft.enqueue(instance, { $case: "taskCompleted", value: { taskId, result: data, actor } }, context.now);
  return true;
}
