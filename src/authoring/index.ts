// What users declare: workflows, activities, entities and messages, with their options, schemas, middleware and codecs.
// It checks each declaration and runs nothing.
// This file lists the part of it that is public.

export { type AesCodecOptions, createAesCodec } from "./aes-codec.js";
export {
  type ActivityDefinition,
  defineActivity,
  defineWorkflow,
  type TWorkflow,
  type WorkflowDefinition,
} from "./definitions.js";
export {
  defineEntity,
  type EntityContext,
  type EntityDefinition,
  type EntityRef,
  type SignalOptions,
} from "./entities.js";
export {
  defineEvent,
  defineQuery,
  defineUpdate,
  type EventDefinition,
  type QueryDefinition,
  type UpdateDefinition,
} from "./messages.js";
export type { Middleware } from "./middleware.js";
export type {
  ActivityOptions,
  ChildWorkflowOptions,
  CommitStrategy,
  IfExists,
  Limits,
  ScheduleOptions,
  StartOptions,
} from "./options.js";
export type { PayloadCodec } from "./payload-codec.js";
export type { RetryPolicy } from "./retry-policy.js";
export type { Schema } from "./schema.js";
export type { TriggerInfo, TriggerOptions } from "./triggers.js";
