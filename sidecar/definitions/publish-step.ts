import type { Published } from "../../src/client/reports.js";
import { NonRetryableError } from "../../src/common/errors.js";
import { serialize } from "../../src/common/payload.js";
import type { PublishStepRequest } from "../../src/process/built-ins/calls.js";
import { hasCode } from "../../src/process/run/failures.js";
import type { Publication } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { WorkflowActivityContext } from "../../src/worker/activity-context.js";

export type Publisher = (publication: Publication) => Promise<Published>;

/** The activity behind the step `publish`. The event's id is the call's idempotency key, so it is published once. */
export function publishActivity(publish: Publisher) {
  return async (
    ctx: WorkflowActivityContext,
    { event: name, correlationId, payload = null }: PublishStepRequest,
  ): Promise<Published> => {
    const source = `/instances/${encodeURIComponent(ctx.getWorkflowInstanceId())}`;
    const event = { name, id: ctx.idempotencyKey, source, correlationId: correlationId?.toString() };
    try {
      return await publish({ event, payload: serialize("The payload", payload) });
    } catch (error) {
      if (!hasCode(error, "INVALID_ARGUMENT")) throw error;
      throw Object.assign(new NonRetryableError((error as Error).message), { name: "InvalidArgumentError" });
    }
  };
}
