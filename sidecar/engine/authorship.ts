import { ForbiddenError, quote } from "../../src/common/errors.js";
import { annotate, type TaskAction } from "../../src/common/history-events.js";
import { isNestedEvent, isSidecarActivity } from "../../src/common/reserved-names.js";
import type { Annotations } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";

// The sidecar sends requests with a tenant's secrets, and runs graphs, only on the word of an admin.

/** Throws for an action that the code of a worker must not take. */
export function checkAuthorship(
  { $case, value }: TaskAction,
  { runByWorker, parent }: Pick<Instance, "runByWorker" | "parent">,
): void {
  if (!runByWorker) return;
  if ($case === "activityScheduled" && isSidecarActivity(value.name)) {
    throw new ForbiddenError(
      `The activity ${quote(value.name)} is the sidecar's own, and this workflow's worker is no admin. ` +
        "Call a stored definition that has this step, or write an activity.",
    );
  }
  if ($case === "eventSent" && isNestedEvent(value.name) && value.instanceId !== parent?.instanceId) {
    throw new ForbiddenError(`The event ${quote(value.name)} can be sent only to a workflow's parent.`);
  }
}

/** Only the sidecar says that a trigger has started an instance. */
export function withoutTrigger(annotations: Annotations | undefined): Annotations | undefined {
  return annotations?.trigger ? annotate({ ...annotations, trigger: undefined }) : annotations;
}
