import { CancelledError, MisuseError, messageOf } from "../common/errors.js";
import type { TaskAction } from "../common/history-events.js";
import { MAX_SHOWN_STOPS } from "../common/history-events.js";
import { addId } from "../common/id-ranges.js";
import { REVISIONS } from "../common/revisions.js";
import type { NamedTask } from "../wire/gen/perdure/v1/history.js";
import type { Branch } from "./branch.js";
import type { RunState } from "./run-state.js";
import type { Task } from "./task.js";
import { OutsideTask } from "./task.js";

type Code<T> = Generator<Task<unknown>, T, unknown>;

interface Step {
  readonly name: string;
  /** Of a child that has failed and left steps running. Nobody has cancelled those yet. */
  readonly failedChildId: string | undefined;
}

/**
 * The steps of a saga that the workflow has given up on while their code may still be running.
 * @internal
 */
export class UnstoppedSteps {
  readonly #outer: UnstoppedSteps | undefined;
  readonly #steps = new Map<number, Step>();

  constructor(outer: UnstoppedSteps | undefined) {
    this.#outer = outer;
  }

  add(action: TaskAction, how: "cancelled" | "failed"): void {
    const { $case, value } = action;
    if ($case !== "activityScheduled" && $case !== "childStarted" && $case !== "entityCalled") return;
    const failedChildId = $case === "childStarted" && how === "failed" ? value.instanceId : undefined;
    this.#steps.set(value.taskId, { name: value.name, failedChildId });
    this.#outer?.add(action, how);
  }

  /** Takes no step if there are none. The sidecar answers, since it alone knows when a worker has been lost. */
  *awaitStop({ tracker, scope }: RunState): Code<void> {
    if (this.#steps.size === 0) return;
    const [ranges, shown]: [number[], NamedTask[]] = [[], []];
    for (const [taskId, { name, failedChildId }] of [...this.#steps].sort(([a], [b]) => a - b)) {
      addId(ranges, taskId);
      if (shown.length < MAX_SHOWN_STOPS) shown.push({ taskId, name });
      if (failedChildId !== undefined) tracker.withdraw(taskId, failedChildId);
    }
    const stopped = new OutsideTask<void>(scope);
    const value = { taskId: tracker.nextId(), tasks: { ranges }, shown };
    tracker.schedule({ $case: "stopAwaited", value }, () => stopped.settle({ failed: false, value: undefined }));
    yield stopped;
  }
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
  const unstopped = run.revision > REVISIONS.first ? new UnstoppedSteps(self.saga) : undefined;
  try {
    const steps = run.spawn(() => body(compensate));
    steps.saga = unstopped;
    return yield* steps;
  } catch (cause) {
    self.isShielded = true;
    self.isSpared = true;
    // A step that is still under way could otherwise begin, or try again, after it has been undone.
    const reason = new CancelledError("The task was cancelled, because its saga has failed.");
    for (const task of [...self.tasks].reverse()) task.abort(reason);
    run.compensates ||= compensations.length > 0;
    if (unstopped && compensations.length > 0) yield* unstopped.awaitStop(run);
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
    const error = new AggregateError(failures, message, { cause });
    if (run.revision > REVISIONS.first)
      run.scope.failedUndos = (run.scope.failedUndos ?? new Map()).set(error, "unseen");
    throw error;
  }
}
