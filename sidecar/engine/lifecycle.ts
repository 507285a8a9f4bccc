import { AlreadyExistsError, InvalidStateError, quote } from "../../src/errors.js";
import { failed } from "../../src/events.js";
import { boundText, toFinalFailure } from "../../src/failure.js";
import { checkPayloadSize } from "../../src/payload.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Adopt, Intervene, Purge, Reparent, Start, Terminate, World } from "./commands.js";
import type { Draft } from "./draft.js";
import { beginExecution, endExecution, reportTo } from "./executions.js";
import { hasEnded, statusOf, unknownInstance } from "./instance.js";
import { checkBoundedName } from "./limits.js";

export function start(draft: Draft, order: Start, requestId: string | undefined, world: World): boolean {
  const { tenant, instanceId, instance: previous } = draft;
  const { name, input, startAt, parent } = order;
  if (requestId !== undefined && previous?.startRequestId === requestId) return false;
  checkBoundedName("The instance id", instanceId, world.limits);
  checkBoundedName("The workflow's name", name, world.limits);
  checkPayloadSize("The workflow's input", input, world.limits.payloadSize);
  if (previous && !hasEnded(previous)) {
    const error = new AlreadyExistsError(
      `Instance ${quote(instanceId)} already exists and is ${statusOf(previous).toLowerCase()}. ` +
        "Choose another id, or wait for it to end.",
    );
    if (!parent) throw error;
    reportTo(parent, failed(parent.taskId, { ...toFinalFailure(error), nonRetryable: false }), world);
    return false;
  }

  // The row remembers only its own start, so the one that it replaces is filed with the other requests.
  if (previous?.startRequestId) draft.requestsApplied.push({ id: previous.startRequestId, at: world.now });
  // Every field, in the order of a decoded instance: objects of one shape are much quicker to copy and to encode.
  const instance: Instance = {
    tenant,
    instanceId,
    name,
    executionId: "",
    execution: previous?.execution ?? 0,
    revision: 0,
    phase: "PENDING",
    suspended: false,
    stall: undefined,
    failure: undefined,
    customStatus: undefined,
    createdAt: world.now,
    updatedAt: world.now,
    startAt,
    clock: undefined,
    historyLength: 0,
    inboxHead: previous?.inboxTail ?? 0,
    inboxTail: previous?.inboxTail ?? 0,
    openTasks: [],
    lastTaskId: undefined,
    parent,
    ancestorId: parent?.instanceId,
    hasChildren: previous?.hasChildren ?? false,
    startRequestId: requestId,
    home: undefined,
  };
  draft.instance = instance;
  beginExecution(draft, instance, input, [], world);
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
  if (!hasEnded(instance)) {
    throw new InvalidStateError(
      `Cannot purge instance ${quote(instance.instanceId)} while it is ${statusOf(instance).toLowerCase()}. ` +
        "Terminate it first, or wait for it to finish.",
    );
  }
  if (instance.hasChildren && order.recursive) world.sendToChildren(draft.instanceId, order);
  else if (instance.hasChildren) handChildrenUp([draft.instanceId], instance.ancestorId, world);
  draft.instance = undefined;
  draft.changed = true;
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
