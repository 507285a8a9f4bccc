import {
  type Action,
  type EventKind,
  isOutcome,
  isTaskAction,
  type TaskAction,
} from "../../../src/common/history-events.js";
import type { Event, EventSent, Retry } from "../../../src/wire/gen/perdure/v1/history.js";
import { type CallAction, isCall } from "../../engine/dropped-calls.js";

// The engine's task ids only ever grow, which is what fences a late result. Microsoft's Python SDK, and Dapr's up to
// 1.17.1, send a retry under the id of its first attempt. So a task has two ids, which differ from the first retry on.

interface Attempt {
  readonly $case: CallAction["$case"];
  readonly name: string;
  readonly taskId: number;
  readonly workerTaskId: number;
  readonly retry: Retry | undefined;
}

export function workerIdOf({ value }: TaskAction): number {
  return ("workerTaskId" in value ? value.workerTaskId : undefined) ?? value.taskId;
}

/** Follows a history, and gives the engine's ids to the actions of its next turn. */
export class TaskIds {
  #last = -1;
  #lastOfWorker = -1;
  /** By the engine's id. */
  readonly #open = new Map<number, Attempt>();
  /** By the worker's id, until that is used again. */
  readonly #failed = new Map<number, Attempt>();
  /** The address of each event that has been sent, by the worker's id. */
  readonly #sent = new Map<number, string>();

  get size(): number {
    return this.#open.size + this.#failed.size + this.#sent.size;
  }

  follow(kind: EventKind | undefined): void {
    if (isOutcome(kind)) {
      const attempt = this.#open.get(kind.value.taskId);
      if (attempt && kind.$case === "taskFailed") this.#failed.set(attempt.workerTaskId, attempt);
      this.#open.delete(kind.value.taskId);
    }
    if (!isTaskAction(kind)) return;
    const [{ taskId }, workerTaskId] = [kind.value, workerIdOf(kind)];
    this.#last = taskId;
    this.#lastOfWorker = Math.max(this.#lastOfWorker, workerTaskId);
    this.#failed.delete(workerTaskId);
    if (kind.$case === "eventSent") this.#sent.set(workerTaskId, addressOf(kind.value));
    if (!isCall(kind)) return;
    this.#open.set(taskId, { $case: kind.$case, name: kind.value.name, taskId, workerTaskId, retry: kind.value.retry });
  }

  /**
   * Takes actions in the order of the worker's ids, and the events that they answer. Without `mayRetry` no id can come
   * again, since a late answer to an earlier turn would look like a retry.
   */
  assign(actions: readonly Action[], events: readonly Event[], mayRetry: boolean): Action[] | { stall: string } {
    const failed = this.#failedAfter(events);
    const assigned: Action[] = [];
    let [last, lastOfWorker] = [this.#last, this.#lastOfWorker];
    for (const action of actions) {
      if (action.$case === "executionEnded") {
        const blamed = action.value.failedTaskId;
        const failedTaskId = blamed === undefined ? undefined : failed(blamed)?.taskId;
        assigned.push({ ...action, value: { ...action.value, failedTaskId } });
        break;
      }
      const workerTaskId = action.value.taskId;
      // Microsoft's Java SDK does not recognise a sent event in its history, and so asks again in each turn.
      if (action.$case === "eventSent" && this.#sent.get(workerTaskId) === addressOf(action.value)) continue;
      const isNew = workerTaskId > lastOfWorker;
      const isRepeat = isTaskAction(assigned.at(-1)) && workerIdOf(assigned.at(-1) as TaskAction) === workerTaskId;
      const retry = isNew || isRepeat || !mayRetry ? undefined : retryOf(failed(workerTaskId), action);
      if (!isNew && !retry)
        return { stall: `A worker's turn cannot be recorded. Task id ${workerTaskId} has already been used.` };
      lastOfWorker = Math.max(lastOfWorker, workerTaskId);
      last = Math.max(last + 1, workerTaskId);
      const value = last === workerTaskId ? action.value : { ...action.value, taskId: last, workerTaskId, retry };
      assigned.push({ ...action, value } as Action);
    }
    return assigned;
  }

  /** Changes nothing, since these events may never be committed. */
  #failedAfter(events: readonly Event[]): (workerTaskId: number) => Attempt | undefined {
    const recent = new Map<number, Attempt>();
    for (const { kind } of events) {
      const attempt = kind?.$case === "taskFailed" ? this.#open.get(kind.value.taskId) : undefined;
      if (attempt) recent.set(attempt.workerTaskId, attempt);
    }
    return (workerTaskId) => recent.get(workerTaskId) ?? this.#failed.get(workerTaskId);
  }
}

function addressOf({ instanceId, name }: EventSent): string {
  return JSON.stringify([instanceId, name]);
}

function retryOf(failed: Attempt | undefined, action: Action): Retry | undefined {
  if (failed?.$case !== action.$case || !("name" in action.value) || failed.name !== action.value.name)
    return undefined;
  const { attempt = 1, firstTaskId = failed.taskId } = failed.retry ?? {};
  return { attempt: attempt + 1, firstTaskId };
}
