import { MisuseError } from "../common/errors.js";
import type { RunState } from "./run-state.js";
import { OutsideTask, Task } from "./task.js";

/** @internal */
export function startTimer(run: RunState, fireAt: number, span?: number): Task<void> {
  const task = run.own(new OutsideTask<void>(run.scope));
  const onFired = (): void => task.settle({ failed: false, value: undefined });
  const adopted = run.inherited?.adopt(run.inherited.saved?.taskId, onFired);
  const timerId = adopted?.value.taskId ?? run.tracker.startTimer(fireAt, onFired, span);
  task.onAbort = () => run.tracker.cancelTimer(timerId);
  task.timerId = timerId;
  task.save = () => ({ taskId: timerId });
  return task;
}

/** @internal */
export function waitUntil(run: RunState, condition: () => unknown, deadline: number | undefined): Task<boolean> {
  const task = run.own(deadline === undefined ? new Task<boolean>(run.scope) : new OutsideTask<boolean>(run.scope));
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
  const timerId = run.tracker.startTimer(
    deadline,
    () => task.settle({ failed: false, value: false }),
    deadline - run.now,
  );
  task.watch(() => run.tracker.cancelTimer(timerId));
  return task;
}
