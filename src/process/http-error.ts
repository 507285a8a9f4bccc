// What the error of an `http` step says of the response.

import type { FailureDetails } from "../common/errors.js";
import { REVISIONS } from "../common/revisions.js";
import type { WorkflowContext } from "../workflow/context.js";
import type { StepError } from "./events.js";
import type { Steps } from "./step-kind.js";

/** The fields of the activity's error. A failure keeps no field named `headers`, since those often hold credentials. */
export interface ResponseFields {
  status: number;
  body: unknown;
  headerValues: Record<string, string>;
}

const ofRequests = new WeakSet<object>();

/** Every error of a request has the parts of a response, so that `data.status == 404` is false after a timeout. */
export function* withResponseInErrors(ctx: WorkflowContext, request: Iterable<unknown>): Steps {
  try {
    return yield* request as Steps;
  } catch (error) {
    if (error instanceof Error && ctx.run.revision > REVISIONS.first) ofRequests.add(error);
    throw error;
  }
}

export function responseIn(error: unknown): Pick<StepError, "status" | "headers" | "body"> {
  if (!ofRequests.has(error as object)) return {};
  const fields = (error as { details?: FailureDetails }).details?.fields as Partial<ResponseFields> | undefined;
  return { status: fields?.status ?? null, headers: fields?.headerValues ?? {}, body: fields?.body ?? null };
}
