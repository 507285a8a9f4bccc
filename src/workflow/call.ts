import { timeAfter } from "../duration.js";
import { type FailureDetails, messageOf, TaskFailedError } from "../errors.js";
import type { Action } from "../events.js";
import { toDetails, toFinalFailure } from "../failure.js";
import { deserialize } from "../payload.js";
import type { Retry } from "../wire/gen/perdure/v1/history.js";
import { describeAction } from "./ledger.js";
import { seededFraction } from "./random.js";
import type { Retries } from "./retry-policy.js";
import type { RunState } from "./run-state.js";
import { type Settlement, Task } from "./task.js";

type CallAction = Extract<Action, { $case: "activityScheduled" | "childStarted" | "eventSent" }>;

/**
 * Starts an activity, a child or a send. Each attempt is a step of its own, with a durable timer before the next.
 * @internal
 */
export function startCall(
  run: RunState,
  actionFor: (taskId: number, retry: Retry | undefined) => CallAction,
  retries?: Retries,
): Task<unknown> {
  const task = new Task<unknown>(run.scope);

  const attempt = (retry: Retry | undefined): void => {
    const taskId = run.ledger.nextId();
    const action = actionFor(taskId, retry);
    run.ledger.schedule(action, (outcome) => {
      if (outcome.$case !== "taskFailed") {
        const result = outcome.$case === "taskCompleted" ? outcome.value.result : undefined;
        return task.settle(readPayload(() => `The result of ${describeAction(action)}`, result));
      }
      const number = retry?.attempt ?? 1;
      const details = toDetails(outcome.value.failure);
      const delay = delayAfter(number, details, taskId);
      if (delay === undefined) return task.settle({ failed: true, error: callFailed(action, number, details) });
      const next = { attempt: number + 1, firstTaskId: retry?.firstTaskId ?? taskId };
      run.ledger.startTimer(timeAfter(run.now, delay), () => attempt(next));
    });
  };

  const delayAfter = (number: number, details: FailureDetails, taskId: number): number | undefined => {
    try {
      return retries?.delayAfter(number, details, () => seededFraction(run.seed, "jitter", taskId));
    } catch (error) {
      // The task's own failure is the one that the workflow must see.
      if (!run.replaying) run.logger.warn(`retry.retryIf threw, so there is no further attempt: ${messageOf(error)}`);
      return undefined;
    }
  };

  attempt(undefined);
  return task;
}

function callFailed(action: CallAction, attempts: number, details: FailureDetails): TaskFailedError {
  const after = attempts > 1 ? ` after ${attempts} attempts` : "";
  return new TaskFailedError(`The ${describeAction(action)} failed${after}: ${details.message}`, details);
}

/**
 * A payload that is not JSON, from another SDK, fails the task that receives it and no other.
 * @internal
 */
export function readPayload(what: () => string, payload: string | undefined): Settlement<unknown> {
  try {
    return { failed: false, value: deserialize("it", payload) };
  } catch (error) {
    const message = `${what()} cannot be read, as ${messageOf(error)}`;
    return { failed: true, error: new TaskFailedError(message, toDetails(toFinalFailure(error))) };
  }
}
