import type { Actor } from "../common/actor.js";
import type { StepError } from "../common/step-error.js";

/** One call of a step. Its times are in ISO 8601. */
export interface StepCall {
  /** Tells it from the instance's other calls. A call that begins later has a higher one. */
  id: number;
  /** The id of the step. */
  step: string;
  /** The step's type. */
  type: string;
  /** The function that was called. */
  function: string;
  /** Whether it is at work, waits, is between two attempts, or how it ended. */
  state: "running" | "waiting" | "retrying" | "done" | "failed" | "cancelled";
  /** The index of each iteration that it runs in, the outermost first. */
  iteration: number[];
  /** Its parameter `input`, or else all of its parameters by name. */
  input?: unknown;
  /** What the step has under `with`, as it was evaluated for this call. */
  settings?: unknown;
  /** Its result, once it is done. */
  output?: unknown;
  /** What it failed with. */
  error?: StepError | undefined;
  /** The names of the events that it has emitted, such as `yes` or `timeout`. */
  events: string[];
  /** The latest 20. A step that calls nothing has one. */
  attempts: StepAttempt[];
  /** When it began. */
  startedAt: string;
  /** When it ended. */
  endedAt?: string | undefined;
  /** Who answered it. */
  actor?: Actor | undefined;
  /** If this call is a compensation, the id of the call that it undoes. */
  undoes?: number | undefined;
  /** Its input, settings or output were too large, and are left out. */
  truncated?: boolean | undefined;
}

/** One attempt of a call. */
export interface StepAttempt {
  /** Counts from 1. */
  number: number;
  /** When it began, or will begin. */
  startedAt: string;
  /** When it ended. */
  endedAt?: string | undefined;
  /** What it failed with. */
  error?: StepError | undefined;
}

/** A page of the calls of a process's steps. */
export interface StepCallPage {
  /** Oldest first within each execution. A call that outlasts its execution is listed with the one in which it ends. */
  calls: StepCall[];
  /** The variables as they are now. Only the pages of the current execution have them. */
  variables?: Record<string, unknown> | undefined;
  /** Gives the next page. It is absent on the last. */
  cursor?: string | undefined;
}

/**
 * What the sidecar asks one execution for. It leaves the cursor to the process, since a codec may hide the answer.
 * @internal
 */
export interface StepCallQuery {
  execution: number;
  /** Absent for the current one. */
  nextExecution?: number | undefined;
  /** How many of its calls the earlier pages have covered. */
  offset: number;
  limit: number;
  step?: string | undefined;
  /** The names of the fields whose values the reader must not see. */
  hidden: readonly string[];
}
