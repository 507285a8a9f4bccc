import type { PayloadEncoder } from "../authoring/payload-codec.js";
import { copyActor } from "../common/actor.js";
import { type Duration, toMillis } from "../common/duration.js";
import {
  CancelledError,
  InvalidArgumentError,
  InvalidStateError,
  NotFoundError,
  quote,
  TaskFailedError,
  TimeoutError,
  WorkflowFailedError,
  WorkflowTerminatedError,
} from "../common/errors.js";
import { toDetails } from "../common/failure.js";
import { deserialize } from "../common/payload.js";
import { originalInputOf } from "../common/process-input.js";
import type { ExecutionEnded } from "../wire/gen/perdure/v1/history.js";
import type { InstanceState } from "../wire/gen/perdure/v1/sidecar.js";
import type { ReplyOf } from "../wire/request-kinds.js";
import type { CallOptions } from "./connection.js";
import { WorkflowState } from "./state.js";

// The sidecar's replies, as what a client's methods give or throw.

type Ending = Pick<ExecutionEnded, "status" | "output" | "failure" | "actor">;

/** @internal */
export function outputIn(ended: Ending | undefined, instanceId: string, encoder: PayloadEncoder): unknown {
  if (!ended) throw new NotFoundError(`Instance ${quote(instanceId)} has been purged.`);
  const { status, output, failure, actor } = ended;
  if (status === "FAILED") throw new WorkflowFailedError(instanceId, toDetails(encoder.decodeFailure(failure)));
  if (status === "CANCELLED") {
    const error = new CancelledError(`Instance ${quote(instanceId)} was cancelled.`);
    if (actor) error.actor = copyActor(actor);
    throw error;
  }
  const value = deserialize("The workflow's output", encoder.decode(output));
  if (status === "TERMINATED") throw new WorkflowTerminatedError(instanceId, value);
  return value;
}

/**
 * The caller's types are those of the workflow that it named, so it must not get the output of another.
 * @internal
 */
export function endingIn(state: InstanceState | undefined, workflow: string, instanceId: string): Ending {
  if (!state) throw new NotFoundError(`Cannot find instance ${quote(instanceId)}: no such instance exists.`);
  if (state.name === workflow) return { ...state, actor: state.endedBy };
  throw new InvalidArgumentError(
    `Instance ${quote(instanceId)} is of workflow ${quote(state.name)}, and not of ${quote(workflow)}.`,
  );
}

/** @internal */
export function resultIn(answer: ReplyOf<"query" | "update">, what: string, encoder: PayloadEncoder): unknown {
  if (!answer) throw new InvalidStateError(`The ${what} has no answer.`);
  const { result, failure } = answer;
  if (!failure) return deserialize("The answer", encoder.decode(result));
  const details = toDetails(encoder.decodeFailure(failure));
  throw new TaskFailedError(`The ${what} failed: ${details.message}`, details);
}

/**
 * Without a codec, payloads are shown as they are stored, so that a tool which lacks the keys can still read states.
 * @internal
 */
export function toState(state: InstanceState, encoder: PayloadEncoder): WorkflowState {
  if (!encoder.hasCodec) return new WorkflowState(state);
  const [input, output, customStatus, blockedReason] = [
    state.input,
    state.output,
    state.customStatus,
    state.blockedReason,
  ].map(encoder.decode);
  return new WorkflowState({
    ...state,
    input: originalInputOf(input),
    output,
    customStatus,
    blockedReason,
    failure: encoder.decodeFailure(state.failure),
  });
}

/** @internal */
export function timeLimit(timeout: Duration | undefined, instanceId: string, until: string): CallOptions["timeout"] {
  if (timeout === undefined || timeout === Number.POSITIVE_INFINITY) return undefined;
  const millis = toMillis("timeout", timeout);
  return {
    millis,
    error: () => new TimeoutError(`Instance ${quote(instanceId)} did not ${until} within ${millis / 1000} s.`),
  };
}
