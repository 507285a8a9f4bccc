import type { Outcome, TaskAction } from "../common/history-events.js";
import type { Retry } from "../wire/gen/perdure/v1/history.js";
import type { ActionTracker } from "./action-tracker.js";

// A handover is a continue-as-new that leaves the open tasks as they are. It is for code that can write down where it
// stands at the end of any turn, as a process can. The next execution makes the same calls again, each with what was
// saved of it, and each then adopts its task in place of starting one.

/**
 * What a call or a timer needs to go on in the next execution. It is plain JSON, and is stored.
 * @internal
 */
export interface SavedTask {
  /** Of a call: its latest attempt. */
  taskId: number;
  /** That attempt's, or in a pause the next one's. */
  retry?: Retry | undefined;
  /** The timers before the next attempt, and of the call's timeout. */
  pauseId?: number | undefined;
  timeoutId?: number | undefined;
}

/**
 * What the code gives at the end of a turn, if it is to hand over.
 * @internal
 */
export interface Successor {
  input: unknown;
  /** See `Handover.referenced`. */
  referenced: number[];
}

/**
 * The open tasks that an execution has begun with, until its code has adopted them.
 * @internal
 */
export class InheritedTasks {
  readonly #tracker: ActionTracker;
  readonly #unadopted = new Map<number, TaskAction>();
  /** Outcomes wait until the code is ready for all of them, so that they keep their order. */
  readonly #held: Outcome[] = [];
  #saved: SavedTask | undefined;

  constructor(tracker: ActionTracker) {
    this.#tracker = tracker;
  }

  add(action: TaskAction): void {
    this.#unadopted.set(action.value.taskId, action);
  }

  /** Returns whether the outcome is held back. */
  hold(outcome: Outcome): boolean {
    const isHeld = this.#unadopted.has(outcome.value.taskId);
    if (isHeld) this.#held.push(outcome);
    return isHeld;
  }

  /** The call or the timer that `begin` makes goes on from `saved`. */
  resume<T>(saved: SavedTask | undefined, begin: () => T): T {
    this.#saved = saved;
    try {
      return begin();
    } finally {
      this.#saved = undefined;
    }
  }

  get saved(): SavedTask | undefined {
    return this.#saved;
  }

  /** Gives nothing if there is no such task. It must then be started anew. */
  adopt(taskId: number | undefined, onOutcome: (outcome: Outcome) => void, isInSaga = false): TaskAction | undefined {
    const action = taskId === undefined ? undefined : this.#unadopted.get(taskId);
    if (!action) return undefined;
    this.#unadopted.delete(action.value.taskId);
    this.#tracker.reopen(action, onOutcome, isInSaga);
    return action;
  }

  /** Cancels the tasks that nothing has adopted, and lets the outcomes through. */
  release(): void {
    const tracker = this.#tracker;
    for (const action of this.#unadopted.values()) {
      const { $case, value } = action;
      tracker.reopen(action, () => {});
      if ($case === "timerCreated") tracker.cancelTimer(value.taskId);
      else tracker.cancelCall(value.taskId, $case === "childStarted" ? value.instanceId : undefined);
    }
    this.#unadopted.clear();
    for (const outcome of this.#held.splice(0)) tracker.resolve(outcome);
  }
}
