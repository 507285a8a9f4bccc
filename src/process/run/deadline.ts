import { timeAfter, toMillis } from "../../common/duration.js";
import { TimeoutError } from "../../common/errors.js";
import type { Task } from "../../workflow/task.js";
import { startTimer } from "../../workflow/waits.js";
import { type ProcessDefinition, START } from "../definition.js";
import type { Instance } from "./instance.js";
import { resumeTask } from "./progress.js";
import type { ProcessState } from "./state.js";

// The `timeout` of a whole process. It is a timer of the process and no `workflowTimeout`, so that compensations run.

export function deadlineOf({ timeout }: ProcessDefinition, startedAt: number): number | undefined {
  return timeout === undefined ? undefined : timeAfter(startedAt, toMillis("timeout", timeout));
}

export function timeoutErrorOf({ timeout }: ProcessDefinition): TimeoutError {
  return new TimeoutError(`The process did not end within ${toMillis("timeout", timeout ?? 0) / 1000} s (timeout).`);
}

export class Deadline {
  readonly #instance: Instance;
  #timer: { at: number; task: Task<void> } | undefined;

  constructor(instance: Instance) {
    this.#instance = instance;
  }

  get saved(): ProcessState["deadline"] {
    const { at = 0, task } = this.#timer ?? {};
    return task?.save && !task.settlement ? { at, task: task.save() } : undefined;
  }

  start(): void {
    const { ctx, memory, graph, arrivedEvents, now } = this.#instance;
    memory.startedAt ??= now.getTime();
    const at = deadlineOf(graph.definition, memory.startedAt);
    if (at === undefined) return;
    const saved = memory.deadline?.at === at ? memory.deadline.task : undefined;
    // With its span, a rewind gives the process the whole time again.
    const span = at - memory.startedAt;
    const task = resumeTask(ctx, saved, () => startTimer(ctx.runState, at, span));
    this.#timer = { at, task };
    task.watch(({ settlement }) => {
      if (settlement?.failed) return;
      const order = this.#instance.nextNumber();
      arrivedEvents.push({ step: START, event: "", data: null, isTimeout: true, iteration: undefined, hops: 0, order });
    });
  }

  stop(): void {
    this.#timer?.task.cancel();
  }
}
