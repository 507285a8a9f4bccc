import { inspect, types } from "node:util";
import type { Failure } from "../wire/gen/perdure/v1/history.js";
import {
  isPlainObject,
  ownEntries,
  ownValue,
  parseFields,
  type RecordedFields,
  recordFields,
  recordParsedFields,
} from "./error-fields.js";
import { type FailureDetails, TaskFailedError, WorkflowFailedError } from "./errors.js";

const MAX_CAUSE_DEPTH = 8;
const MAX_TEXT_LENGTH = 16_384;
/** In one failure, counting all its causes and the errors of each. */
const MAX_ERRORS = 50;
/** An `AggregateError` may hold many errors, so each gets less. */
const MAX_INNER_TEXT_LENGTH = 2_000;
/** Leaves room for what a codec adds to the fields. */
const MAX_STORED_FIELDS_LENGTH = 32_768;

/** These have a place of their own in a failure. */
const RECORDED_APART = ["name", "message", "stack", "cause", "nonRetryable", "retryAfterMillis", "code"];
const OF_WRAPPER = ["details", "taskId", "instanceId"];

/** How many more errors a failure may hold. */
interface Budget {
  errors: number;
}

/** Records anything that can be thrown. It never throws itself, whatever getters the value has. */
export function toFailure(thrown: unknown): Failure {
  return bound(recordSafely(thrown, [], { errors: MAX_ERRORS }), MAX_INNER_TEXT_LENGTH);
}

/** A failure that Perdure itself found. Another attempt would meet it again, and our stack would tell nothing. */
export function toFinalFailure(error: unknown): Failure {
  const { type, message, cause } = toFailure(error);
  return { type, message, stack: undefined, nonRetryable: true, cause };
}

function recordSafely(thrown: unknown, outer: unknown[], budget: Budget): Failure {
  budget.errors--;
  try {
    return record(thrown, outer, budget);
  } catch {
    return { type: "Error", message: "A value was thrown that cannot be read.", nonRetryable: false };
  }
}

function record(thrown: unknown, outer: unknown[], budget: Budget): Failure {
  if (!isError(thrown)) {
    const message = typeof thrown === "string" ? thrown : inspect(thrown, { breakLength: Number.POSITIVE_INFINITY });
    return { type: "Error", message, nonRetryable: false, ...(isPlainObject(thrown) && fieldsOf(thrown, [])) };
  }
  const failure = {
    type: typeOf(thrown),
    message: String(thrown.message),
    stack: typeof thrown.stack === "string" ? thrown.stack : undefined,
  };
  if (thrown instanceof TaskFailedError || thrown instanceof WorkflowFailedError) {
    // Its code only says that it wraps another error, as its type does.
    const added = ownEntries(thrown).filter(([name]) => !RECORDED_APART.includes(name) && !OF_WRAPPER.includes(name));
    const nonRetryable = thrown instanceof TaskFailedError ? thrown.details.nonRetryable : isNonRetryable(thrown);
    return { ...failure, nonRetryable, cause: fromDetails(thrown.details), ...recordFields(added) };
  }
  const chain = [...outer, thrown];
  const mayFollow = (inner: unknown): boolean => !chain.includes(inner) && chain.length < MAX_CAUSE_DEPTH;
  const { cause } = thrown;
  const errors = errorsOf(thrown);
  const recorded: Failure = {
    ...failure,
    nonRetryable: isNonRetryable(thrown),
    ...retryAfterOf(ownValue(thrown, "retryAfterMillis")),
    cause: cause !== undefined && mayFollow(cause) ? recordSafely(cause, chain, budget) : undefined,
    ...fieldsOf(thrown, errors ? ["errors"] : []),
  };
  if (!errors) return recorded;
  const failures: Failure[] = [];
  for (const inner of errors.slice(0, MAX_ERRORS))
    if (budget.errors > 0 && mayFollow(inner)) failures.push(recordSafely(inner, chain, budget));
  return { ...recorded, errors: { failures }, ...(failures.length < errors.length && { truncated: true }) };
}

function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

function isNonRetryable(error: Error): boolean {
  return "nonRetryable" in error && error.nonRetryable === true;
}

/** Nothing for what is no wait, since any SDK may have sent it. */
export function retryAfterOf(millis: unknown): Pick<Failure, "retryAfter"> {
  return typeof millis === "number" && Number.isFinite(millis) && millis >= 0 ? { retryAfter: millis } : {};
}

