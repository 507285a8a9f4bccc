import { boundText } from "../../src/common/failure.js";
import type { ExecutionEnded, Intervention, TaskRef } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { appIdOf } from "./apps.js";
import type { Cancel, DecisionContext } from "./commands.js";
import type { Draft } from "./draft.js";
import { cancelChildren, endExecution } from "./executions.js";
import { refusalIfFull } from "./inbox.js";
import { hasEnded, needsTurn, versionOf } from "./instance.js";
import { existing } from "./lifecycle.js";
import { reportStopped } from "./running-tasks.js";
import { queueOf } from "./work.js";

// A cancel belongs to the instance. It reaches the children of all its executions, and continue-as-new does not undo it.

export function cancel(draft: Draft, command: Cancel, context: DecisionContext): boolean {
  const { reason, actor, byTask, byParent } = command;
  const isFromParent = (byTask ?? byParent) !== undefined;
  if (byTask && withdrawJoiner(draft, byTask, context)) return false;
  if (isFromParent && !isMeantFor(draft.instance, command)) return false;
  const instance = existing(draft);
  if (hasEnded(instance)) {
    if (isFromParent && instance.running.length > 0) stopLeftoverTasks(draft, instance, context);
    return false;
  }
  if (instance.phase === "PENDING" && !mayBeBeginning(instance, context)) {
    endExecution(draft, instance, { status: "CANCELLED", forced: true, carried: [], actor }, context);
    return true;
  }
  const refusal = refusalIfFull(instance, context.limits);
  if (refusal && !isFromParent) throw refusal;
  draft.enqueue(
    instance,
    { $case: "cancelRequested", value: { reason: reason && boundText(reason), actor } },
    context.now,
  );
  return true;
}

/** A turn has shown a cancel to the code, which cancels the children that it knows of. Earlier executions have others. */
export function noteCancelSeen(instance: Instance, request: Intervention, context: DecisionContext): void {
  markCancelSeen(instance, request);
  if (instance.execution > instance.firstExecution) cancelChildren(instance, context, instance.executionId);
}

/** The code is told of the first cancel only. */
export function markCancelSeen(instance: Instance, { actor }: Intervention): void {
  if (instance.cancel !== undefined) return;
  instance.cancel = "seen";
  instance.cancelledBy = actor;
}

/**
 * A workflow that continues as new after a cancel ends as cancelled. Only a cancel that came too late for its code goes
 * on to the next execution, which may have to clean up, and only once.
 */
export function endingAfterCancel(instance: Instance, ending: ExecutionEnded): ExecutionEnded {
  if (ending.status !== "CONTINUED_AS_NEW" || instance.cancel === undefined) return ending;
  if (!ending.carriesCancel || instance.cancel === "carried") return { status: "CANCELLED", forced: true, carried: [] };
  instance.cancel = "carried";
  return ending;
}

function isMeantFor(child: Instance | undefined, { byTask, byParent }: Cancel): boolean {
  if (!child?.parent) return false;
  const { parent, parentExecution } = child;
  if (!byParent) return isSameTask(parent, byTask);
  if (parent.instanceId !== byParent.instanceId || parent.executionId === byParent.sparesExecutionId) return false;
  // A child that release 0.1.0 started does not know the number.
  return parentExecution === undefined
    ? child.createdAt >= byParent.createdAt
    : parentExecution >= byParent.firstExecution;
}

/** An instance that a task has only joined is not that task's to cancel. */
function withdrawJoiner(draft: Draft, task: TaskRef, context: DecisionContext): boolean {
  const { instance } = draft;
  if (!instance?.joiners.some((joiner) => isSameTask(joiner, task))) return false;
  instance.joiners = instance.joiners.filter((joiner) => !isSameTask(joiner, task));
  draft.changed = true;
  reportStopped(task, context);
  return true;
}

function stopLeftoverTasks(draft: Draft, instance: Instance, context: DecisionContext): void {
  draft.dropWork("all");
  draft.changed = true;
  cancelChildren(instance, context);
}

/** Under a loose commit strategy, a pending instance may have run steps that it must clean up after. */
function mayBeBeginning(instance: Instance, { now, isServed }: DecisionContext): boolean {
  const { tenant, name, startAt = now } = instance;
  const queue = queueOf({ tenant, appId: appIdOf(instance), kind: "turn", name, version: versionOf(instance) });
  return startAt <= now && needsTurn(instance) && instance.stall === undefined && isServed(queue);
}

function isSameTask(one: TaskRef, other: TaskRef | undefined): boolean {
  return one.executionId === other?.executionId && one.taskId === other.taskId;
}
