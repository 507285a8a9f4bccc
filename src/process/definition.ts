import type { RetryPolicy } from "../authoring/retry-policy.js";
import type { TriggerOptions } from "../authoring/triggers.js";
import type { Duration } from "../common/duration.js";
import type { JsonSchema } from "../triggers/forms.js";

// The one model of a graph, whether it was built in code or read from a file. It is plain JSON.

/** Free for tools. The interpreter never reads it. */
export type Metadata = Record<string, unknown>;

/** What becomes of an error that no edge takes. */
export type ErrorStrategy = "fail" | "retry" | "incident";

export type Join = "all" | "any";

export interface ErrorHandling {
  /** Default: that of the process, which is `"fail"` unless it says otherwise. */
  onError?: ErrorStrategy;
  /** On a step, it always applies. On a process, it is the policy of the strategy `"retry"`. */
  retry?: Omit<RetryPolicy, "retryIf">;
}

export interface StepNode extends ErrorHandling {
  /** A built-in step, or one that a worker has registered. */
  type: string;
  title?: string;
  /** Its settings. */
  with?: Record<string, unknown>;
  /** Whether a call needs a value for every parameter, or takes the first that comes. Default: `"all"`. */
  join?: Join;
  /** For a call of an activity or a workflow. */
  timeout?: Duration;
  metadata?: Metadata;
}

export interface Edge {
  /** A step, or `"start"`. */
  from: string;
  /** Default: `"result"`, which from `"start"` is the input. Any other event from `"start"` comes from outside. */
  event?: string;
  /** A step, `"end"` or `"caller"`. */
  to: string;
  /** Default: `"run"`. */
  function?: string;
  /** Default: `"input"`. */
  parameter?: string;
  /** The name under which the caller gets the event. Default: its own. */
  as?: string;
  /** An expression. The edge is taken only if it gives true. */
  when?: string;
  /** A template for what is sent. Default: the event's data. */
  data?: unknown;
  metadata?: Metadata;
}

export interface Graph {
  steps: Record<string, StepNode>;
  edges: Edge[];
}

export interface ProcessSettings extends ErrorHandling {
  title?: string;
  description?: string;
  /** The longest chain of calls without a wait for a person, an event or a timer. Default: 1,000. */
  maxSupersteps?: number;
  /** After how many supersteps it continues as new, if its history has not grown long before. Default: 1,000. */
  continueAfter?: number;
  /** The values that the variables begin with, as templates. */
  variables?: Record<string, unknown>;
  triggers?: TriggerOptions[];
  metadata?: Metadata;
}

export interface ProcessDefinition extends ProcessSettings, Graph {
  $schema?: string;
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
