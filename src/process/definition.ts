import type { RetryPolicy } from "../authoring/retry-policy.js";
import type { TriggerOptions } from "../authoring/triggers.js";
import type { Duration } from "../common/duration.js";
import type { JsonSchema } from "../triggers/forms.js";

// The one model of a graph, whether it was built in code or read from a file. It is plain JSON.

/** Free for tools. The interpreter never reads it. */
export type Metadata = Record<string, unknown>;

/**
 * What becomes of an error that no edge takes. `"fail"` fails the process. `"retry"` tries the call again, and fails
 * the process when no attempt is left. `"incident"` records the error in the status, and ends only that branch.
 */
export type ErrorStrategy = "fail" | "retry" | "incident";

/** Whether a function is called once every parameter has a value, or for the first value that comes. */
export type Join = "all" | "any";

/** How a step, or a whole process, deals with errors. */
export interface ErrorHandling {
  /**
   * What becomes of an error that no edge takes. Default: the process's strategy for a step, and `"fail"` for a
   * process.
   */
  onError?: ErrorStrategy;
  /**
   * On a step, this policy always applies. On a process, it is the policy of the strategy `"retry"`, which by default
   * makes five attempts. A `maxAttempts` of `Infinity` is kept as `Number.MAX_SAFE_INTEGER`, which JSON can hold.
   */
  retry?: Omit<RetryPolicy, "retryIf">;
}

/** One use of a step in a graph. */
export interface StepNode extends ErrorHandling {
  /** A built-in step, or one that a worker has registered. */
  type: string;
  /** Its name for people. */
  title?: string;
  /** Its settings. */
  with?: Record<string, unknown>;
  /**
   * Whether a call needs a value for every parameter, or takes the first that comes. With `"race"`, the first also
   * cancels the other branches that lead here. Default: `"all"`.
   */
  join?: Join | "race";
  /**
   * Limits each call of this step, if it waits or calls something. Default: none, except that each attempt of an `http`
   * step is limited.
   */
  timeout?: Duration;
  /** The step that undoes each finished call of this one, if the process fails or is cancelled. Its input is the result. */
  compensate?: string;
  /** Free for tools. The interpreter never reads it. */
  metadata?: Metadata;
}

/** Leads from an event of one step to a parameter of another. */
export interface Edge {
  /** A step, or `"start"`. */
  from: string;
  /** Default: `"result"`, which from `"start"` is the input. Any other event from `"start"` comes from outside. */
  event?: string;
  /** A step, `"end"` or `"caller"`. */
  to: string;
  /** The function of the step that it leads to. Default: `"run"`. */
  function?: string;
  /** The parameter that gets the value. Default: `"input"`. */
  parameter?: string;
  /** The name under which the caller gets the event. Default: its own. */
  as?: string;
  /** An expression. The edge is taken only if it gives true. */
  when?: string;
  /** A template for what is sent. Default: the event's data. */
  data?: unknown;
  /** Free for tools. The interpreter never reads it. */
  metadata?: Metadata;
}

/** Steps, and the edges between them. It may have cycles. */
export interface Graph {
  /** The steps, by id. */
  steps: Record<string, StepNode>;
  /** The edges. An event goes along each edge that leads from it and whose condition holds. */
  edges: Edge[];
}

/** The settings that a process in code and a stored definition share. */
export interface ProcessSettings extends ErrorHandling {
  /** Its name for people. */
  title?: string;
  /** What it does. */
  description?: string;
  /**
   * The process fails if a chain of calls grows longer than this without a wait for a person, an event or a timer.
   * Default: 1,000.
   */
  maxSupersteps?: number;
  /** It continues as new after this many supersteps, or sooner if its history grows long. Default: 1,000. */
  continueAfter?: number;
  /** The process fails with a `TimeoutError` if it has not ended this long after it began. Default: no limit. */
  timeout?: Duration;
  /** The values that the variables begin with, as templates. */
  variables?: Record<string, unknown>;
  /** What starts it, as for a workflow. */
  triggers?: TriggerOptions[];
  /** Free for tools. The interpreter never reads it. */
  metadata?: Metadata;
}

/** A process as plain JSON, whether it was built in code or read from a file. */
export interface ProcessDefinition extends ProcessSettings, Graph {
  /** Where an editor finds the JSON Schema of definitions. The interpreter never reads it. */
  $schema?: string;
  /** The name that clients start it by. */
  name: string;
  /** The language of the expressions. Default: `"cel"`. */
  language?: string;
  /** What the input must fit. */
  inputs?: JsonSchema;
  /** Templates for the fields of the output. Default: the output is what was sent to `"end"`. */
  outputs?: Record<string, unknown>;
}

export const START = "start";
export const END = "end";
export const CALLER = "caller";
export const RUN = "run";
export const INPUT = "input";
export const RESULT = "result";
export const ERROR = "error";

/** Begins the names of the activities and the events that processes use for themselves. */
export const RESERVED_PREFIX = "perdure.";

export const IDENTIFIER = /^[A-Za-z][A-Za-z0-9_]{0,63}$/;

/** Such a name can stand in an expression, and is safe as the key of a plain object. */
export function isIdentifier(name: unknown): name is string {
  return typeof name === "string" && IDENTIFIER.test(name) && !(name in Object.prototype);
}

/** The event that a call ends with: `result` for the function `run`, and `reply.result` for the function `reply`. */
export function endingOf(functionName: string, ending: typeof RESULT | typeof ERROR): string {
  return functionName === RUN ? ending : `${functionName}.${ending}`;
}

export function eventOf(edge: Edge): string {
  return edge.event ?? RESULT;
}

export function functionOf(edge: Edge): string {
  return edge.function ?? RUN;
}

export function parameterOf(edge: Edge): string {
  return edge.parameter ?? INPUT;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
