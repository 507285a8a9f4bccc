import { quote } from "../../src/errors.js";
import { type Action, failed } from "../../src/events.js";
import { toFinalFailure } from "../../src/failure.js";
import { checkPayloadSize } from "../../src/payload.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { World } from "./commands.js";
import type { Draft } from "./draft.js";
import { checkBoundedName, type Limits } from "./limits.js";
import { addOpenTask } from "./open-tasks.js";

type TaskAction = Exclude<Action, { $case: "executionEnded" }>;

/** Sets a task going, and returns the event to record for it. One that breaks a limit fails alone. */
export function takeAction(draft: Draft, instance: Instance, action: TaskAction, world: World): TaskAction {
  try {
    checkLimits(action, world.limits);
  } catch (error) {
    draft.enqueue(instance, failed(action.value.taskId, toFinalFailure(error)), world.now);
    return withoutPayload(action);
  }
  launch(draft, instance, action, world);
  return action;
}

function launch(draft: Draft, instance: Instance, { $case, value }: TaskAction, world: World): void {
  const { taskId } = value;
  const task = { instanceId: instance.instanceId, executionId: instance.executionId, taskId };
  switch ($case) {
    case "activityScheduled": {
      const { execution } = instance;
      const work = draft.addWork(instance, "activity", taskId, value.name, world.now);
      work.activity = execution === 1 ? value : { ...value, execution };
      break;
    }
    case "timerCreated":
      if (value.fireAt <= world.now)
        return draft.enqueue(instance, { $case: "timerFired", value: { taskId } }, world.now);
      draft.addWork(instance, "timer", taskId, "", value.fireAt);
      break;
    case "childStarted": {
      const randomId = value.instanceId.startsWith(instance.executionId);
      world.send(value.instanceId, { type: "start", name: value.name, input: value.input, randomId, parent: task });
      instance.hasChildren = true;
      break;
    }
    case "eventSent": {
      const { name, payload, confirm } = value;
      world.send(value.instanceId, { type: "raise", name, payload, sender: { ...task, confirm } });
      if (!confirm) return;
    }
  }
  addOpenTask(instance.openTasks, taskId);
}

function checkLimits({ $case, value }: TaskAction, limits: Limits): void {
  if ($case === "timerCreated") return;
  checkBoundedName("The name", value.name, limits);
  if ($case !== "activityScheduled") checkBoundedName("The instance id", value.instanceId, limits);
  const payload = $case === "eventSent" ? value.payload : value.input;
  if (payload && payload.length * 3 > limits.payloadSize) {
    checkPayloadSize(`The input of ${quote(value.name)}`, payload, limits.payloadSize);
  }
}

function withoutPayload(action: TaskAction): TaskAction {
  const field = action.$case === "eventSent" ? "payload" : "input";
  return { ...action, value: { ...action.value, [field]: undefined } } as TaskAction;
}
