import { idempotencyKeyOf } from "../ids.js";
import type { Retry } from "../wire/gen/perdure/v1/history.js";

/** @internal */
export interface AttemptIdentity {
  readonly idempotencyKey: string;
  readonly attempt: number;
}

export class WorkflowActivityContext {
  /**
   * The same on every retry and redelivery of one call, and different for every other call.
   * Hand it to the service that the activity calls, so that a repeat has no second effect.
   */
  readonly idempotencyKey: string;
  /** Counts the tries of a retry policy from 1. A redelivery after a crash keeps its number. */
  readonly attempt: number;
  readonly #instanceId: string;
  readonly #taskId: number;

  /** @internal */
  constructor(instanceId: string, taskId: number, { idempotencyKey, attempt }: AttemptIdentity) {
    this.#instanceId = instanceId;
    this.#taskId = taskId;
    this.idempotencyKey = idempotencyKey;
    this.attempt = attempt;
  }

  getWorkflowInstanceId(): string {
    return this.#instanceId;
  }

  getWorkflowActivityId(): number {
    return this.#taskId;
  }
}

/**
 * Dapr carries one string from a call to its activity, so that holds both the key and the attempt.
 * @internal
 */
export function writeTaskExecutionId(executionId: string, taskId: number, retry: Retry | undefined): string {
  return idempotencyKeyOf(executionId, taskId, retry) + (retry ? `#${retry.attempt}` : "");
}

/** @internal */
export function readTaskExecutionId(id: string): AttemptIdentity {
  const [, idempotencyKey = id, attempt = 1] = /^(.+)#(\d+)$/.exec(id) ?? [];
  return { idempotencyKey, attempt: Number(attempt) };
}
