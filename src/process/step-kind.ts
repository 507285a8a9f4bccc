import type { ActivityOptions } from "../authoring/options.js";
import type { Logger } from "../common/logger.js";
import type { WorkflowContext } from "../workflow/context.js";
import type { Task } from "../workflow/task.js";
import type { CatalogEntry } from "./catalog.js";
import type { Graph } from "./definition.js";
import type { ProcessEvent } from "./events.js";
import type { Progress, StepRecord } from "./run/state.js";

// What the interpreter and a type of step know of each other.

export type Steps<Result = unknown> = Generator<unknown, Result, never>;

/**
 * What a call of a step does:
 * - `work`: it computes, or runs an activity. A superstep of revision 1 waits for it.
 * - `child`: it runs another instance.
 * - `wait`: the count towards `maxSupersteps` starts again after it.
 * - `movableWait`: a wait that revision 1 can begin again in the next execution, and lose nothing.
 */
export type StepMode = "work" | "child" | "wait" | "movableWait";

export interface StepKind<Settings = never> {
  /** Absent for a worker's step in a stored definition, which must also run while that worker is away. */
  readonly entry: CatalogEntry | undefined;
  readonly mode: StepMode;
  /** Whether a call must wait for the one before. */
  isSerial?(memory: StepRecord): boolean;
  /** Its errors end the process, whatever the edges and the strategy say. */
  readonly isFatal?: boolean;
  /** A loop over a list keeps the settings that it began with. An open one evaluates them anew, so it may never end. */
  readonly loops?: "list" | "open";
  /** Checks the settings, once their expressions are evaluated. */
  readSettings(settings: Record<string, unknown>): unknown;
  /**
   * Gives the result at once, or the steps that lead to it. A call that is open when its execution ends is run again in
   * the next, so it must make its tasks through `call.task`, and note all else that it has done in `call.progress`.
   */
  run(call: Call<Settings>): unknown;
}

/** What lets a call go on in the next execution. */
export interface Resumable {
  readonly progress: Progress;
  /** Begins a call or a timer, or takes up the one that has been open under this name. */
  task<T extends Task<unknown>>(name: string, begin: () => T): T;
}

export interface Call<Settings> extends Resumable {
  readonly ctx: WorkflowContext;
  readonly step: string;
  readonly function: string;
  readonly args: Record<string, unknown>;
  /** The parameter `input`, or else all the arguments. */
  readonly data: unknown;
  readonly settings: Settings;
  /** It stays the same when the call moves on to the next execution. */
  readonly startedAt: number;
  readonly options: Pick<ActivityOptions, "retry" | "timeout">;
  readonly memory: StepRecord;
  emit(event: string, data: unknown): void;
  /** Says which task has answered the call. Its later events and its result name that task's actor. */
  answeredBy(task: Task<unknown>): void;
  /** Emits the event of a nested process. If no edge takes it, it goes on to the caller. */
  bubble(event: ProcessEvent): void;
  log(level: keyof Logger, message: string): void;
  setVariables(values: Record<string, unknown>): void;
  setTimer(event: string, at: number, data: unknown): void;
  clearTimer(event: string): void;
  extend(graph: Graph): void;
  /** Makes the call a loop. It has no result while iterations are open, and is run again whenever one ends. */
  loop(): LoopControl;
}

export interface LoopControl {
  readonly begun: number;
  readonly open: number;
  /** What each iteration has sent to `collect`. */
  readonly collected: readonly unknown[];
  iterate(event: string, item: unknown): void;
}
