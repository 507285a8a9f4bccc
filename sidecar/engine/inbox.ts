import { InvalidStateError, LimitExceededError, type PerdureError, quote } from "../../src/common/errors.js";
import { boundFailure, toFinalFailure } from "../../src/common/failure.js";
import { completed, failed, type Outcome } from "../../src/common/history-events.js";
import { checkPayloadSize } from "../../src/common/payload.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { DecisionContext, Raise, Report } from "./commands.js";
import type { Draft } from "./draft.js";
import { reportTo } from "./executions.js";
import { hasEnded, unknownInstance } from "./instance.js";
import { checkBoundedName, type Limits } from "./limits.js";
import { removeOpenTask } from "./open-tasks.js";
import { countRun } from "./stream.js";

export function raise(draft: Draft, command: Raise, context: DecisionContext): boolean {
  const { name, payload, updateId, correlationId, sender, publishedFor } = command;
  const { instance } = draft;
  checkEvent(command, context.limits);
  if (publishedFor !== undefined && instance?.createdAt !== publishedFor) return false;
  const cannotBeTold = publishedFor !== undefined || sender?.confirm === false;
  const refusal = instance ? refusalOfEvent(instance, context.limits) : unknownInstance(draft.instanceId);
  if (sender?.confirm) {
    const { taskId } = sender;
    reportTo(sender, refusal ? failed(taskId, toFinalFailure(refusal)) : completed(taskId, undefined), context);
  }
  if (refusal && !sender && !cannotBeTold && !(refusal instanceof InvalidStateError)) throw refusal;
  // A sender that cannot be told of a full inbox would lose its event, so it is let past the limit.
  const pastLimit = refusal instanceof LimitExceededError && cannotBeTold;
  if (!instance || (refusal && !pastLimit)) return false;
  draft.enqueue(instance, { $case: "eventRaised", value: { name, payload, updateId, correlationId } }, context.now);
  return true;
}

export function checkEvent({ name, payload, correlationId }: Omit<Raise, "type">, limits: Limits): void {
  if (correlationId !== undefined) checkBoundedName("The correlation id", correlationId, limits);
  checkBoundedName("The event's name", name, limits);
  checkPayloadSize("The event's payload", payload, limits.payloadSize);
}

export function wake(draft: Draft, context: DecisionContext): boolean {
  const { instance } = draft;
  if (!instance || hasEnded(instance) || instance.inboxHead < instance.inboxTail) return false;
  draft.inboxAdded.push({ position: instance.inboxTail++, entry: {} });
  draft.touch(instance, context.now);
  return true;
}

export function refusalOfEvent(instance: Instance, { inboxEvents }: Limits): PerdureError | undefined {
  if (hasEnded(instance)) return new InvalidStateError(`Instance ${quote(instance.instanceId)} has ended.`);
  if (instance.inboxTail - instance.inboxHead < inboxEvents) return undefined;
  return new LimitExceededError(
    `Instance ${quote(instance.instanceId)} already has ${inboxEvents} events waiting, which is the limit ` +
      "(limits.inboxEvents). Check that it is not suspended or stalled, and that a worker runs it.",
  );
}

/** The first answer to a task is the only one. A late or repeated answer changes nothing. */
export function report(
  draft: Draft,
  { executionId, outcome, endsWork, workerId }: Report,
  context: DecisionContext,
): boolean {
  const { instance } = draft;
  const { taskId } = outcome.value;
  if (endsWork && taskId >= 0) draft.finishWork(executionId, taskId);
  if (instance?.executionId !== executionId || !removeOpenTask(instance.openTasks, taskId)) return false;
  const accepted = withinLimits(outcome, context.limits);
  draft.enqueue(instance, accepted, context.now);
  countRun(draft, instance, accepted, workerId);
  return true;
}

export function withinLimits(outcome: Outcome, limits: Limits): Outcome {
  const { taskId } = outcome.value;
  if (outcome.$case === "taskFailed" && outcome.value.failure) {
    return failed(taskId, boundFailure(outcome.value.failure), outcome.value.heartbeat);
  }
  try {
    if (outcome.$case === "taskCompleted") checkPayloadSize("The result", outcome.value.result, limits.payloadSize);
    return outcome;
  } catch (error) {
    return failed(taskId, toFinalFailure(error));
  }
}
