import { AlreadyExistsError, InvalidStateError, quote } from "../../src/common/errors.js";
import { failed } from "../../src/common/history-events.js";
import { boundText, toFinalFailure } from "../../src/common/failure.js";
import { checkPayloadSize } from "../../src/common/payload.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Adopt, Cancel, Expire, Intervene, Purge, Raise, Reparent, Start, Terminate, World } from "./commands.js";
import type { Draft } from "./draft.js";
import { beginExecution, endExecution, reportTo, setDeadline, tellSchedule } from "./executions.js";
import { checkEvent, refusalOfEvent } from "./inbox.js";
import { hasEnded, isEmptyEntity, needsTurn, newInstance, statusOf, unknownInstance, versionOf } from "./instance.js";
import { checkStart } from "./limits.js";
import { addLabels, LOOKUP_KINDS } from "./lookups.js";
import { queueOf } from "./work.js";

export function start(draft: Draft, order: Start, requestId: string | undefined, world: World): boolean {
  const { instance: previous } = draft;
  const { parent } = order;
  if (requestId !== undefined && previous?.startRequestId === requestId) return false;
  checkStart(draft.instanceId, order, world.limits);
  if (previous && !makeWay(draft, previous, order, world)) return false;

  const instance = newInstance(draft, order.name, world.now);
  instance.startAt = order.startAt;
  instance.parent = parent;
  instance.ancestorId = parent?.instanceId;
  instance.startRequestId = requestId;
  instance.annotations = order.annotations;
  instance.parentName = order.parentName;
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
    if (previous.startRequestId) draft.requestsApplied.push({ id: previous.startRequestId, at: world.now });
  }
  draft.instance = instance;
  addLabels(draft, instance);
  beginExecution(draft, instance, order, [], world);
  setDeadline(draft, instance, order.annotations?.timeout, Math.max(world.now, order.startAt ?? 0));
  return true;
}

export function startForEvent(draft: Draft, order: Start, event: Raise, world: World): void {
  checkEvent(event, world.limits);
  if (!draft.instance || hasEnded(draft.instance)) start(draft, order, undefined, world);
}

/** Returns whether the id is now free for the new instance. */
function makeWay(draft: Draft, previous: Instance, { ifExists, parent, annotations }: Start, world: World): boolean {
  const status = statusOf(previous);
  const policy = ifExists?.[status] ?? (hasEnded(previous) ? "replace" : "refuse");
  if (policy === "refuse") {
    const error = new AlreadyExistsError(
      `Instance ${quote(draft.instanceId)} already exists and is ${status.toLowerCase()}. ` +
        `Choose another id, or ${hasEnded(previous) ? "purge it" : "wait for it to end"}.`,
    );
    if (!parent) throw error;
    reportTo(parent, failed(parent.taskId, { ...toFinalFailure(error), nonRetryable: false }), world);
  }
  if (policy === "ignore") tellSchedule(draft.instanceId, annotations, world);
  if (policy !== "replace") return false;
  if (!hasEnded(previous)) endExecution(draft, previous, { status: "TERMINATED", carried: [] }, world);
  return true;
}

export function intervene(draft: Draft, { type, reason }: Intervene, world: World): boolean {
  const instance = existing(draft);
  const suspended = type === "suspend";
  if (hasEnded(instance) || instance.suspended === suspended) return false;
  instance.suspended = suspended;
  const value = { reason: reason === undefined ? undefined : boundText(reason) };
  draft.append(instance, [{ time: world.now, kind: { $case: suspended ? "suspended" : "resumed", value } }], world.now);
  return true;
}

export function cancel(draft: Draft, { reason, parentExecutionId }: Cancel, world: World): boolean {
  if (parentExecutionId !== undefined && draft.instance?.parent?.executionId !== parentExecutionId) return false;
  const instance = existing(draft);
  if (hasEnded(instance)) return false;
  if (instance.phase === "PENDING" && !mayBeBeginning(instance, world)) {
    endExecution(draft, instance, { status: "CANCELLED", forced: true, carried: [] }, world);
    return true;
  }
  const refusal = refusalOfEvent(instance, world.limits);
  if (refusal && parentExecutionId === undefined) throw refusal;
  draft.enqueue(instance, { $case: "cancelRequested", value: { reason: reason && boundText(reason) } }, world.now);
  return true;
}

/** Under a loose commit strategy, a pending instance may have run steps that it must clean up after. */
function mayBeBeginning(instance: Instance, { now, isServed }: World): boolean {
  const { tenant, name, startAt = now } = instance;
  const queue = queueOf({ tenant, kind: "turn", name, version: versionOf(instance) });
  return startAt <= now && needsTurn(instance) && instance.stall === undefined && isServed(queue);
}

export function expire(draft: Draft, { deadline }: Expire, world: World): boolean {
  const { instance } = draft;
  if (instance?.deadline !== deadline) return false;
  const message = `The workflow had not ended by ${new Date(deadline).toISOString()} (workflowTimeout).`;
  const failure = { type: "TimeoutError", message, nonRetryable: false };
  endExecution(draft, instance, { status: "FAILED", failure, forced: true, carried: [] }, world);
  return true;
}

export function terminate(draft: Draft, order: Terminate, world: World): boolean {
  const instance = existing(draft);
  checkPayloadSize("The output", order.output, world.limits.payloadSize);
  // Also through an instance that has ended, whose children may live on.
  if (order.recursive && instance.hasChildren) world.sendToChildren(instance.instanceId, order);
  if (hasEnded(instance)) return false;
  endExecution(draft, instance, { status: "TERMINATED", output: order.output, carried: [] }, world);
  return true;
}

export function purge(draft: Draft, order: Purge, world: World): boolean {
  const { instance } = draft;
  if (!instance || (order.executionId ?? instance.executionId) !== instance.executionId) return false;
  if (instance.entity && !order.force && !isEmptyEntity(instance)) return false;
  if (!instance.entity && !hasEnded(instance)) {
    throw new InvalidStateError(
      `Cannot purge instance ${quote(instance.instanceId)} while it is ${statusOf(instance).toLowerCase()}. ` +
        "Terminate it first, or wait for it to finish.",
    );
  }
  if (instance.hasChildren && order.recursive) world.sendToChildren(draft.instanceId, order);
  else if (instance.hasChildren) handChildrenUp([draft.instanceId], instance.ancestorId, world);
  draft.remove();
  if (!order.sparesActivities) draft.dropWork("all");
  return true;
}

export function adopt(draft: Draft, { purgedIds }: Adopt, world: World): boolean {
  if (!draft.instance) {
    handChildrenUp([...purgedIds, draft.instanceId], draft.before?.ancestorId, world);
    return false;
  }
  // Through its fence, since another sidecar may be purging it at this moment.
  draft.changed = true;
  world.sendToChildren(purgedIds[0], { type: "reparent", ancestorId: draft.instanceId });
  return false;
}

/** A reused id can close a cycle of ancestors. */
function handChildrenUp(purgedIds: Adopt["purgedIds"], ancestorId: string | undefined, world: World): void {
  if (ancestorId !== undefined && !purgedIds.includes(ancestorId)) world.send(ancestorId, { type: "adopt", purgedIds });
  else world.sendToChildren(purgedIds[0], { type: "reparent", ancestorId: undefined });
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
