// The SDK's end of a client's stream. It starts, reads and manages instances, and sends a call again after a broken
// connection.
// This file lists the part of it that is public.

export { WorkflowClient, WorkflowClient as DaprWorkflowClient } from "./client.js";
export type { WorkflowFilter } from "./filter.js";
export type { HistoryEvent } from "./history.js";
export type {
  AskOptions,
  ForkOptions,
  HistoryOptions,
  ListOptions,
  MigrateOptions,
  PublishOptions,
  RaiseEventOptions,
  ReasonOptions,
  RecursiveOptions,
  RunOptions,
  StateOptions,
  StateWaitOptions,
  StepCallOptions,
  StreamItem,
  StreamOptions,
  UpdateOptions,
  WorkflowClientOptions,
  WorkflowPage,
} from "./options.js";
export type {
  Awaiting,
  BulkAction,
  BulkResult,
  MigratedStep,
  MigrationReport,
  Published,
  UnreadEvent,
  WorkerInfo,
} from "./reports.js";
export { WorkflowFailureDetails, WorkflowRuntimeStatus, WorkflowState } from "./state.js";
export type { StepAttempt, StepCall, StepCallPage } from "./step-calls.js";
export type { TriggerState } from "./triggers.js";
export type { UserTask, UserTaskFilter } from "./user-tasks.js";
