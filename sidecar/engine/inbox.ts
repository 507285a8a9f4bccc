import {
  InvalidArgumentError,
  InvalidStateError,
  LimitExceededError,
  type PerdureError,
  quote,
} from "../../src/common/errors.js";
import { boundFailure, toFinalFailure } from "../../src/common/failure.js";
import { completed, failed, isStillRunning, type Outcome, withFailureFields } from "../../src/common/history-events.js";
import { removeId } from "../../src/common/id-ranges.js";
import { checkPayloadSize } from "../../src/common/payload.js";
import { isNestedEvent } from "../../src/common/reserved-names.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { DecisionContext, Raise, Report } from "./commands.js";
import type { Draft } from "./draft.js";
import { reportTo } from "./executions.js";
import { executionOfTask } from "./inherited-tasks.js";
import { hasEnded, unknownInstance } from "./instance.js";
import { checkBoundedName, type Limits } from "./limits.js";
import { noteStopped } from "./running-tasks.js";
import { countRun } from "./stream.js";

/** An instance that a published event was for has been purged or replaced since it was looked up. */
export class StaleReaderError extends InvalidStateError {
  constructor(instanceId: string) {
    super(`Instance ${quote(instanceId)} changed while an event was being published to it.`);
  }
}

/** `hasStarted` says that its own `orStart` has just begun the instance. */
export function raise(draft: Draft, command: Raise, context: DecisionContext, hasStarted = false): boolean {
  const { name, payload, updateId, correlationId, linkId, sender, publishedFor, orStart: start } = command;
  const { instance } = draft;
  checkEvent(command, context.limits);
  if (publishedFor !== undefined && instance?.createdAt !== publishedFor) {
    if (command.isStrict) throw new StaleReaderError(draft.instanceId);
    return false;
  }
  const refusal = instance ? refusalOf(instance, command, context.limits) : unknownInstance(draft.instanceId);
  if (sender?.confirm) {
    const { taskId } = sender;
    reportTo(sender, refusal ? failed(taskId, toFinalFailure(refusal)) : completed(taskId, undefined), context);
  }
  // An update's caller looks for an earlier answer first, and then finds the end itself.
  if (refusal && !sender && !(updateId !== undefined && refusal instanceof InvalidStateError)) throw refusal;
  if (!instance || refusal) return false;
  const orStart = start && { name: start.name, input: start.input, annotations: start.annotations };
  if (orStart && !hasStarted) instance.beganWithStarts = undefined;
  const value = { name, payload, updateId, correlationId, orStart, linkId, actor: command.actor };
  draft.enqueue(instance, { $case: "eventRaised", value }, context.now);
  return true;
}

/** An instance that has ended keeps an event as unread, and one that has failed for its rewind. */
function refusalOf(instance: Instance, command: Raise, limits: Limits): PerdureError | undefined {
  const { updateId, sender, publishedFor, needsReader } = command;
  const needsLive = updateId !== undefined || sender?.confirm || (needsReader && instance.phase !== "FAILED");
  if (needsLive && hasEnded(instance)) {
    const consequence = needsReader ? ", so it takes no event" : "";
    return new InvalidStateError(`Instance ${quote(instance.instanceId)} has ended${consequence}.`);
  }
  // A sender that cannot be told of a full inbox would lose its event, so it is let past the limit.
  return publishedFor !== undefined || sender?.confirm === false ? undefined : refusalIfFull(instance, limits);
}

export function checkEvent({ name, payload, correlationId, sender }: Omit<Raise, "type">, limits: Limits): void {
  if (correlationId !== undefined) checkBoundedName("The correlation id", correlationId, limits);
  checkBoundedName("The event's name", name, limits);
  checkPayloadSize("The event's payload", payload, limits.payloadSize);
  if (!sender && isNestedEvent(name))
    throw new InvalidArgumentError(`The event ${quote(name)} is reserved for a nested process to send to its caller.`);
}

export function wake(draft: Draft, context: DecisionContext): boolean {
  const { instance } = draft;
  if (!instance || hasEnded(instance) || instance.inboxHead < instance.inboxTail) return false;
  draft.addToInbox(instance, {}, context.now);
  return true;
}

export function refusalIfFull(instance: Instance, { inboxEvents }: Limits): PerdureError | undefined {
  if (instance.inboxTail - (instance.leftOver?.end ?? instance.inboxHead) < inboxEvents) return undefined;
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
  const runsOn = isStillRunning(outcome);
  if (endsWork && taskId >= 0) {
    if (runsOn) draft.cancelActivities(executionId, new Set([taskId]));
    else draft.finishWork(executionId, taskId);
  }
  if (!instance) return false;
  const wasOpen = executionOfTask(instance, taskId).executionId === executionId && removeId(instance.openTasks, taskId);
  if (wasOpen) {
    const accepted = withinLimits(outcome, context.limits);
    draft.enqueue(instance, accepted, context.now);
    countRun(draft, instance, accepted, workerId);
  }
  if (!runsOn) noteStopped(draft, instance, { executionId, taskId }, context);
  return wasOpen;
}

export function withinLimits(outcome: Outcome, limits: Limits): Outcome {
  const { taskId } = outcome.value;
  if (outcome.$case === "taskFailed" && outcome.value.failure) {
    return withFailureFields(outcome, { failure: boundFailure(outcome.value.failure) });
  }
  try {
    if (outcome.$case === "taskCompleted") checkPayloadSize("The result", outcome.value.result, limits.payloadSize);
    return outcome;
  } catch (error) {
    return failed(taskId, toFinalFailure(error));
  }
}
