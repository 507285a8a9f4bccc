import { AlreadyExistsError, InvalidStateError, quote } from "../../src/common/errors.js";
import { boundText, toFinalFailure } from "../../src/common/failure.js";
import { failed } from "../../src/common/history-events.js";
import { checkPayloadSize } from "../../src/common/payload.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type {
  Adopt,
  Cancel,
  DecisionContext,
  Expire,
  Purge,
  Raise,
  Reparent,
  Start,
  SuspendOrResume,
  Terminate,
} from "./commands.js";
import type { Draft } from "./draft.js";
import { beginExecution, endExecution, notifySchedule, reportTo, setDeadline } from "./executions.js";
import { checkEvent, refusalOfEvent } from "./inbox.js";
import { hasEnded, isEmptyEntity, needsTurn, newInstance, statusOf, unknownInstance, versionOf } from "./instance.js";
import { checkStart } from "./limits.js";
import { addLabels, LOOKUP_KINDS } from "./lookups.js";
import { queueOf } from "./work.js";

export function start(draft: Draft, command: Start, requestId: string | undefined, context: DecisionContext): boolean {
  const { instance: previous } = draft;
  const { parent } = command;
  if (requestId !== undefined && previous?.startRequestId === requestId) return false;
  checkStart(draft.instanceId, command, context.limits);
  if (previous && !resolveIdConflict(draft, previous, command, context)) return false;

  const instance = newInstance(draft, command.name, context.now);
  instance.startAt = command.startAt;
  instance.parent = parent;
  instance.ancestorId = parent?.instanceId;
  instance.startRequestId = requestId;
  instance.annotations = command.annotations;
  instance.parentName = command.parentName;
  if (previous) {
    instance.execution = previous.execution;
    instance.inboxHead = previous.inboxTail;
    instance.inboxTail = previous.inboxTail;
    instance.hasChildren = previous.hasChildren;
    instance.isListed = previous.isListed;
    draft.dropLookups(instance, ...LOOKUP_KINDS);
    instance.streamStart = previous.streamEnd;
    instance.streamEnd = previous.streamEnd;
    // The row remembers only its own start, so the one that it replaces is filed with the other requests.
    if (previous.startRequestId) draft.requestsApplied.push({ id: previous.startRequestId, at: context.now });
  }
  draft.instance = instance;
  addLabels(draft, instance);
  beginExecution(draft, instance, command, [], context);
  setDeadline(draft, instance, command.annotations?.timeout, Math.max(context.now, command.startAt ?? 0));
  return true;
}

export function startForEvent(draft: Draft, command: Start, event: Raise, context: DecisionContext): void {
  checkEvent(event, context.limits);
  if (!draft.instance || hasEnded(draft.instance)) start(draft, command, undefined, context);
}

/** Returns whether the id is now free for the new instance. */
function resolveIdConflict(
  draft: Draft,
  previous: Instance,
  { ifExists, parent, annotations }: Start,
  context: DecisionContext,
): boolean {
  const status = statusOf(previous);
  const policy = ifExists?.[status] ?? (hasEnded(previous) ? "replace" : "refuse");
  if (policy === "refuse") {
    const error = new AlreadyExistsError(
      `Instance ${quote(draft.instanceId)} already exists and is ${status.toLowerCase()}. ` +
        `Choose another id, or ${hasEnded(previous) ? "purge it" : "wait for it to end"}.`,
    );
    if (!parent) throw error;
    reportTo(parent, failed(parent.taskId, { ...toFinalFailure(error), nonRetryable: false }), context);
  }
  if (policy === "ignore") notifySchedule(draft.instanceId, annotations, context);
  if (policy !== "replace") return false;
  if (!hasEnded(previous)) endExecution(draft, previous, { status: "TERMINATED", carried: [] }, context);
  return true;
}

export function suspendOrResume(draft: Draft, { type, reason }: SuspendOrResume, context: DecisionContext): boolean {
  const instance = existing(draft);
  const suspended = type === "suspend";
  if (hasEnded(instance) || instance.suspended === suspended) return false;
  instance.suspended = suspended;
  const value = { reason: reason === undefined ? undefined : boundText(reason) };
  instance.suspendReason = suspended ? value.reason : undefined;
  draft.append(
    instance,
    [{ time: context.now, kind: { $case: suspended ? "suspended" : "resumed", value } }],
    context.now,
  );
  return true;
}

export function cancel(draft: Draft, { reason, parentExecutionId }: Cancel, context: DecisionContext): boolean {
  if (parentExecutionId !== undefined && draft.instance?.parent?.executionId !== parentExecutionId) return false;
  const instance = existing(draft);
  if (hasEnded(instance)) return false;
  if (instance.phase === "PENDING" && !mayBeBeginning(instance, context)) {
    endExecution(draft, instance, { status: "CANCELLED", forced: true, carried: [] }, context);
    return true;
  }
  const refusal = refusalOfEvent(instance, context.limits);
  if (refusal && parentExecutionId === undefined) throw refusal;
  draft.enqueue(instance, { $case: "cancelRequested", value: { reason: reason && boundText(reason) } }, context.now);
  return true;
}

/** Under a loose commit strategy, a pending instance may have run steps that it must clean up after. */
function mayBeBeginning(instance: Instance, { now, isServed }: DecisionContext): boolean {
  const { tenant, name, startAt = now } = instance;
  const queue = queueOf({ tenant, kind: "turn", name, version: versionOf(instance) });
  return startAt <= now && needsTurn(instance) && instance.stall === undefined && isServed(queue);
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
  endExecution(draft, instance, { status: "TERMINATED", output: command.output, carried: [] }, context);
  return true;
}

export function purge(draft: Draft, command: Purge, context: DecisionContext): boolean {
  const { instance } = draft;
  if (!instance || (command.executionId ?? instance.executionId) !== instance.executionId) return false;
  if (instance.entity && !command.force && !isEmptyEntity(instance)) return false;
  if (!instance.entity && !hasEnded(instance)) {
    throw new InvalidStateError(
      `Cannot purge instance ${quote(instance.instanceId)} while it is ${statusOf(instance).toLowerCase()}. ` +
        "Terminate it first, or wait for it to finish.",
    );
  }
  if (instance.hasChildren && command.recursive) context.sendToChildren(draft.instanceId, command);
  else if (instance.hasChildren) handChildrenUp([draft.instanceId], instance.ancestorId, context);
  draft.remove();
  if (!command.sparesActivities) draft.dropWork("all");
  return true;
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

function existing(draft: Draft): Instance {
  if (!draft.instance) throw unknownInstance(draft.instanceId);
  return draft.instance;
}
