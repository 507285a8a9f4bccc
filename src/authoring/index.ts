// What users declare: workflows, activities, entities and messages, with their options, schemas, middleware and codecs.
// It checks each declaration and runs nothing.
// This file lists the part of it that is public.

export { type AesCodecOptions, createAesCodec } from "./aes-codec.js";
export {
  type ActivityDefinition,
  type ActivityFunction,
  defineActivity,
  defineWorkflow,
  type OutputOf,
  type TWorkflow,
  type WorkflowBody,
  type WorkflowDefinition,
  type WorkflowFunction,
  type WorkflowTarget,
} from "./definitions.js";
export {
  defineEntity,
  type EntityContext,
  type EntityDefinition,
  type EntityOperation,
  type EntityRef,
  type SignalOptions,
} from "./entities.js";
export {
  defineEvent,
  defineQuery,
  defineUpdate,
  type EventDefinition,
  type MessageDefinition,
  type QueryDefinition,
  type UpdateDefinition,
} from "./messages.js";
export type { ClientCall, Headers as CallHeaders, Invocation, Middleware } from "./middleware.js";
export type {
  ActivityDefinitionOptions,
  ActivityOptions,
  ChildWorkflowOptions,
  CommitStrategy,
  IfExists,
  InlineStepOptions,
  Limit,
  Limits,
  ScheduleOptions,
  StartIdentity,
  StartOptions,
  WorkflowDefinitionOptions,
} from "./options.js";
export type { PayloadCodec } from "./payload-codec.js";
export type { RetryPolicy } from "./retry-policy.js";
export type { Schema, SchemaIssue, ValidationResult } from "./schema.js";
export type {
  HttpTrigger,
  StoredHttpTrigger,
  TriggerInfo,
  TriggerKind,
  TriggerOptions,
  TriggerSpec,
} from "./triggers.js";
