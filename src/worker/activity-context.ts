import { idempotencyKeyOf } from "../common/ids.js";
import { deserialize } from "../common/payload.js";
import type { Retry } from "../wire/gen/perdure/v1/history.js";

/** @internal */
export interface AttemptIdentity {
  readonly instanceId: string;
  readonly taskId: number;
  readonly idempotencyKey: string;
  readonly attempt: number;
}

/** @internal */
export interface AttemptControls {
  readonly signal: AbortSignal;
  readonly workerStopping: AbortSignal;
  readonly lastDetails: string | undefined;
  heartbeat(details: unknown): void;
  emit(value: unknown): Promise<void>;
}

/**
 * An activity's first argument. It identifies the call, and lets the activity report progress and notice cancellation.
 */
export class WorkflowActivityContext {
  /**
   * The same on every retry and redelivery of one call, and different for every other call.
   * Hand it to the service that the activity calls, so that a repeat has no second effect.
   */
  readonly idempotencyKey: string;
  /** Counts the tries of a retry policy from 1. A redelivery after a crash keeps its number. */
  readonly attempt: number;
  readonly #identity: AttemptIdentity;
  readonly #controls: AttemptControls;

  /** @internal */
  constructor(identity: AttemptIdentity, controls: AttemptControls) {
    this.#identity = identity;
    this.#controls = controls;
    this.idempotencyKey = identity.idempotencyKey;
    this.attempt = identity.attempt;
  }

  /** Aborts when the outcome is no longer wanted: the call was cancelled or has timed out, or its workflow was terminated. */
  get signal(): AbortSignal {
    return this.#controls.signal;
  }

  /**
   * Aborts as soon as this worker begins to stop, while there is still time to finish. The activity may return, and its
   * result is recorded as usual. Or it may throw this signal's reason: it then runs again on another worker, with its
   * last heartbeat details, and that counts as no attempt.
   *
   * @example
   * ```ts
   * async function copy(ctx: WorkflowActivityContext, parts: string[]) {
   *   for (let next = ctx.getHeartbeatDetails<number>() ?? 0; next < parts.length; next++) {
   *     ctx.workerStopping.throwIfAborted();
   *     await copyPart(parts[next], ctx.signal);
   *     ctx.heartbeat(next + 1);
   *   }
   * }
   * ```
   */
  get workerStopping(): AbortSignal {
    return this.#controls.workerStopping;
  }

  /** The id of the instance that called this activity. */
  getWorkflowInstanceId(): string {
    return this.#identity.instanceId;
  }

  /**
   * The number of this attempt's step in its execution's history. Each retry has a new one, so use `idempotencyKey` to
   * recognise a repeat.
   */
  getWorkflowActivityId(): number {
    return this.#identity.taskId;
  }

  /**
   * Shows that the attempt is alive, for `heartbeatTimeout`. The last details, up to 64 KiB, reach the next attempt.
   * They are also stored once a second, for the next run if this worker dies.
   *
   * @example
   * ```ts
   * async function copy(ctx: WorkflowActivityContext, parts: string[]) {
   *   for (let next = ctx.getHeartbeatDetails<number>() ?? 0; next < parts.length; next++) {
   *     await copyPart(parts[next], ctx.signal);
   *     ctx.heartbeat(next + 1);
   *   }
   * }
   * ```
   */
  heartbeat(details?: unknown): void {
    this.#controls.heartbeat(details);
  }

  /** What an earlier attempt or run last gave to `heartbeat`, or `undefined` if there was nothing. */
  getHeartbeatDetails<Details = unknown>(): Details | undefined {
    return deserialize("The heartbeat's details", this.#controls.lastDetails) as Details | undefined;
  }

  /**
   * Adds a value to the instance's output stream. It need not be awaited: all values are stored, in order, before the
   * activity's outcome is. An activity that runs again emits again.
   */
  emit(value: unknown): Promise<void> {
    return this.#controls.emit(value);
  }
}

/**
 * Dapr carries one string from a call to its activity, so that holds both the key and the attempt.
 * @internal
 */
export function writeTaskExecutionId(executionId: string, taskId: number, retry: Retry | undefined): string {
  return idempotencyKeyOf(executionId, taskId, retry) + (retry ? `#${retry.attempt}` : "");
}
