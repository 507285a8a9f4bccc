import type { TaskRef } from "../wire/gen/perdure/v1/history.js";
import type { Activity } from "../wire/gen/perdure/v1/sidecar.js";

export class WorkflowActivityContext {
  /**
   * The same on every retry and redelivery of one call, and different for every other call.
   * Hand it to the service that the activity calls, so that a repeat has no second effect.
   */
  readonly idempotencyKey: string;
  /** Counts the tries of a retry policy from 1. A redelivery after a crash keeps its number. */
  readonly attempt: number;
  readonly #task: TaskRef;

  /** @internal */
  constructor(task: TaskRef, retry: Activity["retry"]) {
    this.#task = task;
    this.idempotencyKey = `${task.executionId}:${retry?.firstTaskId ?? task.taskId}`;
    this.attempt = retry?.attempt ?? 1;
  }

  getWorkflowInstanceId(): string {
    return this.#task.instanceId;
  }

  getWorkflowActivityId(): number {
    return this.#task.taskId;
  }
}
