import { InvalidArgumentError, quote } from "../../src/errors.js";
import { failed, hasOutcome, type TaskAction } from "../../src/events.js";
import { toFinalFailure } from "../../src/failure.js";
import { checkPayloadSize } from "../../src/payload.js";
import type { ActivityScheduled, ChildStarted, TaskRef } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Start, World } from "./commands.js";
import type { Draft } from "./draft.js";
import { checkOperation } from "./entities.js";
import { storedIdOf } from "./entity-keys.js";
import { checkAnnotations, checkBoundedName, type Limits } from "./limits.js";
import { addOpenTask } from "./open-tasks.js";
import { beginSection, endSections } from "./sections.js";

/** Sets a task going, and returns the event to record for it. One that breaks a limit fails alone. */
export function takeAction(draft: Draft, instance: Instance, action: TaskAction, world: World): TaskAction {
  try {
    checkAction(action, world.limits);
  } catch (error) {
    draft.enqueue(instance, failed(action.value.taskId, toFinalFailure(error)), world.now);
    return withoutPayload(action);
  }
  launch(draft, instance, action, world);
  return action;
}

export function launch(draft: Draft, instance: Instance, action: TaskAction, world: World): void {
  const { $case, value } = action;
  const { taskId } = value;
  const task = { instanceId: instance.instanceId, executionId: instance.executionId, taskId };
  switch ($case) {
    case "activityScheduled":
      scheduleActivity(draft, instance, value, world);
      break;
    case "timerCreated":
      if (value.fireAt <= world.now)
        return draft.enqueue(instance, { $case: "timerFired", value: { taskId } }, world.now);
      draft.addWork(instance, "timer", taskId, "", value.fireAt);
      break;
    case "childStarted":
      world.send(value.instanceId, startOf(value, task, instance.name));
      instance.hasChildren = true;
      break;
    case "eventSent": {
      const { name, payload, confirm } = value;
      world.send(value.instanceId, { type: "raise", name, payload, sender: { ...task, confirm } });
      break;
    }
    case "entityCalled": {
      const { name, input, requestId, isSignal, deliverAt } = value;
      const operation = { name, input, requestId, caller: isSignal ? undefined : task };
      world.send(storedIdOf(value.entityId), { type: "operate", operation, deliverAt, refusable: !isSignal });
      break;
    }
    case "lockRequested":
      beginSection(instance, value, world);
      break;
    case "lockReleased":
      endSections(instance, value.sectionId, world);
  }
  if (hasOutcome(action)) addOpenTask(instance.openTasks, taskId);
}

function scheduleActivity(draft: Draft, instance: Instance, activity: ActivityScheduled, world: World): void {
  const { execution, origins } = instance;
  const work = draft.addWork(instance, "activity", activity.taskId, activity.name, world.now);
  work.version = activity.annotations?.version ?? instance.annotations?.version;
  work.activity = activity;
  if (execution === 1) return;
  const firstTaskId = activity.retry?.firstTaskId ?? activity.taskId;
  const origin = origins.find(({ lastTaskId }) => firstTaskId <= lastTaskId)?.executionId;
  work.activity = { ...activity, execution, origin };
}

function startOf({ instanceId, name, input, annotations }: ChildStarted, parent: TaskRef, parentName: string): Start {
  const randomId = instanceId.startsWith(parent.executionId);
  return { type: "start", name, input, annotations, randomId, parent, parentName };
}

export function checkAction({ $case, value }: TaskAction, limits: Limits): void {
  switch ($case) {
    case "timerCreated":
    case "lockReleased":
      return;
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
  if ($case !== "eventSent") checkAnnotations(value.annotations, limits);
  const payload = $case === "eventSent" ? value.payload : value.input;
  if (payload && payload.length * 3 > limits.payloadSize) {
    checkPayloadSize(`The input of ${quote(value.name)}`, payload, limits.payloadSize);
  }
}

function withoutPayload(action: TaskAction): TaskAction {
  const value = { ...action.value, payload: undefined, input: undefined, annotations: undefined };
  return { ...action, value } as TaskAction;
}
