import { hash } from "node:crypto";
import { isEncoded } from "../../src/common/encoded-value.js";
import { InvalidArgumentError, quote } from "../../src/common/errors.js";
import { toFinalFailure } from "../../src/common/failure.js";
import {
  annotate,
  completed,
  failed,
  hasOutcome,
  MAX_SHOWN_STOPS,
  type TaskAction,
} from "../../src/common/history-events.js";
import { addId, hasId } from "../../src/common/id-ranges.js";
import { checkPayloadSize } from "../../src/common/payload.js";
import { REVISIONS } from "../../src/common/revisions.js";
import type { ActivityScheduled, ChildStarted, Event, TaskRef } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { appIdOf } from "./apps.js";
import { checkAuthorship } from "./authorship.js";
import type { DecisionContext, Start } from "./commands.js";
import { beginSection, endSections } from "./critical-sections.js";
import type { Draft } from "./draft.js";
import { inPlaceOfDropped } from "./dropped-calls.js";
import { checkOperation } from "./entities.js";
import { storedIdOf } from "./entity-keys.js";
import { checkForm } from "./forms.js";
import { originOf, versionOf } from "./instance.js";
import { checkAnnotations, checkBoundedName, type Limits } from "./limits.js";
import { createLink } from "./links.js";
import { awaitStop } from "./running-tasks.js";
import { reusePolicyOf } from "./starts.js";
import { openUserTask } from "./user-tasks.js";
import type { Work } from "./work.js";

const MAX_SHOWN_JOINS = 100;

/** Sets a task going, and returns the event to record for it. One that breaks a limit fails alone. */
export function applyAction(
  draft: Draft,
  instance: Instance,
  asked: TaskAction,
  lane: number | undefined,
  context: DecisionContext,
): Event {
  const action = instance.droppedCalls.length > 0 ? inPlaceOfDropped(instance, asked) : asked;
  const recorded = recordAction(draft, instance, action, context);
  if (recorded.refused) return recorded;
  const address = instance.alreadySent.length > 0 ? addressOf(action) : undefined;
  const sentAt = address === undefined ? -1 : instance.alreadySent.indexOf(address);
  if (sentAt < 0) {
    startTask(draft, instance, action, lane, context);
  } else {
    instance.alreadySent = instance.alreadySent.toSpliced(sentAt, 1);
    if (hasOutcome(action)) draft.enqueue(instance, completed(action.value.taskId, undefined), context.now);
  }
  return recorded;
}

/** As `applyAction`, for a task that is to be started later. */
export function recordAction(draft: Draft, instance: Instance, action: TaskAction, context: DecisionContext): Event {
  const time = instance.clock ?? context.now;
  try {
    checkAction(action, context.limits);
    checkAuthorship(action, instance);
    return { time, kind: action };
  } catch (error) {
    draft.enqueue(instance, failed(action.value.taskId, toFinalFailure(error)), context.now);
    return { time, kind: withoutPayload(action), refused: true };
  }
}

/**
 * What tells a sent event or a signal from another. Other actions have none.
 * Task ids shift when a rewind takes another way, so they only stand in for a payload that a codec may never encode alike.
 */
export function addressOf({ $case, value }: TaskAction): string | undefined {
  if ($case !== "eventSent" && ($case !== "entityCalled" || !value.isSignal)) return undefined;
  const [target, payload] = $case === "eventSent" ? [value.instanceId, value.payload] : [value.entityId, value.input];
  return [isEncoded(payload) ? value.taskId : hash("sha256", payload ?? "", "base64url"), target, value.name].join(
    "\t",
  );
}

export function startTask(
  draft: Draft,
  instance: Instance,
  action: TaskAction,
  lane: number | undefined,
  context: DecisionContext,
): void {
  const { $case, value } = action;
  const { taskId } = value;
  const task = { instanceId: instance.instanceId, executionId: instance.executionId, taskId };
  switch ($case) {
    case "activityScheduled":
      scheduleActivity(draft, instance, value, context).lane = lane;
      addId(instance.running, taskId);
      break;
    case "timerCreated":
      if (!hasOutcome(action)) return;
      if (value.fireAt <= context.now)
        return draft.enqueue(instance, { $case: "timerFired", value: { taskId } }, context.now);
      draft.addWork(instance, "timer", taskId, "", value.fireAt);
      break;
    case "childStarted":
      context.send(value.instanceId, { ...startOf(value, task, instance), lane });
      addId(instance.running, taskId);
      if (value.ifExists === "join" || value.requestId !== undefined) noteJoin(instance, value);
      instance.hasChildren = true;
      break;
    case "eventSent": {
      const { name, payload, confirm } = value;
      context.send(value.instanceId, { type: "raise", name, payload, sender: { ...task, confirm } });
      break;
    }
    case "entityCalled": {
      const { name, input, requestId, isSignal, deliverAt, outsideSection } = value;
      const operation = { name, input, requestId, outsideSection, caller: isSignal ? undefined : task };
      context.send(storedIdOf(value.entityId), { type: "operate", operation, deliverAt, refusable: !isSignal });
      if (!isSignal) addId(instance.running, taskId);
      break;
    }
    case "linkCreated":
      return createLink(draft, instance, value, context);
    case "stopAwaited":
      return awaitStop(draft, instance, value, context);
    case "userTaskCreated":
      openUserTask(draft, instance, value);
      break;
    case "lockRequested":
      beginSection(instance, value, context);
      break;
    case "lockReleased":
      endSections(instance, value.sectionId, context);
  }
  if (hasOutcome(action)) addId(instance.openTasks, taskId);
}

