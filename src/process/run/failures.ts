import { ENCODED_FIELDS, EncodedValue, isEncoded } from "../../common/encoded-value.js";
import {
  type ErrorCode,
  type FailureDetails,
  messageOf,
  type PerdureError,
  quote,
  type TaskFailedError,
} from "../../common/errors.js";
import type { StepError } from "../events.js";

/** By code, since `instanceof` fails when two copies of the package are loaded. */
export function hasCode(error: unknown, code: ErrorCode): boolean {
  return (error as PerdureError | undefined)?.code === code;
}

export function toStepError(step: string, error: unknown): StepError {
  if (!hasCode(error, "TASK_FAILED")) {
    return { step, type: error instanceof Error ? error.name : "Error", message: messageOf(error) };
  }
  return { step, ...errorIn((error as TaskFailedError).details) };
}

export function errorIn({
  errorType,
  message,
  code,
  fields,
  errors,
  truncated,
}: FailureDetails): Omit<StepError, "step"> {
  return {
    type: errorType,
    message,
    ...(code !== undefined && { code }),
    ...(fields && { fields }),
    ...(errors && { errors: errors.map(errorIn) }),
    ...(truncated && { truncated }),
  };
}

/** So that an expression which reads them fails. It would otherwise compare ciphertext, and take the wrong edge. */
export function withEncodedParts<Parts extends Omit<StepError, "step">>(error: Parts): Parts {
  const { message, fields, errors } = error;
  return {
    ...error,
    ...(isEncoded(message) && { message: new EncodedValue(message) }),
    ...(fields && ENCODED_FIELDS in fields && { fields: new EncodedValue(fields), code: new EncodedValue(undefined) }),
    ...(errors && { errors: errors.map(withEncodedParts) }),
  };
}

/** It is the same error, because a rewind goes back to the task that the error came from. */
export function attributeToStep(step: string, error: unknown): Error {
  const blamed = error instanceof Error ? error : new Error(String(error));
  blamed.message = `Step ${quote(step)}: ${blamed.message}`;
  return blamed;
}
