import { MisuseError } from "../common/errors.js";
import type { RunState } from "./run-state.js";
import type { Task } from "./task.js";

/** @internal */
export function startTimer(run: RunState, fireAt: number): Task<void> {
  const task = run.newTask<void>();
  const timerId = run.tracker.startTimer(fireAt, () => task.settle({ failed: false, value: undefined }));
  task.onAbort = () => run.tracker.cancelTimer(timerId);
  return task;
}

/** @internal */
export function waitUntil(run: RunState, condition: () => unknown, deadline: number | undefined): Task<boolean> {
  const task = run.newTask<boolean>();
  const check = (): void => {
    const { active } = run.scope;
    // It is called any number of times, so it must start nothing.
    run.scope.active = false;
    try {
      const holds = condition();
      if (holds instanceof Promise) throw new MisuseError("The condition of waitUntil must not be asynchronous.");
      if (holds) task.settle({ failed: false, value: true });
    } catch (error) {
      task.settle({ failed: true, error: error as Error });
    } finally {
      run.scope.active = active;
    }
  };
  check();
  if (task.settlement) return task;
  run.scheduler.recheck(task, check);
  if (deadline === undefined) return task;
  const timerId = run.tracker.startTimer(deadline, () => task.settle({ failed: false, value: false }));
  task.watch(() => run.tracker.cancelTimer(timerId));
  return task;
}
