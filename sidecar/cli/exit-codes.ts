import { type ErrorCode, PerdureError } from "../../src/common/errors.js";

/** Scripts rely on these, so none may change its meaning. */
export const EXIT = {
  done: 0,
  error: 1,
  invalid: 2,
  notFound: 3,
  conflict: 4,
  unreachable: 5,
  denied: 6,
  unsuccessful: 7,
  timeout: 8,
} as const;

export const EXIT_HELP = `
Exit codes:
  0  done
  1  any other error
  2  bad arguments or input
  3  there is no such thing
  4  the id is in use, or the state does not allow it
  5  the sidecar cannot be reached
  6  the credential is wrong, or lacks the role
  7  the workflow did not complete, or the code does not fit its history
  8  --timeout ran out`;

const BY_ERROR: Partial<Record<ErrorCode, number>> = {
  INVALID_ARGUMENT: EXIT.invalid,
  NOT_FOUND: EXIT.notFound,
  ALREADY_EXISTS: EXIT.conflict,
  INVALID_STATE: EXIT.conflict,
  UNAVAILABLE: EXIT.unreachable,
  UNAUTHENTICATED: EXIT.denied,
  FORBIDDEN: EXIT.denied,
  TIMEOUT: EXIT.timeout,
};

/** An error that chooses its own exit code. */
export class CommandError extends PerdureError {
  override name = "CommandError";

  constructor(
    message: string,
    readonly exitCode: number,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export function exitCodeOf(error: unknown): number {
  if (error instanceof CommandError) return error.exitCode;
  return (error instanceof PerdureError && BY_ERROR[error.code]) || EXIT.error;
}
