import { fromTags } from "../authoring/middleware.js";
import type { FailureDetails } from "../common/errors.js";
import { toDetails } from "../common/failure.js";
import type { InstanceState } from "../wire/gen/perdure/v1/sidecar.js";

export enum WorkflowRuntimeStatus {
  RUNNING = 0,
  COMPLETED = 1,
  /** Ends an execution in a history. An instance that continues as new stays `RUNNING`. */
  CONTINUED_AS_NEW = 2,
  FAILED = 3,
  CANCELLED = 4,
  TERMINATED = 5,
  PENDING = 6,
  SUSPENDED = 7,
  /** The workers' code does not match the history. `blockedReason` says how. */
  STALLED = 8,
}

/** @internal */
export const ENDED = new Set<WorkflowRuntimeStatus>(
  (["COMPLETED", "FAILED", "CANCELLED", "TERMINATED"] as const).map((name) => WorkflowRuntimeStatus[name]),
);

export class WorkflowFailureDetails {
  readonly #details: FailureDetails;

  /** @internal */
  constructor(details: FailureDetails) {
    this.#details = details;
  }

  getErrorType(): string {
    return this.#details.errorType;
  }

  getErrorMessage(): string {
    return this.#details.message;
  }

  getStackTrace(): string | undefined {
    return this.#details.stackTrace;
  }

  getCause(): WorkflowFailureDetails | undefined {
    return this.#details.cause && new WorkflowFailureDetails(this.#details.cause);
  }

  toJSON(): FailureDetails {
    return this.#details;
  }

  [Symbol.for("nodejs.util.inspect.custom")](): FailureDetails {
    return this.#details;
  }
}

/** An instance as it was when it was read. */
export class WorkflowState {
  readonly instanceId: string;
  readonly name: string;
  readonly runtimeStatus: WorkflowRuntimeStatus;
  /** Counts from 1, and goes up with each continue-as-new and each reuse of the id. */
  readonly execution: number;
  readonly createdAt: Date;
  readonly lastUpdatedAt: Date;
  readonly parentInstanceId: string | undefined;
  readonly tags: Record<string, string>;
  readonly correlationId: string | undefined;
  /** JSON. Like the output and the custom status, it is absent unless payloads were asked for. */
  readonly serializedInput: string | undefined;
  readonly serializedOutput: string | undefined;
  readonly customStatus: string | undefined;
  readonly workflowFailureDetails: WorkflowFailureDetails | undefined;
  /** Why it cannot go on: its code does not match its history, or no connected worker has a name that it needs. */
  readonly blockedReason: string | undefined;

  /** @internal */
  constructor(state: InstanceState) {
    this.instanceId = state.instanceId;
    this.name = state.name;
    this.runtimeStatus = WorkflowRuntimeStatus[state.status];
    this.execution = state.execution;
    this.createdAt = new Date(state.createdAt);
    this.lastUpdatedAt = new Date(state.updatedAt);
    this.parentInstanceId = state.parentInstanceId;
    this.tags = fromTags(state.annotations?.tags);
    this.correlationId = state.annotations?.correlationId;
    this.serializedInput = state.input;
    this.serializedOutput = state.output;
    this.customStatus = state.customStatus;
    this.workflowFailureDetails = state.failure && new WorkflowFailureDetails(toDetails(state.failure));
    this.blockedReason = state.blockedReason;
  }
}
