// The SDK's end of a client's stream. It starts, reads and manages instances, and sends a call again after a broken
// connection.
// This file lists the part of it that is public.

export { type RaiseOrStartOptions, WorkflowClient, WorkflowClient as DaprWorkflowClient } from "./client.js";
export type { WorkflowFilter, WorkflowStatusName } from "./filter.js";
export type { HistoryEvent } from "./history.js";
export type {
  AbortOptions,
  AskOptions,
  ForkOptions,
  HistoryOptions,
  ListOptions,
  MigrateOptions,
  PublishOptions,
  RaiseEventOptions,
  ReasonOptions,
  RecursiveOptions,
  ResultOptions,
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
export type { ResumeLinks } from "./resume-links.js";
export { WorkflowFailureDetails, WorkflowRuntimeStatus, WorkflowState } from "./state.js";
export type { StepAttempt, StepCall, StepCallPage } from "./step-calls.js";
export type { TriggerState, Triggers } from "./triggers.js";
export type { UserTask, UserTaskFilter, UserTaskPage, UserTasks } from "./user-tasks.js";
