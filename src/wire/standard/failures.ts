// The standard protocol has `properties` for an error's fields. It has no place for an AggregateError's errors, for
// saying that some were left out, or for the wait before a retry, so those go there too, under names of ours.

import { isPlainObject, parseFields, RESERVED_PREFIX, recordParsedFields } from "../../common/error-fields.js";
import { retryAfterOf } from "../../common/failure.js";
import type { FailureDetails } from "../gen/durabletask/task_hub.js";
import type { Failure } from "../gen/perdure/v1/history.js";

const ERRORS = `${RESERVED_PREFIX}errors`;
const TRUNCATED = `${RESERVED_PREFIX}truncated`;
const RETRY_AFTER = `${RESERVED_PREFIX}retryAfterMillis`;

export function toFailure(details: Partial<FailureDetails> | undefined): Failure {
  const { [ERRORS]: errors, [TRUNCATED]: truncated, [RETRY_AFTER]: retryAfter, ...fields } = details?.properties ?? {};
  return {
    type: details?.errorType || "Error",
    message: details?.errorMessage ?? "",
    stack: details?.stackTrace,
    cause: details?.innerFailure && toFailure(details.innerFailure),
    nonRetryable: details?.isNonRetriable ?? false,
    // Other SDKs send a map in any order, and the code must not lose its room to another field.
    ...recordParsedFields({ code: undefined, ...fields }),
    ...(Array.isArray(errors) && { errors: { failures: errors.map((inner) => toFailure(detailsIn(inner))) } }),
    ...(truncated === true && { truncated }),
    ...retryAfterOf(retryAfter),
  };
}

/** Their clients hide a failure that lacks a type or a message. */
export function toFailureDetails(failure: Failure | undefined): FailureDetails | undefined {
  if (!failure) return undefined;
  const errorType = failure.type || "Error";
  const errors = failure.errors?.failures.map(toFailureDetails);
  return {
    errorType,
    errorMessage: failure.message || errorType,
    stackTrace: failure.stack,
    innerFailure: toFailureDetails(failure.cause),
    isNonRetriable: failure.nonRetryable,
    properties: {
      ...parseFields(failure.fields),
      // Through JSON, since a protobuf value cannot be undefined.
      ...(errors && { [ERRORS]: JSON.parse(JSON.stringify(errors)) }),
      ...(failure.truncated && { [TRUNCATED]: true }),
      ...(failure.retryAfter !== undefined && { [RETRY_AFTER]: failure.retryAfter }),
    },
  };
}

/** A property can hold anything. */
function detailsIn(value: unknown): FailureDetails | undefined {
  if (!isPlainObject(value)) return undefined;
  const text = (part: unknown): string | undefined => (typeof part === "string" ? part : undefined);
  return {
    errorType: text(value.errorType) ?? "",
    errorMessage: text(value.errorMessage) ?? "",
    stackTrace: text(value.stackTrace),
    innerFailure: detailsIn(value.innerFailure),
    isNonRetriable: value.isNonRetriable === true,
    properties: isPlainObject(value.properties) ? value.properties : {},
  };
}
