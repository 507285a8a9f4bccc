import { inspect, types } from "node:util";
import type { Failure } from "../wire/gen/perdure/v1/history.js";
import { type FailureDetails, TaskFailedError } from "./errors.js";

const MAX_CAUSE_DEPTH = 8;
const MAX_TEXT_LENGTH = 16_384;

/** Records anything that can be thrown. It never throws itself, whatever getters the value has. */
export function toFailure(thrown: unknown): Failure {
  try {
    return boundFailure(record(thrown, []));
  } catch {
    return { type: "Error", message: "A value was thrown that cannot be read.", nonRetryable: false };
  }
}

/** A failure that Perdure itself found. Another attempt would meet it again, and our stack would tell nothing. */
export function toFinalFailure(error: unknown): Failure {
  return { ...toFailure(error), stack: undefined, nonRetryable: true };
}

function record(thrown: unknown, outer: unknown[]): Failure {
  if (!(thrown instanceof Error || types.isNativeError(thrown))) {
    const message = typeof thrown === "string" ? thrown : inspect(thrown, { breakLength: Number.POSITIVE_INFINITY });
    return { type: "Error", message, nonRetryable: false };
  }
  const failure = {
    type: typeOf(thrown),
    message: String(thrown.message),
    stack: typeof thrown.stack === "string" ? thrown.stack : undefined,
  };
  if (thrown instanceof TaskFailedError) {
    return { ...failure, nonRetryable: thrown.details.nonRetryable, cause: fromDetails(thrown.details) };
  }
  const chain = [...outer, thrown];
  const follow = thrown.cause !== undefined && !chain.includes(thrown.cause) && chain.length < MAX_CAUSE_DEPTH;
  return {
    ...failure,
    nonRetryable: "nonRetryable" in thrown && thrown.nonRetryable === true,
    cause: follow ? record(thrown.cause, chain) : undefined,
  };
}

/** A subclass that sets no name of its own is known by its class. */
function typeOf(error: Error): string {
  const inherited = error.name === "Error" || error.name === "NonRetryableError";
  return String((inherited && error.constructor.name) || error.name || "Error");
}

/** Cuts a failure to size, and to text that storage gives back unchanged, so that a replay sees what the run saw. */
export function boundFailure(failure: Failure, depth = 1): Failure {
  return {
    type: boundText(failure.type) || "Error",
    message: boundText(failure.message),
    stack: failure.stack === undefined ? undefined : boundText(failure.stack),
    nonRetryable: failure.nonRetryable,
    cause: failure.cause && depth < MAX_CAUSE_DEPTH ? boundFailure(failure.cause, depth + 1) : undefined,
  };
}

export function boundText(text: string): string {
  return (text.length > MAX_TEXT_LENGTH ? `${text.slice(0, MAX_TEXT_LENGTH - 1)}…` : text).toWellFormed();
}

export function toDetails(failure: Failure | undefined): FailureDetails {
  return {
    errorType: failure?.type ?? "Error",
    message: failure?.message ?? "",
    stackTrace: failure?.stack,
    nonRetryable: failure?.nonRetryable ?? false,
    cause: failure?.cause && toDetails(failure.cause),
  };
}

export function fromDetails(details: FailureDetails): Failure {
  return {
    type: details.errorType,
    message: details.message,
    stack: details.stackTrace,
    nonRetryable: details.nonRetryable,
    cause: details.cause && fromDetails(details.cause),
  };
}
