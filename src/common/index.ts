// What every part of Perdure may import: errors, checks, durations, ids, payloads, history events and logging.
// This file lists the part of it that is public.

export type { Actor } from "./actor.js";
export type { Duration } from "./duration.js";
export {
  AlreadyExistsError,
  CancelledError,
  type ErrorCode,
  type FailureDetails,
  ForbiddenError,
  InvalidArgumentError,
  InvalidStateError,
  LimitExceededError,
  MisuseError,
  NonRetryableError,
  NotFoundError,
  PerdureError,
  TaskFailedError,
  TimeoutError,
  UnauthenticatedError,
  UnavailableError,
  UnsupportedError,
  WorkflowFailedError,
  WorkflowTerminatedError,
} from "./errors.js";
export type { Sendable, Serialized } from "./json-types.js";
export { type Logger, type LoggerOptions, LogLevel } from "./logger.js";
export { RetryAfterError } from "./retry-after-error.js";
