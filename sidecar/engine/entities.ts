import { timeAfter } from "../../src/common/duration.js";
import { parseEntityId } from "../../src/common/entity-ids.js";
import { InvalidArgumentError, LimitExceededError, quote } from "../../src/common/errors.js";
import { completed, failed } from "../../src/common/history-events.js";
import { boundFailure, toFinalFailure } from "../../src/common/failure.js";
import { checkPayloadSize } from "../../src/common/payload.js";
import type { Operation } from "../../src/wire/gen/perdure/v1/history.js";
import type { CommitBatch, Operate, OperationResult, SignalDue, World } from "./commands.js";
import type { Draft } from "./draft.js";
import { storedNameOf, unmarked } from "./entity-keys.js";
import { reportTo } from "./executions.js";
import { backlogOf, type EntityInstance, isEntity, newInstance } from "./instance.js";
import { checkBoundedName, checkStart, type Limits } from "./limits.js";
import { grantNextLock, isSameExecution } from "./locks.js";
import { addOpenTask, countOpenTasks, removeOpenTask } from "./open-tasks.js";

/** Task ids are 32 bits wide, and an entity lives for ever. */
const RENUMBER_FROM = 2 ** 30;

/** An entity comes into being with the first message to it. */
export function entityOf(draft: Draft, world: World): EntityInstance {
  if (isEntity(draft.instance)) return draft.instance;
  const instance = newInstance(draft, storedNameOf(parseEntityId(unmarked(draft.instanceId)).name), world.now);
  instance.executionId = world.newExecutionId();
  instance.phase = "RUNNING";
  instance.clock = world.now;
  instance.entity = { holderCalls: [], lockWaits: [], runSingly: 0 };
  draft.instance = instance;
  return instance as EntityInstance;
}

export interface Timing {
  deliverAt?: number | undefined;
  delay?: number | undefined;
}

export function deliveryTimeOf({ deliverAt, delay }: Timing, now: number): number | undefined {
  return delay === undefined ? deliverAt : timeAfter(now, delay);
}

export function checkOperation(entityId: string, { name, input }: Operation, limits: Limits): void {
  checkBoundedName("The entity's id", entityId, limits);
  parseEntityId(entityId);
  checkBoundedName("The operation's name", name, limits);
  checkPayloadSize(`The input of operation ${quote(name)}`, input, limits.payloadSize);
}

export function operate(draft: Draft, { operation, deliverAt, refusable }: Operate, world: World): boolean {
  const entityId = unmarked(draft.instanceId);
  const { inboxEvents } = world.limits;
  checkOperation(entityId, operation, world.limits);
  if (
    refusable &&
    isEntity(draft.instance) &&
    backlogOf(draft.instance) + countOpenTasks(draft.instance.openTasks) >= inboxEvents &&
    !isHolders(draft, operation)
  ) {
    const refusal = new LimitExceededError(
      `Entity ${quote(entityId)} already has ${inboxEvents} operations waiting, which is the limit ` +
        "(limits.inboxEvents). Check that it is not locked, and that a worker runs it.",
    );
    if (!operation.caller) throw refusal;
    answer(operation, { failure: toFinalFailure(refusal) }, world);
    return false;
  }
  const instance = entityOf(draft, world);
  if (deliverAt !== undefined && deliverAt > world.now) schedule(draft, instance, operation, deliverAt, world);
  else deliver(draft, instance, operation, world);
  return true;
}

export function signalDue(draft: Draft, { executionId, taskId, operation }: SignalDue, world: World): boolean {
  const { instance } = draft;
  draft.finishWork(executionId, taskId);
  if (!isEntity(instance) || instance.executionId !== executionId) return false;
  if (!removeOpenTask(instance.openTasks, taskId)) return false;
  deliver(draft, instance, operation, world);
  return true;
}

/** Returns whether the batch took effect as the worker computed it. */
export function commitBatch(draft: Draft, batch: CommitBatch, world: World): boolean {
  const { instance } = draft;
  const { executionId, historyLength, operations, results } = batch;
  if (!isEntity(instance) || instance.executionId !== executionId || instance.historyLength !== historyLength) {
    return false;
  }
  if (results.length === 0 || results.length > operations.length) {
    throw new InvalidArgumentError(`It has ${results.length} results for ${operations.length} operations.`);
  }
  instance.historyLength = (historyLength + 1) >>> 0;
  instance.stall = undefined;
  instance.home = world.sidecarId;
  draft.touch(instance, world.now);

  const exceeded = exceededLimit(batch, world.limits);
  if (exceeded && results.length > 1) {
    instance.entity.runSingly = results.length;
    return false;
  }
  if (!exceeded) {
    instance.entity.state = batch.state;
    for (const { instanceId, order } of batch.effects) world.send(instanceId, order);
  }
  for (const [index, result] of results.entries()) {
    answer(operations[index] as Operation, exceeded ? { failure: toFinalFailure(exceeded) } : result, world);
  }
  consume(instance, results.length);
  grantNextLock(instance, world);
  return !exceeded;
}

function isHolders({ instance }: Draft, { caller, outsideSection }: Operation): boolean {
  return !outsideSection && isSameExecution(caller, instance?.entity?.holder);
}

function deliver(draft: Draft, instance: EntityInstance, operation: Operation, world: World): void {
  if (isHolders(draft, operation)) instance.entity.holderCalls.push(operation);
  else draft.inboxAdded.push({ position: instance.inboxTail++, entry: { operation } });
  draft.touch(instance, world.now);
}

function schedule(draft: Draft, instance: EntityInstance, operation: Operation, dueAt: number, world: World): void {
  const lastId = instance.lastTaskId ?? 0;
  const taskId = instance.openTasks.length === 0 && lastId >= RENUMBER_FROM ? 1 : lastId + 1;
  instance.lastTaskId = taskId;
  addOpenTask(instance.openTasks, taskId);
  draft.addWork(instance, "timer", taskId, "", dueAt).operation = operation;
  draft.touch(instance, world.now);
}

/** A batch holds either the holder's calls or operations from the inbox, and no call can join a batch of the other kind. */
function consume(instance: EntityInstance, count: number): void {
  const { entity } = instance;
  if (entity.holderCalls.length > 0) entity.holderCalls.splice(0, count);
  else instance.inboxHead += count;
  entity.runSingly = Math.max(0, entity.runSingly - count);
}

function answer({ caller }: Operation, { result, failure }: OperationResult, world: World): void {
  if (caller)
    reportTo(caller, failure ? failed(caller.taskId, boundFailure(failure)) : completed(caller.taskId, result), world);
}

function exceededLimit({ state, effects }: CommitBatch, limits: Limits): unknown {
  try {
    checkPayloadSize("The entity's state", state, limits.payloadSize);
    for (const { instanceId, order } of effects) {
      if (order.type === "start") checkStart(instanceId, order, limits);
      else checkOperation(unmarked(instanceId), order.operation, limits);
    }
    return undefined;
  } catch (error) {
    return error;
  }
}
