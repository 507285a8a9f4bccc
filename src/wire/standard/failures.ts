import type { FailureDetails } from "../gen/durabletask/task_hub.js";
import type { Failure } from "../gen/perdure/v1/history.js";

export function toFailure(details: FailureDetails | undefined): Failure {
  return {
    type: details?.errorType || "Error",
    message: details?.errorMessage ?? "",
    stack: details?.stackTrace,
    cause: details?.innerFailure && toFailure(details.innerFailure),
    nonRetryable: details?.isNonRetriable ?? false,
  };
}

/** Their clients hide a failure that lacks a type or a message. */
export function toFailureDetails(failure: Failure | undefined): FailureDetails | undefined {
  if (!failure) return undefined;
  const errorType = failure.type || "Error";
  return {
    errorType,
    errorMessage: failure.message || errorType,
    stackTrace: failure.stack,
    innerFailure: toFailureDetails(failure.cause),
    isNonRetriable: failure.nonRetryable,
  };
}
