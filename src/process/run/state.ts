import type { Actor } from "../../common/actor.js";
import type { Graph } from "../definition.js";
import type { StepError } from "../events.js";

// The whole state of a process's instance. It is plain JSON, and continue-as-new passes it on under the key `memory`,
// so that key and the property names here are stored and must not change.

export interface ProcessState {
  input: unknown;
  variables: Record<string, unknown>;
  /** The last result of each step, outside of loops. */
  results: Record<string, unknown>;
  /** Who gave those results, where a caller did. */
  actors?: Record<string, Actor | undefined>;
  steps: Record<string, StepRecord>;
  queues: Record<string, Queue>;
  timers: Record<string, Timer>;
  loops: Record<number, Loop>;
  iterations: Record<number, Iteration>;
  /** The waits that were open when the last execution ended. */
  moved: Invocation[];
  added: Graph;
  /** The latest few. */
  incidents: Incident[];
  incidentCount: number;
  superstep: number;
  /** The last number that was given to a call, an event, a loop or an iteration. */
  sequence: number;
}

export interface StepRecord {
  calls: number;
  ended?: "done" | "failed";
  state?: unknown;
  /** Present once a call of a worker's step has succeeded. */
  active?: { isStateful: boolean; deactivateWith: { settings: unknown } | undefined };
}

/** The iteration that a value belongs to, and the length of the chain of calls that produced it. */
export interface Lineage {
  /** Values of different iterations never meet in one call. */
  iteration: number | undefined;
  /** The number of calls that have led here since the last wait. */
  hops: number;
}

export interface Queue {
  step: string;
  function: string;
  iteration: number | undefined;
  values: Record<string, { data: unknown; hops: number }[]>;
  /** For a join on any: how many values of each parameter are still to come for calls that went without them. */
  late: Record<string, number>;
}

export interface Invocation extends Lineage {
  step: string;
  function: string;
  args: Record<string, unknown>;
  /** Present once the call has begun. */
  begun?: { at: number; settings: unknown };
  loop?: number;
}

export interface Timer {
  step: string;
  event: string;
  at: number;
  data: unknown;
  iteration: number | undefined;
}

export interface Loop {
  invocation: Invocation;
  begun: number;
  open: number;
  collected: unknown[];
  /** An iteration has ended, and the step has yet to be told. */
  isDue: boolean;
}

export interface Iteration {
  loop: number;
  index: number;
  item: unknown;
  results: Record<string, unknown>;
  actors?: ProcessState["actors"];
  /** The hops of its latest call. */
  hops: number;
}

/** An error that the process went on after. */
export interface Incident extends StepError {
  /** When it happened, in ISO 8601. */
  time: string;
}

export function newProcessState(input: unknown): ProcessState {
  return {
    input,
    variables: {},
    results: {},
    steps: {},
    queues: {},
    timers: {},
    loops: {},
    iterations: {},
    moved: [],
    added: { steps: {}, edges: [] },
    incidents: [],
    incidentCount: 0,
    superstep: 0,
    sequence: 0,
  };
}

export function stepRecordOf({ steps }: ProcessState, step: string): StepRecord {
  steps[step] ??= { calls: 0 };
  return steps[step];
}
