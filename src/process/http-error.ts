// What the error of an `http` step says of the response.

import type { FailureDetails } from "../common/errors.js";
import type { StepError } from "./events.js";

/** The fields of the activity's error. A failure keeps no field named `headers`, since those often hold credentials. */
export interface ResponseFields {
  status: number;
  body: unknown;
  headerValues: Record<string, string>;
}

/** Every error of the step has the parts of a response, so that `data.status == 404` is false after a timeout. */
export function responseIn(error: unknown): Pick<StepError, "status" | "headers" | "body"> {
  const fields = (error as { details?: FailureDetails }).details?.fields as Partial<ResponseFields> | undefined;
  return { status: fields?.status ?? null, headers: fields?.headerValues ?? {}, body: fields?.body ?? null };
}
