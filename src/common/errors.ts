import type { Actor } from "./actor.js";
import { recognizeAcrossCopies } from "./copies.js";

/** The `code` of a `PerdureError`. Unlike the wording of a message, it is stable. */
export type ErrorCode =
  | "INVALID_ARGUMENT"
  | "NOT_FOUND"
  | "ALREADY_EXISTS"
  | "INVALID_STATE"
  | "LIMIT_EXCEEDED"
  | "UNAVAILABLE"
  | "UNAUTHENTICATED"
  | "FORBIDDEN"
  | "UNSUPPORTED"
  | "CANCELLED"
  | "TIMEOUT"
  | "WORKFLOW_FAILED"
  | "WORKFLOW_TERMINATED"
  | "TASK_FAILED"
  | "MISUSE"
  | "INTERNAL";

/** An error as it was recorded: all that is left of it after it crossed a process boundary. */
export interface FailureDetails {
  /** The name of the error's class, such as `"TypeError"`. */
  readonly errorType: string;
  /** Its message, cut to 16,384 characters. */
  readonly message: string;
  /** Its stack where it was thrown, if it had one. */
  readonly stackTrace: string | undefined;
  /** Whether a retry policy gives up on it, as on a `NonRetryableError`. */
  readonly nonRetryable: boolean;
  /** The error that caused it. A chain is kept up to 8 errors deep. */
  readonly cause: FailureDetails | undefined;
  /** The error's own `code`, such as `"ECONNRESET"`, if it had one. */
  readonly code?: string | number;
  /** Its other own fields that are plain data, up to 8 KiB of JSON. Absent if it had none. */
  readonly fields?: Readonly<Record<string, unknown>>;
  /** The errors of an `AggregateError`. */
  readonly errors?: readonly FailureDetails[];
  /** Set if some of its fields or errors were left out. */
  readonly truncated?: boolean;
  /** The wait that it asks for before the next attempt, in milliseconds, as a `RetryAfterError` does. */
  readonly retryAfterMillis?: number;
}

/** The base of every error that Perdure throws. Tell them apart by class or by `code`, never by wording. */
export class PerdureError extends Error {
  /** The name of the class. */
  override name = "PerdureError";
  /** Says which kind of error this is. */
  readonly code: ErrorCode = "INTERNAL";
}

/** An argument, an option or an input is not valid. The message says which, and what was expected. */
export class InvalidArgumentError extends PerdureError {
  override name = "InvalidArgumentError";
  override readonly code = "INVALID_ARGUMENT";
}

/** The instance, or whatever else the call names, does not exist. */
export class NotFoundError extends PerdureError {
  override name = "NotFoundError";
  override readonly code = "NOT_FOUND";
}

/** The id or the name is taken, for example by an instance that has not ended. */
export class AlreadyExistsError extends PerdureError {
  override name = "AlreadyExistsError";
  override readonly code = "ALREADY_EXISTS";
}

/** The call makes no sense in the current state, such as purging an instance that is running. */
export class InvalidStateError extends PerdureError {
  override name = "InvalidStateError";
  override readonly code = "INVALID_STATE";
}

/** The call goes over a limit, such as the size of a payload. The message names the limit. */
export class LimitExceededError extends PerdureError {
  override name = "LimitExceededError";
  override readonly code = "LIMIT_EXCEEDED";
}

/** The sidecar could not be reached, or could not serve. A change may or may not have been applied. */
export class UnavailableError extends PerdureError {
  override name = "UnavailableError";
  override readonly code = "UNAVAILABLE";
}

/** The credential is missing, wrong, expired or revoked. */
export class UnauthenticatedError extends PerdureError {
  override name = "UnauthenticatedError";
  override readonly code = "UNAUTHENTICATED";
}

/** The credential is good, but not for this call or this tenant. */
export class ForbiddenError extends PerdureError {
  override name = "ForbiddenError";
  override readonly code = "FORBIDDEN";
}

/** The server is not a Perdure sidecar, or has its native stream off, and this feature needs one. */
export class UnsupportedError extends PerdureError {
  override name = "UnsupportedError";
  override readonly code = "UNSUPPORTED";
}

export function needsLaterSidecar(feature: string): UnsupportedError {
  return new UnsupportedError(`${feature} needs a sidecar of a later release. Upgrade the sidecar first.`);
}

export function needsPerdure(feature: string): UnsupportedError {
  return new UnsupportedError(
    `${feature} needs a Perdure sidecar with its native stream on. This server speaks only the standard protocol.`,
  );
}

