export { type AesCodecOptions, createAesCodec } from "./authoring/aes-codec.js";
export { WorkflowClient, WorkflowClient as DaprWorkflowClient } from "./client/client.js";
export type { WorkflowFilter } from "./client/filter.js";
export type { HistoryEvent } from "./client/history.js";
export type {
  AskOptions,
  ForkOptions,
  HistoryOptions,
  ListOptions,
  PublishOptions,
  RaiseEventOptions,
  ReasonOptions,
  RecursiveOptions,
  RunOptions,
  StreamItem,
  StreamOptions,
  UpdateOptions,
  WorkflowClientOptions,
  WorkflowPage,
} from "./client/options.js";
export type { Awaiting, BulkAction, BulkResult, Published, WorkerInfo } from "./client/reports.js";
export { WorkflowFailureDetails, WorkflowRuntimeStatus, WorkflowState } from "./client/state.js";
export type { TriggerState } from "./client/triggers.js";
export type { UserTask, UserTaskFilter } from "./client/user-tasks.js";
export {
  type ActivityDefinition,
  defineActivity,
  defineWorkflow,
  type TWorkflow,
  type WorkflowDefinition,
} from "./authoring/definitions.js";
export type { Duration } from "./common/duration.js";
export {
  defineEntity,
  type EntityContext,
  type EntityDefinition,
  type EntityRef,
  type SignalOptions,
} from "./authoring/entities.js";
export {
  AlreadyExistsError,
  CancelledError,
  type ErrorCode,
  type FailureDetails,
  ForbiddenError,
  InvalidArgumentError,
  InvalidStateError,
  LimitExceededError,
  MisuseError,
  NonRetryableError,
  NotFoundError,
  PerdureError,
  TaskFailedError,
  TimeoutError,
  UnauthenticatedError,
  UnavailableError,
  UnsupportedError,
  WorkflowFailedError,
  WorkflowTerminatedError,
} from "./common/errors.js";
export type { UserTaskOptions } from "./triggers/forms.js";
export type { HttpRequest, HttpResponse } from "./triggers/http.js";
export { type Logger, type LoggerOptions, LogLevel } from "./common/logger.js";
export {
  defineEvent,
  defineQuery,
  defineUpdate,
  type EventDefinition,
  type QueryDefinition,
  type UpdateDefinition,
} from "./authoring/messages.js";
export type { Middleware } from "./authoring/middleware.js";
export type { ActivityOptions, ChildWorkflowOptions, CommitStrategy, Limits, StartOptions } from "./authoring/options.js";
export type { Schema } from "./authoring/schema.js";
export type { PayloadCodec } from "./authoring/payload-codec.js";
export type { Sendable, Serialized } from "./common/json-types.js";
export type { TriggerInfo, TriggerOptions } from "./authoring/triggers.js";
export { WorkflowActivityContext } from "./worker/activity-context.js";
export { type StopOptions, WorkflowRuntime, type WorkflowRuntimeOptions } from "./worker/runtime.js";
export { type EventWaitOptions, type ForEachOptions, type WaitOptions, WorkflowContext } from "./workflow/context.js";
export type { SettledResult } from "./workflow/groups.js";
export type { ResumeLinkOptions } from "./workflow/human-tasks.js";
export type { RetryPolicy } from "./authoring/retry-policy.js";
export { Task } from "./workflow/task.js";
