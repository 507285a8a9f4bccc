import type { ActivityFunction } from "../definitions.js";
import { quote } from "../errors.js";
import { completed, failed, type Outcome } from "../events.js";
import { toFailure, toFinalFailure } from "../failure.js";
import { checkPayloadSize, deserialize, serialize } from "../payload.js";
import type { Activity } from "../wire/gen/perdure/v1/sidecar.js";
import type { WorkflowActivityContext } from "./activity-context.js";
import type { Registry } from "./registry.js";

/** Never rejects: whatever goes wrong is the task's outcome. */
export async function runActivity(
  registry: Registry<ActivityFunction<unknown, unknown>>,
  activity: Pick<Activity, "name" | "input">,
  context: WorkflowActivityContext,
  maxPayloadBytes: number,
): Promise<Outcome> {
  const taskId = context.getWorkflowActivityId();
  let value: unknown;
  try {
    const input = deserialize("The activity's input", activity.input);
    value = await registry.get(activity.name)(context, input);
  } catch (error) {
    return failed(taskId, toFailure(error));
  }
  try {
    const what = `The result of activity ${quote(activity.name)}`;
    const result = serialize(what, value);
    checkPayloadSize(what, result, maxPayloadBytes);
    return completed(taskId, result);
  } catch (error) {
    return failed(taskId, toFinalFailure(error));
  }
}
