/** The data of an `error` event. */
export interface StepError {
  /** The id of the step that failed. */
  step: string;
  /** The name of the error's class. */
  type: string;
  /** The error's message. */
  message: string;
  /** The error's own `code`, if it had one. */
  code?: string | number;
  /** Its other own fields that are plain data, if it had any. */
  fields?: Readonly<Record<string, unknown>>;
  /** The errors of an `AggregateError`. */
  errors?: Omit<StepError, "step">[];
  /** Set if some of its fields or errors were left out. */
  truncated?: boolean;
  /** For a step of type `http`, the response's status, or null if there was no response. */
  status?: number | null;
  /** For a step of type `http`, the response's headers, by their names in lower case. */
  headers?: Readonly<Record<string, string>>;
  /** For a step of type `http`, the response's body. One of more than 4 KiB is cut, and comes as text. */
  body?: unknown;
}
