import { InvalidStateError, NotFoundError, quote } from "../../src/common/errors.js";
import { FINAL_STATUSES, STATUSES } from "../../src/common/statuses.js";
import type { Status } from "../../src/wire/gen/perdure/v1/history.js";
import type { Entity, Instance } from "../../src/wire/gen/perdure/v1/storage.js";

export interface InstanceKey {
  readonly tenant: string;
  readonly instanceId: string;
}

export type EntityInstance = Instance & { entity: Entity };

export { FINAL_STATUSES, STATUSES };

/** No name holds a control character, so a tab parts two of them safely. */
export function keyOf({ tenant, instanceId }: InstanceKey): string {
  return `${tenant}\t${instanceId}`;
}

export function parseKey(key: string): InstanceKey {
  const [tenant = "", instanceId = ""] = key.split("\t");
  return { tenant, instanceId };
}

export function isFinal(status: Status): boolean {
  return status === "COMPLETED" || status === "FAILED" || status === "TERMINATED" || status === "CANCELLED";
}

export function hasEnded({ phase }: Instance): boolean {
  return isFinal(phase);
}

/** Entities and triggers are stored as instances too. */
export function isLiveWorkflow(instance: Instance | undefined): boolean {
  return (
    instance !== undefined && !(instance.entity ?? instance.trigger ?? instance.declaration) && !hasEnded(instance)
  );
}

export function statusOf(instance: Instance): Status {
  if (hasEnded(instance)) return instance.phase;
  if (instance.suspended) return "SUSPENDED";
  return instance.stall === undefined ? instance.phase : "STALLED";
}

export function needsTurn(instance: Instance | undefined): boolean {
  if (!instance || hasEnded(instance) || instance.suspended || instance.ticket?.admitted === false) return false;
  if (instance.deferred) return false;
  if (isEntity(instance)) return instance.entity.holderCalls.length > 0 || runnableInInbox(instance) > 0;
  return instance.clock === undefined || instance.inboxHead < instance.inboxTail;
}

/** The version of its workflow that a worker needs for it. */
export function versionOf({ version, annotations }: Instance): string | undefined {
  return version ?? annotations?.version;
}

/** The execution that began this task: the current one, or one that has been rewound since. */
export function originOf({ origins, executionId }: Instance, taskId: number): string {
  return origins.find(({ lastTaskId }) => taskId <= lastTaskId)?.executionId ?? executionId;
}

export function isEntity(instance: Instance | undefined): instance is EntityInstance {
  return instance?.entity !== undefined;
}

/** How many of the operations in an entity's inbox no lock holds up. */
export function runnableInInbox({ entity, inboxHead, inboxTail }: EntityInstance): number {
  return entity.holder ? 0 : (entity.lockWaits[0]?.position ?? inboxTail) - inboxHead;
}

export function backlogOf({ entity, inboxHead, inboxTail }: EntityInstance): number {
  return inboxTail - inboxHead + entity.holderCalls.length;
}

/** It has no state and nothing to do, so deleting it changes nothing. */
export function isEmptyEntity(instance: Instance): boolean {
  if (!isEntity(instance)) return false;
  const { state, holder, lockWaits } = instance.entity;
  return state === undefined && !holder && lockWaits.length + backlogOf(instance) + instance.openTasks.length === 0;
}

/** Every field, in the order of a decoded instance: objects of one shape are much quicker to copy and to encode. */
export function newInstance({ tenant, instanceId }: InstanceKey, name: string, now: number): Instance {
  return {
    tenant,
    instanceId,
    name,
    executionId: "",
    execution: 0,
    revision: 0,
    phase: "PENDING",
    suspended: false,
    stall: undefined,
    failure: undefined,
    customStatus: undefined,
    createdAt: now,
    updatedAt: now,
    startAt: undefined,
    clock: undefined,
    historyLength: 0,
    inboxHead: 0,
    inboxTail: 0,
    openTasks: [],
    lastTaskId: undefined,
    parent: undefined,
    ancestorId: undefined,
    hasChildren: false,
    startRequestId: undefined,
    home: undefined,
    annotations: undefined,
    parentName: undefined,
    sections: [],
    origins: [],
    entity: undefined,
    version: undefined,
    deadline: undefined,
    ticket: undefined,
    streamStart: 0,
    streamEnd: 0,
    writers: [],
    answers: 0,
    alreadySent: [],
    waits: [],
    openLinks: [],
    userTasks: [],
    isListed: false,
    hasResponded: false,
    trigger: undefined,
    declaration: undefined,
    sdkRevision: undefined,
    suspendReason: undefined,
    streamRewinds: [],
    firstExecution: 1,
    parentExecution: undefined,
    running: [],
    stopWaits: [],
    cancel: undefined,
    unread: [],
    inboxEvents: 0,
    inboxStarts: 0,
    leftOver: undefined,
    hasUnreadRows: false,
    beganWithStarts: undefined,
    joiners: [],
    joins: [],
    timeout: undefined,
    lane: undefined,
    attempt: undefined,
    stopping: [],
    droppedCalls: [],
    inherited: [],
    runByWorker: undefined,
    startedBy: undefined,
    forkedBy: undefined,
    suspendedBy: undefined,
    endedBy: undefined,
    cancelledBy: undefined,
    hasEventActors: undefined,
    deferred: undefined,
  };
}

export function unknownInstance(instanceId: string): NotFoundError {
  // Dapr's SDKs recognise this error by its last four words.
  return new NotFoundError(`Cannot find instance ${quote(instanceId)}: no such instance exists.`);
}

export function changedSinceFound(instanceId: string): InvalidStateError {
  return new InvalidStateError(`Instance ${quote(instanceId)} has run again since it was found, so it was left alone.`);
}
