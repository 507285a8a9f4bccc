import { timeAfter } from "../../src/common/duration.js";
import { parseEntityId } from "../../src/common/entity-ids.js";
import { InvalidArgumentError, LimitExceededError, quote } from "../../src/common/errors.js";
import { boundFailure, toFinalFailure } from "../../src/common/failure.js";
import { completed, failed } from "../../src/common/history-events.js";
import { addId, countIds, removeId } from "../../src/common/id-ranges.js";
import { checkPayloadSize } from "../../src/common/payload.js";
import type { Operation } from "../../src/wire/gen/perdure/v1/history.js";
import type { CommitEntityBatch, DecisionContext, Operate, OperationResult, SignalDue } from "./commands.js";
import type { Draft } from "./draft.js";
import { storedNameOf, withoutEntityPrefix } from "./entity-keys.js";
import { reportTo } from "./executions.js";
import { backlogOf, type EntityInstance, isEntity, newInstance } from "./instance.js";
import { checkBoundedName, checkStart, type Limits } from "./limits.js";
import { refill } from "./lock-queue.js";
import { grantNextLock, isSameExecution } from "./locks.js";
import { countStarts, sendWithQuota } from "./quotas.js";

/** Task ids are 32 bits wide, and an entity lives for ever. */
const RENUMBER_FROM = 2 ** 30;

/** An entity comes into being with the first message to it. */
export function entityOf(draft: Draft, context: DecisionContext): EntityInstance {
  if (isEntity(draft.instance)) return draft.instance;
  const instance = newInstance(
    draft,
    storedNameOf(parseEntityId(withoutEntityPrefix(draft.instanceId)).name),
    context.now,
  );
  instance.executionId = context.newExecutionId();
  instance.phase = "RUNNING";
  instance.clock = context.now;
  instance.entity = { holderCalls: [], lockWaits: [], runSingly: 0, overflowHead: 0, overflowTail: 0 };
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

export function operate(draft: Draft, { operation, deliverAt, refusable }: Operate, context: DecisionContext): boolean {
  const entityId = withoutEntityPrefix(draft.instanceId);
  const { inboxEvents } = context.limits;
  checkOperation(entityId, operation, context.limits);
  if (
    refusable &&
    isEntity(draft.instance) &&
    backlogOf(draft.instance) + countIds(draft.instance.openTasks) >= inboxEvents &&
    !isHolders(draft, operation)
  ) {
    const refusal = new LimitExceededError(
      `Entity ${quote(entityId)} already has ${inboxEvents} operations waiting, which is the limit ` +
        "(limits.inboxEvents). Check that it is not locked, and that a worker runs it.",
    );
    if (!operation.caller) throw refusal;
    answer(operation, { failure: toFinalFailure(refusal) }, context);
    return false;
  }
  const instance = entityOf(draft, context);
  if (deliverAt !== undefined && deliverAt > context.now) schedule(draft, instance, operation, deliverAt, context);
  else deliver(draft, instance, operation, context);
  return true;
}

export function signalDue(
  draft: Draft,
  { executionId, taskId, operation }: SignalDue,
  context: DecisionContext,
): boolean {
  const { instance } = draft;
  draft.finishWork(executionId, taskId);
  if (!isEntity(instance) || instance.executionId !== executionId) return false;
  if (!removeId(instance.openTasks, taskId)) return false;
  deliver(draft, instance, operation, context);
  return true;
}

/** Returns whether the batch took effect as the worker computed it. */
export function commitBatch(draft: Draft, batch: CommitEntityBatch, context: DecisionContext): boolean {
  const { instance } = draft;
  const { executionId, historyLength, operations, results } = batch;
  if (!isEntity(instance) || instance.executionId !== executionId || instance.historyLength !== historyLength) {
    return false;
  }
  if (results.length === 0 || results.length > operations.length) {
    throw new InvalidArgumentError(`It has ${results.length} results for ${operations.length} operations.`);
  }
  const tooLarge = exceededLimit(batch, context.limits);
  const overQuota = tooLarge ? undefined : context.takeQuota(countStarts(batch.effects));
  // The entity stalls and tries again, since failing the operation would lose a signal to a limit that passes.
  if (overQuota && results.length === 1) throw overQuota;
  instance.historyLength = (historyLength + 1) >>> 0;
  instance.stall = undefined;
  instance.home = context.sidecarId;
  draft.touch(instance, context.now);

  const exceeded = tooLarge ?? overQuota;
  if (exceeded && results.length > 1) {
    instance.entity.runSingly = results.length;
    return false;
  }
  if (!exceeded) {
    instance.entity.state = batch.state;
    sendWithQuota(batch.effects, context);
  }
  for (const [index, result] of results.entries()) {
    answer(operations[index] as Operation, exceeded ? { failure: toFinalFailure(exceeded) } : result, context);
  }
  consume(instance, results.length);
  refill(draft, instance.entity);
  grantNextLock(instance, context);
  return !exceeded;
}

function isHolders({ instance }: Draft, { caller, outsideSection }: Operation): boolean {
  return !outsideSection && isSameExecution(caller, instance?.entity?.holder);
}

function deliver(draft: Draft, instance: EntityInstance, operation: Operation, context: DecisionContext): void {
  if (isHolders(draft, operation)) instance.entity.holderCalls.push(operation);
  else draft.inboxAdded.push({ position: instance.inboxTail++, entry: { operation } });
  draft.touch(instance, context.now);
}

function schedule(
  draft: Draft,
  instance: EntityInstance,
  operation: Operation,
  dueAt: number,
  context: DecisionContext,
): void {
  const lastId = instance.lastTaskId ?? 0;
  const taskId = instance.openTasks.length === 0 && lastId >= RENUMBER_FROM ? 1 : lastId + 1;
  instance.lastTaskId = taskId;
  addId(instance.openTasks, taskId);
  draft.addWork(instance, "timer", taskId, "", dueAt).operation = operation;
  draft.touch(instance, context.now);
}

/** A batch holds either the holder's calls or operations from the inbox, and no call can join a batch of the other kind. */
function consume(instance: EntityInstance, count: number): void {
  const { entity } = instance;
  if (entity.holderCalls.length > 0) entity.holderCalls.splice(0, count);
  else instance.inboxHead += count;
  entity.runSingly = Math.max(0, entity.runSingly - count);
}

function answer({ caller }: Operation, { result, failure }: OperationResult, context: DecisionContext): void {
  if (caller)
    reportTo(
      caller,
      failure ? failed(caller.taskId, boundFailure(failure)) : completed(caller.taskId, result),
      context,
    );
}

function exceededLimit({ state, effects }: CommitEntityBatch, limits: Limits): unknown {
  try {
    checkPayloadSize("The entity's state", state, limits.payloadSize);
    for (const { instanceId, body } of effects) {
      if (body.type === "start") checkStart(instanceId, body, limits);
      else checkOperation(withoutEntityPrefix(instanceId), body.operation, limits);
    }
    return undefined;
  } catch (error) {
    return error;
  }
}
