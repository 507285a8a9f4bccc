import type { Callee } from "../authoring/definitions.js";
import type { PayloadCheck } from "../common/payload.js";
import type { Branch } from "./branch.js";
import type { RunState } from "./run-state.js";
import type { Task } from "./task.js";

/**
 * The method of the context that made a task.
 * @internal
 */
export type TaskMaker = (...args: never[]) => unknown;

/**
 * How an execution stands. It has completed if it has returned or continued as new.
 * @internal
 */
export type Progress = "running" | "completed" | "failed";

/**
 * Watches one execution for mistakes in its code. It only warns: nothing that it does may change what the code sees.
 * @internal
 */
export interface Inspector {
  readonly checkArgument: PayloadCheck;
  readonly checkOutput: PayloadCheck;
  /** The code is about to be given events. */
  codeRuns(run: RunState): void;
  /** It has run as far as it can. */
  codeWaits(progress: Progress): void;
  /** The code has made a task that it ought to wait for. `target` is the name of what that calls, if anything. */
  taskMade(task: Task<unknown>, branch: Branch | undefined, maker: TaskMaker, target: string | undefined): void;
  /** The code calls an activity or a child in its own app. */
  calls(callee: Callee): void;
  /** This branch runs a layer of middleware, and not the workflow's own code. */
  runsMiddleware(branch: Branch): void;
}
