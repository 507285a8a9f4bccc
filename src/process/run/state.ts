import type { Actor } from "../../common/actor.js";
import type { Duration } from "../../common/duration.js";
import type { SavedTask } from "../../workflow/handover.js";
import type { BufferedEvent } from "../../workflow/mailbox.js";
import type { Edge, Graph } from "../definition.js";
import type { Incident, ProcessEvent, StepError } from "../events.js";

// The whole state of a process's instance. It is plain JSON, and continue-as-new passes it on under the key `memory`,
// so that key and the property names here are stored and must not change.

/** What the process has outside of its loops, and each iteration for itself. */
export interface Frame {
  /** The last result of each step. */
  results: Record<string, unknown>;
  /** Who gave those results, where a caller did. */
  actors?: Record<string, Actor | undefined> | undefined;
  /** For each race that has been won: its round, or 0 if it has none. */
  races?: Record<string, number> | undefined;
}

export interface ProcessState extends Frame {
  input: unknown;
  variables: Record<string, unknown>;
  steps: Record<string, StepRecord>;
  queues: Record<string, Queue>;
  timers: Record<string, Timer>;
  loops: Record<number, Loop>;
  iterations: Record<number, Iteration>;
  /** The calls that were open or ready when the last execution ended. */
  moved: Invocation[];
  /** The open calls that a migration has cancelled, for the record. */
  abandoned?: AbandonedCall[] | undefined;
  /** The events that it had not routed. */
  unrouted?: { instant: PendingEvent[]; arrived: PendingEvent[] } | undefined;
  /** Present once an edge to `end` has been taken. */
  ending?: { data: unknown } | undefined;
  /** The calls to undo if the process fails, oldest first. */
  undoable?: Undoable[] | undefined;
  /** When the `timeout` of the process began to count. */
  startedAt?: number | undefined;
  deadline?: { at: number; task: SavedTask } | undefined;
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
  ended?: "done" | "failed" | "cancelled";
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
  /** By the step of each race that it runs in: which round of that race. */
  rounds?: Record<string, number> | undefined;
}

interface Routed extends Lineage {
  /** The number of the call that it came from. */
  order: number;
  /** Who sent the data, where a caller did. */
  actor?: Actor | undefined;
  /** That of its call. */
  superstep?: number | undefined;
  /** The edges that have had it, while it is being routed. */
  passed?: { edge: Edge; isTaken: boolean }[] | undefined;
  /** The raised event that it comes from, while that can still be given back. It does not outlast the execution. */
  raised?: BufferedEvent | undefined;
  /** The round of each race that it begins. */
  round?: number;
}

export interface EmittedEvent extends Routed {
  step: string;
  event: string;
  data: unknown;
  /** As a nested process has sent it. */
  bubbled?: ProcessEvent;
  /** It is no step's event, but the end of the time that the process has. */
  isTimeout?: true;
}

export interface EndedCall extends Routed {
  invocation: Invocation;
  /** Tell the two apart by `failure`, since JSON drops an undefined result. `error` does not outlast the execution. */
  outcome: { result: unknown } | { failure: StepError; error?: unknown };
}

/** What has happened, and has yet to be sent along its edges. */
export type PendingEvent = EmittedEvent | EndedCall;

export interface Queue {
  step: string;
  function: string;
  iteration: number | undefined;
  rounds?: Lineage["rounds"];
  values: Record<string, { data: unknown; hops: number }[]>;
  /** For a join on any: how many values of each parameter are still to come for calls that went without them. */
  late: Record<string, number>;
}

export interface Invocation extends Lineage {
  step: string;
  function: string;
  args: Record<string, unknown>;
  /** Present once the call has begun. */
  begun?: Beginning | undefined;
  /** It began under an earlier version of the definition, in which its step was another. */
  isOutdated?: true | undefined;
  loop?: number;
  record?: CallRecord | undefined;
  progress?: Progress | undefined;
  /** Set if it has lost a race, and runs on only because it may have to be undone. These were its iterations. */
  lostIn?: Surroundings[] | undefined;
  /** Set on a compensation. */
  undoes?: Undoable;
}

/** What a call has begun with. It keeps that in later executions, under whichever version. */
export interface Beginning {
  at: number;
  settings: unknown;
  timeout?: Duration | undefined;
}

/** What a call has done so far, so that the next execution does not do it again. */
export interface Progress {
  /** It names the call's link, or the events of its nested process. */
  guid?: string;
  /** The task that has made its link. */
  linkId?: number | undefined;
  tasks?: Record<string, SavedTask>;
}

/** What is known of an open call beside its input. */
export interface CallRecord {
  id: number;
  startedAt: number;
  /** The names of those that it has emitted. */
  events: string[];
  /** The latest few that have failed and were followed by another. */
  attempts: { number: number; startedAt: number; endedAt: number; error: StepError; nextAt: number }[];
}

export interface AbandonedCall {
  invocation: Invocation;
  /** Its step's, which the new version may lack. */
  type: string;
  /** The index of each iteration that it ran in, the outermost first. */
  iteration: number[];
}

/** A finished call of a step that has a compensation. */
export interface Undoable {
  step: string;
  callId: number | undefined;
  result: unknown;
  /** The iterations that it ran in, the innermost first. */
  around: Surroundings[];
}

/** What an expression sees of an iteration. */
export type Surroundings = Pick<Iteration, "item" | "index" | "results" | "actors">;

export interface Timer {
  step: string;
  event: string;
  at: number;
  data: unknown;
  iteration: number | undefined;
  rounds?: Lineage["rounds"];
  task?: SavedTask | undefined;
}

export interface Loop {
  invocation: Invocation;
  begun: number;
  open: number;
  collected: unknown[];
  /** An iteration has ended, and the step has yet to be told. */
  isDue: boolean;
}

export interface Iteration extends Frame {
  loop: number;
  index: number;
  item: unknown;
  /** The hops of its latest call. */
  hops: number;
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

export function stepOf(pending: PendingEvent): string {
  return "invocation" in pending ? pending.invocation.step : pending.step;
}