function scheduleActivity(
  draft: Draft,
  instance: Instance,
  activity: ActivityScheduled,
  context: DecisionContext,
): Work {
  const { execution } = instance;
  const { taskId, name, inline } = activity;
  const work = draft.addWork(instance, "activity", taskId, inline ? instance.name : name, context.now);
  if (inline) {
    work.isInline = true;
    work.appId = appIdOf(instance);
    work.version = versionOf(instance);
    // An execution of the first revision may take such a step, but a worker that knows no other cannot run one.
    work.sdkRevision = instance.sdkRevision ?? REVISIONS.second;
  } else {
    work.appId = appIdOf(activity) ?? appIdOf(instance);
    work.version = activity.annotations?.version ?? instance.annotations?.version;
  }
  work.priority = activity.annotations?.priority ?? instance.annotations?.priority;
  work.activity = activity;
  if (execution === 1) return work;
  work.activity = {
    ...activity,
    execution,
    origin: originOf(instance, activity.retry?.firstTaskId ?? activity.taskId),
  };
  return work;
}

function noteJoin(instance: Instance, { taskId, name, instanceId }: ChildStarted): void {
  const open = instance.joins.filter((join) => hasId(instance.openTasks, join.taskId));
  if (open.length < MAX_SHOWN_JOINS) instance.joins = [...open, { taskId, name, instanceId }];
}

function startOf(child: ChildStarted, task: TaskRef, parent: Instance): Start {
  const { instanceId, name, input, retry, requestId } = child;
  return {
    type: "start",
    name,
    input,
    annotations: annotate({
      ...child.annotations,
      trigger: undefined,
      router: undefined,
      appId: appIdOf(child) ?? appIdOf(parent),
      parentAppId: appIdOf(parent),
      priority: child.annotations?.priority ?? parent.annotations?.priority,
    }),
    randomId: instanceId.startsWith(task.executionId),
    // A later attempt takes the place of its own earlier one.
    ifExists: retry && child.ifExists === "fail" ? undefined : reusePolicyOf(child.ifExists),
    requestId,
    parent: task,
    parentName: parent.name,
    parentExecution: parent.execution,
    attempt: retry?.attempt,
  };
}

export function checkAction({ $case, value }: TaskAction, limits: Limits): void {
  switch ($case) {
    case "timerCreated":
    case "lockReleased":
      return;
    case "stopAwaited":
      if (value.shown.length > MAX_SHOWN_STOPS) throw new InvalidArgumentError("A wait for steps names too many.");
      for (const { name } of value.shown) checkBoundedName("The name", name, limits);
      return;
    case "linkCreated":
      return checkBoundedName("The event's name", value.name, limits);
    case "userTaskCreated":
      return checkForm(value.form, limits);
    case "entityCalled":
      return checkOperation(value.entityId, value, limits);
    case "lockRequested":
      checkBoundedName("The critical section's id", value.sectionId, limits);
      if (value.entityIds.length === 0) throw new InvalidArgumentError("A critical section needs an entity to lock.");
      for (const entityId of value.entityIds) checkOperation(entityId, { name: "lock" }, limits);
      return;
  }
  checkBoundedName("The name", value.name, limits);
  if ($case !== "activityScheduled") checkBoundedName("The instance id", value.instanceId, limits);
  if ($case === "childStarted") {
    reusePolicyOf(value.ifExists);
    if (value.firstAttemptId) checkBoundedName("The id of the first attempt", value.firstAttemptId, limits);
    if (value.requestId !== undefined) checkBoundedName("The request id", value.requestId, limits);
  }
  if ($case !== "eventSent") checkAnnotations(value.annotations, limits);
  const payload = $case === "eventSent" ? value.payload : value.input;
  if (payload && payload.length * 3 > limits.payloadSize) {
    checkPayloadSize(`The input of ${quote(value.name)}`, payload, limits.payloadSize);
  }
}

function withoutPayload(action: TaskAction): TaskAction {
  const value = { ...action.value, payload: undefined, input: undefined, form: "", annotations: undefined };
  return { ...action, value } as TaskAction;
}
