import { InvalidStateError, quote } from "../../src/common/errors.js";
import { boundText } from "../../src/common/failure.js";
import { isChosenStartRequestId } from "../../src/common/ids.js";
import { checkPayloadSize } from "../../src/common/payload.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Adopt, DecisionContext, Expire, Purge, Reparent, SuspendOrResume, Terminate } from "./commands.js";
import type { Draft } from "./draft.js";
import { endExecution } from "./executions.js";
import { hasEnded, isEmptyEntity, statusOf, unknownInstance } from "./instance.js";
import { releaseParent } from "./running-tasks.js";

export function suspendOrResume(
  draft: Draft,
  { type, reason, actor }: SuspendOrResume,
  context: DecisionContext,
): boolean {
  const instance = existing(draft);
  const suspended = type === "suspend";
  if (hasEnded(instance) || instance.suspended === suspended) return false;
  instance.suspended = suspended;
  const value = { reason: reason === undefined ? undefined : boundText(reason), actor };
  instance.suspendReason = suspended ? value.reason : undefined;
  instance.suspendedBy = suspended ? actor : undefined;
  draft.append(
    instance,
    [{ time: context.now, kind: { $case: suspended ? "suspended" : "resumed", value } }],
    context.now,
  );
  return true;
}

export function expire(draft: Draft, { deadline }: Expire, context: DecisionContext): boolean {
  const { instance } = draft;
  if (instance?.deadline !== deadline) return false;
  const message = `The workflow had not ended by ${new Date(deadline).toISOString()} (workflowTimeout).`;
  const failure = { type: "TimeoutError", message, nonRetryable: false };
  endExecution(draft, instance, { status: "FAILED", failure, forced: true, carried: [] }, context);
  return true;
}

export function terminate(draft: Draft, command: Terminate, context: DecisionContext): boolean {
  const instance = existing(draft);
  checkPayloadSize("The output", command.output, context.limits.payloadSize);
  // Also through an instance that has ended, whose children may live on.
  if (command.recursive && instance.hasChildren) context.sendToChildren(instance.instanceId, command);
  if (hasEnded(instance)) return false;
  const { output, actor } = command;
  endExecution(draft, instance, { status: "TERMINATED", output, carried: [], actor }, context);
  return true;
}

export function purge(draft: Draft, command: Purge, context: DecisionContext): boolean {
  const { instance } = draft;
  if (!instance || (command.executionId ?? instance.executionId) !== instance.executionId) return false;
  if (command.archived && !isAsArchived(instance, command.archived)) return false;
  if (instance.entity && !command.force && !isEmptyEntity(instance)) return false;
  if (!instance.entity && !hasEnded(instance)) throw cannotPurge(instance.instanceId, statusOf(instance));
  if (instance.hasChildren && command.recursive) context.sendToChildren(draft.instanceId, command);
  else if (instance.hasChildren) handChildrenUp([draft.instanceId], instance.ancestorId, context);
  draft.remove();
  if (!command.sparesActivities) draft.dropWork("purged");
  releaseParent(instance, context);
  // A repeat of the start must not run the workflow again.
  const { startRequestId: id } = instance;
  if (id && isChosenStartRequestId(id)) draft.requestsApplied.push({ id, at: context.now });
  return true;
}

export function cannotPurge(instanceId: string, status: string): InvalidStateError {
  return new InvalidStateError(
    `Cannot purge instance ${quote(instanceId)} while it is ${status.toLowerCase()}. ` +
      "Terminate it first, or wait for it to finish.",
  );
}

/** Only these grow once an execution has ended. The revision would miss what came earlier in the same commit. */
export function isAsArchived({ inboxTail, streamEnd }: Instance, archived: NonNullable<Purge["archived"]>): boolean {
  return inboxTail === archived.inboxTail && streamEnd === archived.streamEnd;
}

export function adopt(draft: Draft, { purgedIds }: Adopt, context: DecisionContext): boolean {
  if (!draft.instance) {
    handChildrenUp([...purgedIds, draft.instanceId], draft.before?.ancestorId, context);
    return false;
  }
  // Through its fence, since another sidecar may be purging it at this moment.
  draft.changed = true;
  context.sendToChildren(purgedIds[0], { type: "reparent", ancestorId: draft.instanceId });
  return false;
}

/** A reused id can close a cycle of ancestors. */
function handChildrenUp(purgedIds: Adopt["purgedIds"], ancestorId: string | undefined, context: DecisionContext): void {
  if (ancestorId !== undefined && !purgedIds.includes(ancestorId))
    context.send(ancestorId, { type: "adopt", purgedIds });
  else context.sendToChildren(purgedIds[0], { type: "reparent", ancestorId: undefined });
}

export function reparent(draft: Draft, { ancestorId }: Reparent): boolean {
  if (!draft.instance) return false;
  draft.instance.ancestorId = ancestorId;
  draft.changed = true;
  return false;
}

export function existing(draft: Draft): Instance {
  if (!draft.instance) throw unknownInstance(draft.instanceId);
  return draft.instance;
}
