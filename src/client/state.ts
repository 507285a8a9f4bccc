import { fromTags } from "../authoring/middleware.js";
import { type Actor, copyActor } from "../common/actor.js";
import type { FailureDetails } from "../common/errors.js";
import { toDetails } from "../common/failure.js";
import type { InstanceState } from "../wire/gen/perdure/v1/sidecar.js";

/** Where an instance stands. It has ended once it is completed, failed, cancelled or terminated. */
export enum WorkflowRuntimeStatus {
  /** It has taken its first step and has not ended. It may be waiting, as for a timer or an event. */
  RUNNING = 0,
  /** The workflow returned. */
  COMPLETED = 1,
  /** Ends an execution in a history. An instance that continues as new stays `RUNNING`. */
  CONTINUED_AS_NEW = 2,
  /** The workflow threw, or ran out of time. `workflowFailureDetails` says why. */
  FAILED = 3,
  /** It ended through a cancellation, after it could clean up. */
  CANCELLED = 4,
  /** It was ended at once, with no cleanup. */
  TERMINATED = 5,
  /** Its start is stored, but it has taken no step yet. */
  PENDING = 6,
  /** It takes no step until it is resumed. */
  SUSPENDED = 7,
  /** The workers' code does not match the history. `blockedReason` says how. */
  STALLED = 8,
}

/** @internal */
export const ENDED = new Set<WorkflowRuntimeStatus>(
  (["COMPLETED", "FAILED", "CANCELLED", "TERMINATED"] as const).map((name) => WorkflowRuntimeStatus[name]),
);

/** The error that an instance failed with, as it was recorded. */
export class WorkflowFailureDetails {
  readonly #details: FailureDetails;

  /** @internal */
  constructor(details: FailureDetails) {
    this.#details = details;
  }

  /** The error's name, such as `"TypeError"`, or else the name of its class. */
  getErrorType(): string {
    return this.#details.errorType;
  }

  /** The error's message. A very long one is cut short. */
  getErrorMessage(): string {
    return this.#details.message;
  }

  /** The stack from where it was thrown, if it had one. */
  getStackTrace(): string | undefined {
    return this.#details.stackTrace;
  }

  /** The error that led to this one, such as that of a failed activity. */
  getCause(): WorkflowFailureDetails | undefined {
    return this.#details.cause && new WorkflowFailureDetails(this.#details.cause);
  }

  /** The error's own `code`, if it had one. */
  getCode(): string | number | undefined {
    return this.#details.code;
  }

  /** The error's other own fields that are plain data. `toJSON().truncated` says whether some were left out. */
  getFields(): Readonly<Record<string, unknown>> {
    return this.#details.fields ?? {};
  }

  /** The errors of an `AggregateError`. Any other has none. */
  getErrors(): WorkflowFailureDetails[] {
    return (this.#details.errors ?? []).map((inner) => new WorkflowFailureDetails(inner));
  }

  /** The same as a plain object, which is what `JSON.stringify` writes. */
  toJSON(): FailureDetails {
    return this.#details;
  }

  [Symbol.for("nodejs.util.inspect.custom")](): FailureDetails {
    return this.#details;
  }
}

/** An instance as it was when it was read. */
export class WorkflowState {
  /** The id that it was started with. It stays the same through all its executions. */
  readonly instanceId: string;
  /** The workflow's name. */
  readonly name: string;
  /** Whether it is pending, running or held up, or how it ended. */
  readonly runtimeStatus: WorkflowRuntimeStatus;
  /** Counts from 1, and goes up with each continue-as-new, each rewind and each reuse of the id. */
  readonly execution: number;
  /** When its start was stored. */
  readonly createdAt: Date;
  /** When it last changed. */
  readonly lastUpdatedAt: Date;
  /** The instance that started it as a child, if one did. */
  readonly parentInstanceId: string | undefined;
  /** The tags that lists can find it by. */
  readonly tags: Record<string, string>;
  /** Published events with this correlation id are raised in it. */
  readonly correlationId: string | undefined;
  /** Its input, as JSON. Like the output and the custom status, it is absent unless payloads were asked for. */
  readonly serializedInput: string | undefined;
  /** What the workflow returned or was terminated with, as JSON. */
  readonly serializedOutput: string | undefined;
  /** What the workflow last gave to `ctx.setCustomStatus`, as text. */
  readonly customStatus: string | undefined;
  /** Why it failed, if it did. */
  readonly workflowFailureDetails: WorkflowFailureDetails | undefined;
  /** Why it cannot go on: its code does not match its history, or no connected worker has a name that it needs. */
  readonly blockedReason: string | undefined;
  /** How many events it accepted and never read. It is absent until the instance has ended. See `getUnreadEvents`. */
  readonly unreadEvents?: number | undefined;
  /** The app whose workers run it, if it has one. */
  readonly appId?: string | undefined;
  /** The reason that was given to `suspendWorkflow`, while it is suspended. */
  readonly suspendReason?: string | undefined;
  /** Who started it. A fork has the starter of its source. */
  readonly startedBy?: Actor | undefined;
  /** Who made it, if it is a fork. */
  readonly forkedBy?: Actor | undefined;
  /** Who suspended it, while it is suspended. */
  readonly suspendedBy?: Actor | undefined;
  /** Who cancelled or terminated it, once it has ended that way. */
  readonly endedBy?: Actor | undefined;

  /** @internal */
  constructor(state: InstanceState) {
    this.instanceId = state.instanceId;
    this.name = state.name;
    this.runtimeStatus = WorkflowRuntimeStatus[state.status];
    this.execution = state.execution;
    this.createdAt = new Date(state.createdAt);
    this.lastUpdatedAt = new Date(state.updatedAt);
    this.parentInstanceId = state.parentInstanceId;
    this.appId = state.annotations?.appId;
    this.tags = fromTags(state.annotations?.tags);
    this.correlationId = state.annotations?.correlationId;
    this.serializedInput = state.input;
    this.serializedOutput = state.output;
    this.customStatus = state.customStatus;
    this.workflowFailureDetails = state.failure && new WorkflowFailureDetails(toDetails(state.failure));
    this.unreadEvents = state.unreadEvents;
    this.blockedReason = state.blockedReason;
    this.suspendReason = state.suspendReason;
    this.startedBy = copyActor(state.startedBy);
    this.forkedBy = copyActor(state.forkedBy);
    this.suspendedBy = copyActor(state.suspendedBy);
    this.endedBy = copyActor(state.endedBy);
  }
}