/** A subclass that sets no name of its own is known by its class. */
function typeOf(error: Error): string {
  const inherited = ["Error", "NonRetryableError", "RetryAfterError"].includes(error.name);
  return String((inherited && error.constructor.name) || error.name || "Error");
}

/** A list of plain data under this name, as a validator makes, is an ordinary field. */
function errorsOf(error: Error): unknown[] | undefined {
  const errors = ownValue(error, "errors");
  return Array.isArray(errors) && (error instanceof AggregateError || isError(errors[0])) ? errors : undefined;
}

/** The code comes first, so that no other field can take its room. */
function fieldsOf(thrown: object, skipped: readonly string[]): RecordedFields {
  const own = ownEntries(thrown).filter(([name]) => !RECORDED_APART.includes(name) && !skipped.includes(name));
  return recordFields([["code", codeOf(thrown)], ...own]);
}

/** Unlike other fields it may be inherited, or come from a getter. */
function codeOf(thrown: object): unknown {
  try {
    return Reflect.get(thrown, "code") ?? undefined;
  } catch {
    return undefined;
  }
}

/** Cuts a failure to size, and to text that storage gives back unchanged, so that a replay sees what the run saw. */
export function boundFailure(failure: Failure): Failure {
  // The texts of inner errors may have grown in a codec, and would be undecodable if they were cut again.
  return bound(failure, MAX_TEXT_LENGTH);
}

function bound(whole: Failure, innerTextLength: number): Failure {
  let room = MAX_ERRORS;
  function visit(failure: Failure, depth: number, textLength: number): Failure {
    room--;
    const { fields, errors, stack } = failure;
    const hasRoom = (): boolean => depth < MAX_CAUSE_DEPTH && room > 0;
    const lacksRoomForCause = failure.cause !== undefined && room === 0;
    const bounded: Failure = {
      type: cutText(failure.type, textLength) || "Error",
      message: cutText(failure.message, textLength),
      stack: stack === undefined ? undefined : cutText(stack, textLength),
      nonRetryable: failure.nonRetryable,
      ...retryAfterOf(failure.retryAfter),
      cause: failure.cause && hasRoom() ? visit(failure.cause, depth + 1, textLength) : undefined,
    };
    if (fields !== undefined && fields.length <= MAX_STORED_FIELDS_LENGTH) bounded.fields = fields;
    if (errors) {
      const failures = errors.failures.flatMap((inner) => (hasRoom() ? visit(inner, depth + 1, innerTextLength) : []));
      bounded.errors = { failures };
    }
    const isWhole = bounded.fields === fields && bounded.errors?.failures.length === errors?.failures.length;
    if (failure.truncated || lacksRoomForCause || !isWhole) bounded.truncated = true;
    return bounded;
  }
  return visit(whole, 1, MAX_TEXT_LENGTH);
}

export function boundText(text: string): string {
  return cutText(text, MAX_TEXT_LENGTH);
}

function cutText(text: string, length: number): string {
  return (text.length > length ? `${text.slice(0, length - 1)}…` : text).toWellFormed();
}

export function toDetails(failure: Failure | undefined): FailureDetails {
  const all = parseFields(failure?.fields);
  const { code, ...others } = all;
  const hasCode = typeof code === "string" || typeof code === "number";
  const fields = hasCode ? others : all;
  return {
    errorType: failure?.type ?? "Error",
    message: failure?.message ?? "",
    stackTrace: failure?.stack,
    nonRetryable: failure?.nonRetryable ?? false,
    cause: failure?.cause && toDetails(failure.cause),
    ...(hasCode && { code }),
    ...(Object.keys(fields).length > 0 && { fields }),
    ...(failure?.errors && { errors: failure.errors.failures.map(toDetails) }),
    ...(failure?.truncated && { truncated: true }),
    ...(failure?.retryAfter !== undefined && { retryAfterMillis: failure.retryAfter }),
  };
}

export function fromDetails(details: FailureDetails): Failure {
  return {
    type: details.errorType,
    message: details.message,
    stack: details.stackTrace,
    nonRetryable: details.nonRetryable,
    cause: details.cause && fromDetails(details.cause),
    ...recordParsedFields({ code: details.code, ...details.fields }),
    ...(details.errors && { errors: { failures: details.errors.map(fromDetails) } }),
    ...(details.truncated && { truncated: true }),
    ...retryAfterOf(details.retryAfterMillis),
  };
}
