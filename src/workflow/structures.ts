import { CancelledError, MisuseError, messageOf } from "../common/errors.js";
import type { Branch } from "./branch.js";
import { type SettledResult, settledResult } from "./groups.js";
import type { RunState } from "./run-state.js";
import { Task } from "./task.js";

// What is built from branches: a bounded loop, a saga and a critical section.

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
export function* saga(run: RunState, body: (compensate: (undo: () => unknown) => void) => unknown): Code<unknown> {
  const self = run.scheduler.current as Branch;
  const compensations: (() => unknown)[] = [];
  const compensate = (undo: () => unknown): void => {
    if (typeof undo === "function") return void compensations.push(undo);
    throw new MisuseError(
      "A compensation is a function, such as `() => ctx.callActivity(…)`. A task would start at once.",
    );
  };
  try {
    return yield* run.spawn(() => body(compensate));
  } catch (cause) {
    self.isShielded = true;
    // A step that is still under way could otherwise begin, or try again, after it has been undone.
    const reason = new CancelledError("The task was cancelled, because its saga has failed.");
    for (const task of [...self.tasks].reverse()) task.abort(reason);
    run.compensates ||= compensations.length > 0;
    const failures: unknown[] = [];
    for (const undo of compensations.reverse()) {
      try {
        yield* run.spawn(undo);
      } catch (failure) {
        failures.push(failure);
      }
    }
    if (failures.length === 0) throw cause;
    const message = `The saga could not be undone (${failures.map(messageOf).join("; ")}) after: ${messageOf(cause)}`;
    throw new AggregateError(failures, message, { cause });
  }
}

/** @internal */
export function* criticalSection(run: RunState, entityIds: string[], body: () => unknown): Code<unknown> {
  const { tracker } = run;
  const self = run.scheduler.current as Branch;
  const taskId = tracker.nextId();
  const sectionId = String(taskId);
  const locked = new Task<void>(run.scope);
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
