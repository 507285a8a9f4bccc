import type { Branch } from "./branch.js";
import { type SettledResult, settledResult } from "./groups.js";
import type { RunState } from "./run-state.js";
import { OutsideTask, Task } from "./task.js";

// What is built from branches: a bounded loop and a critical section.

type Code<T> = Generator<Task<unknown>, T, unknown>;

/** @internal */
export function* forEach<Item>(
  run: RunState,
  items: readonly Item[],
  body: (item: Item, index: number) => unknown,
  concurrency: number,
  collects: boolean,
): Code<unknown[] | SettledResult<unknown>[]> {
  const branches: Branch[] = [];
  let running = 0;
  let firstFailed: Task<unknown> | undefined;
  let change: Task<void> | undefined;
  const ended = (branch: Task<unknown>): void => {
    running--;
    if (!collects && branch.isFailed) firstFailed ??= branch;
    change?.settle({ failed: false, value: undefined });
  };
  while (branches.length < items.length || running > 0) {
    if (branches.length < items.length && running < concurrency) {
      const index = branches.length;
      const branch = run.spawn(() => body(items[index] as Item, index));
      branch.used = true;
      branch.watch(ended);
      branches.push(branch);
      running++;
      continue;
    }
    change = new Task<void>(run.scope);
    yield change;
    // Ending this branch cancels the others, and waits for them.
    if (firstFailed) throw firstFailed.getException();
  }
  return branches.map((branch) => (collects ? settledResult(branch) : branch.getResult()));
}

/** @internal */
export function* criticalSection(run: RunState, entityIds: string[], body: () => unknown): Code<unknown> {
  const { tracker } = run;
  const self = run.scheduler.current as Branch;
  const taskId = tracker.nextId();
  const sectionId = String(taskId);
  const locked = new OutsideTask<void>(run.scope);
  tracker.schedule({ $case: "lockRequested", value: { taskId, sectionId, entityIds } }, () =>
    locked.settle({ failed: false, value: undefined }),
  );
  try {
    yield locked;
    self.section = entityIds;
    return yield* run.spawn(body);
  } finally {
    tracker.forget(taskId);
    tracker.send({ $case: "lockReleased", value: { taskId: tracker.nextId(), sectionId } });
  }
}
