import type { FailureDetails } from "../../../src/wire/gen/durabletask/task_hub.js";

// Those workers report as a failure what is none here: that they lack the code, or have other code than the history
// needs. Each SDK has its own words for that.

/** A user's own error may have the same name, in another package. */
const SDK_PACKAGE = /^(io\.|com\.)?(microsoft\.)?(durabletask|dapr)\.(.*\.)?/i;

interface Signs {
  /** Without their packages. */
  readonly types: readonly string[];
  /** For the SDKs whose types say nothing. Each is anchored, since a workflow's own failure may quote a task's. */
  readonly messages: RegExp;
}

const UNKNOWN_WORKFLOW: Signs = {
  types: ["OrchestratorNotRegisteredError", "OrchestratorTaskNotFound", "WorkflowNotFound"],
  // The last is how Microsoft's Java SDK 1.5 trips over the name.
  messages:
    /^((workflow|orchestrator) named '.*' is not registered|No factory found for orchestrator|No orchestration factory registered|Cannot invoke "com\.microsoft\.durabletask\.TaskOrchestrationFactory\.create\(\)")/,
};
const UNKNOWN_ACTIVITY: Signs = {
  types: [
    "ActivityNotRegisteredError",
    "TaskActivityNotRegistered",
    "ActivityNotFoundException",
    "ActivityTaskNotFound",
  ],
  messages: /^No activity task named '.*' is registered\./,
};
const UNKNOWN_ENTITY: Signs = {
  types: ["EntityNotRegisteredError", "EntityTaskNotFound"],
  messages: /^No entity named '.*' is registered\./,
};
const MISMATCH: Signs = {
  types: ["NonDeterminismError", "NonDeterministicOrchestratorException", "NonDeterministicOrchestrationException"],
  messages: /^a previous execution called/,
};

export const lacksWorkflow = recognise(UNKNOWN_WORKFLOW);
export const lacksActivity = recognise(UNKNOWN_ACTIVITY);
export const lacksEntity = recognise(UNKNOWN_ENTITY);
export const isMismatch = recognise(MISMATCH);

function recognise({ types, messages }: Signs): (failure: FailureDetails | undefined) => boolean {
  return (failure) => {
    if (!failure) return false;
    const { errorType, errorMessage } = failure;
    return types.includes(errorType.replace(SDK_PACKAGE, "")) || messages.test(errorMessage);
  };
}

/** All those SDKs name the task in the message of the error that it fails a workflow with. */
export function failedTaskIn({ errorMessage }: Pick<FailureDetails, "errorMessage">): number | undefined {
  const [, plain, named] = /task #(\d{1,9}) failed|' \(#(\d{1,9})\) failed/.exec(errorMessage) ?? [];
  const taskId = plain ?? named;
  return taskId === undefined ? undefined : Number(taskId);
}
