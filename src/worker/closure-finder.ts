import { InvalidStateError, messageOf } from "../common/errors.js";
import type { Logger } from "../common/logger.js";
import type { TaskRef } from "../wire/gen/perdure/v1/history.js";
import type { Closure } from "../workflow/action-tracker.js";
import type { Execution } from "../workflow/execution.js";
import { BlockedError, UnhandledError } from "./code-faults.js";
import { ConnectionLost } from "./worker-session.js";

/** The history that has the step has been purged or replaced, so no worker can get its function any more. */
export class HistoryGone extends InvalidStateError {}

/**
 * The function of an inline step, or why this worker has none to run.
 * @internal
 */
export type Found = Closure | HistoryGone | "notWanted" | "cannotReplay";

/**
 * Gets the functions of inline steps whose generator this worker does not hold. The steps of one execution share a
 * replay, also one that fails.
 * @internal
 */
export class ClosureFinder {
  readonly #logger: Logger;
  readonly #replays = new Map<string, Promise<Execution | Exclude<Found, Closure>>>();

  constructor(logger: Logger) {
    this.#logger = logger;
  }

  /** `replay` gives an execution that has stored this task. */
  async find({ executionId, taskId }: TaskRef, replay: () => Promise<Execution>): Promise<Found> {
    for (;;) {
      const replayed = await (this.#replays.get(executionId) ?? this.#begin(executionId, replay));
      if (typeof replayed === "string" || replayed instanceof HistoryGone) return replayed;
      // Otherwise the replay was for an earlier step, and has stopped short of this one.
      if (replayed.hasStored(taskId)) return replayed.closureOf(taskId) ?? "notWanted";
    }
  }

  #begin(executionId: string, replay: () => Promise<Execution>): Promise<Execution | Exclude<Found, Closure>> {
    const replaying = replay()
      .catch((error) => this.#explain(error))
      .finally(() => this.#replays.delete(executionId));
    this.#replays.set(executionId, replaying);
    return replaying;
  }

  #explain(error: unknown): Exclude<Found, Closure> {
    if (error instanceof ConnectionLost) return "notWanted";
    if (error instanceof HistoryGone) return error;
    // These have been logged with their stack.
    if (!(error instanceof BlockedError || error instanceof UnhandledError))
      this.#logger.warn(`An inline step is left for another worker. ${messageOf(error)}`);
    return "cannotReplay";
  }
}