/** Thrown at the yield of a task or a workflow that was cancelled, and to a client that waits for its output. */
export class CancelledError extends PerdureError {
  override name = "CancelledError";
  override readonly code = "CANCELLED";
  /** Who cancelled the instance. It is absent if the workflow or its parent did. */
  declare actor?: Actor;
}

/** A client's wait ran out, while the workflow goes on. Also why an attempt's signal aborts when its time is up. */
export class TimeoutError extends PerdureError {
  override name = "TimeoutError";
  override readonly code = "TIMEOUT";
}

export function attemptTimedOut(millis: number): TimeoutError {
  return new TimeoutError(`The attempt did not end within ${millis / 1000} s (attemptTimeout).`);
}

/** Workflow code did something that cannot be replayed. */
export class MisuseError extends PerdureError {
  override name = "MisuseError";
  override readonly code = "MISUSE";
}

/** Thrown to a client that waits for the output of an instance that failed. */
export class WorkflowFailedError extends PerdureError {
  override name = "WorkflowFailedError";
  override readonly code = "WORKFLOW_FAILED";

  /** Builds the message from the instance's id and its failure. */
  constructor(
    /** The instance that failed. */
    readonly instanceId: string,
    /** The error that it failed with. */
    readonly details: FailureDetails,
  ) {
    super(`Instance ${quote(instanceId)} failed with ${details.errorType}: ${details.message}`);
  }
}

/** Thrown to a client that waits for the output of an instance that was terminated. */
export class WorkflowTerminatedError extends PerdureError {
  override name = "WorkflowTerminatedError";
  override readonly code = "WORKFLOW_TERMINATED";

  /** Builds the message from the instance's id. */
  constructor(
    /** The instance that was terminated. */
    readonly instanceId: string,
    /** What was passed to `terminateWorkflow`. */
    readonly output: unknown,
  ) {
    super(`Instance ${quote(instanceId)} was terminated.`);
  }
}

/** Thrown inside a workflow, at the yield of a task that failed. Also to a client whose query or update failed. */
export class TaskFailedError extends PerdureError {
  override name = "TaskFailedError";
  override readonly code = "TASK_FAILED";
  /**
   * The step that a rewind goes back to, if the workflow fails with this.
   * @internal
   */
  taskId: number | undefined;

  /** Perdure makes these when a task fails. Make one yourself only in a test or a fake. */
  constructor(
    message: string,
    /** What was recorded of the original error. Tell failures apart by `details.errorType`. */
    readonly details: FailureDetails,
  ) {
    super(message);
  }
}

/** Throw this, or a subclass, from an activity or a child workflow to skip the remaining attempts. */
export class NonRetryableError extends Error {
  /** The name of the class. A subclass that sets none is recorded under its own class name. */
  override name = "NonRetryableError";
  /** Makes a retry policy give up. */
  readonly nonRetryable = true;
}

recognizeAcrossCopies({
  PerdureError,
  InvalidArgumentError,
  NotFoundError,
  AlreadyExistsError,
  InvalidStateError,
  LimitExceededError,
  UnavailableError,
  UnauthenticatedError,
  ForbiddenError,
  UnsupportedError,
  CancelledError,
  TimeoutError,
  MisuseError,
  WorkflowFailedError,
  WorkflowTerminatedError,
  TaskFailedError,
  NonRetryableError,
});

const refusals: Record<string, typeof PerdureError | undefined> = {
  INVALID_ARGUMENT: InvalidArgumentError,
  NOT_FOUND: NotFoundError,
  ALREADY_EXISTS: AlreadyExistsError,
  INVALID_STATE: InvalidStateError,
  LIMIT_EXCEEDED: LimitExceededError,
  UNAVAILABLE: UnavailableError,
  UNAUTHENTICATED: UnauthenticatedError,
  FORBIDDEN: ForbiddenError,
};

export function errorFromCode(code: string, message: string): PerdureError {
  return new (refusals[code] ?? PerdureError)(message);
}

const MAX_QUOTE_LENGTH = 300;

/** Users' text for a message: quoted, shortened, and with no character that a terminal would act on. */
export function quote(text: string): string {
  const short = text.length > MAX_QUOTE_LENGTH ? `${text.slice(0, MAX_QUOTE_LENGTH)}…` : text;
  return JSON.stringify(short).replace(
    /[\p{Cc}\p{Bidi_Control}]/gu,
    (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** Names a wrong value in a message. */
export function describe(value: unknown): string {
  if (typeof value === "string") return quote(value);
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  if (value instanceof Promise) return "a promise";
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? "an invalid Date" : "a Date";
  return Array.isArray(value) ? "an array" : "an object";
}

export function messageOf(error: unknown): string {
  // Node reports a failed connection to a name with several addresses as an AggregateError without a message.
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}
