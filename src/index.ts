export {
  type HistoryOptions,
  type ListOptions,
  type RaiseEventOptions,
  type RecursiveOptions,
  type RunOptions,
  WorkflowClient,
  WorkflowClient as DaprWorkflowClient,
  type WorkflowClientOptions,
  type WorkflowPage,
} from "./client/client.js";
export type { WorkflowFilter } from "./client/filter.js";
export type { HistoryEvent } from "./client/history.js";
export { WorkflowFailureDetails, WorkflowRuntimeStatus, WorkflowState } from "./client/state.js";
export {
  type ActivityDefinition,
  type ActivityOptions,
  type ChildWorkflowOptions,
  defineActivity,
  defineWorkflow,
  type TWorkflow,
  type WorkflowDefinition,
} from "./definitions.js";
export type { Duration } from "./duration.js";
export {
  AlreadyExistsError,
  type ErrorCode,
  type FailureDetails,
  InvalidArgumentError,
  InvalidStateError,
  LimitExceededError,
  MisuseError,
  NonRetryableError,
  NotFoundError,
  PerdureError,
  TaskFailedError,
  TimeoutError,
  UnavailableError,
  UnsupportedError,
  WorkflowFailedError,
  WorkflowTerminatedError,
} from "./errors.js";
export { type Logger, type LoggerOptions, LogLevel } from "./logger.js";
export { WorkflowActivityContext } from "./worker/activity-context.js";
export { type StopOptions, WorkflowRuntime, type WorkflowRuntimeOptions } from "./worker/runtime.js";
export { type WaitOptions, WorkflowContext } from "./workflow/context.js";
export type { SettledResult } from "./workflow/groups.js";
export type { RetryPolicy } from "./workflow/retry-policy.js";
export { Task } from "./workflow/task.js";
