import type { z } from "zod";
import type * as shapes from "../../api/shapes.js";
import type { Action } from "../../auth/rules.js";

// The answers of the REST API. Those that it has a named schema for come from that.

export type Instance = z.infer<typeof shapes.instance>;
export type Status = Instance["status"];
export type Awaiting = NonNullable<Instance["waitingFor"]>[number];
export type Failure = z.infer<typeof shapes.failure>;
export type Task = z.infer<typeof shapes.task>;
export type Trigger = z.infer<typeof shapes.trigger>;
export type Problem = z.infer<typeof shapes.problem>;
export type Fault = z.infer<typeof shapes.definitionFault>;
export type Counts = Partial<Record<Status, number>>;
export type { Action };

export interface Me {
  subject: string;
  authenticated: boolean;
  roles: string[];
  actions: Action[];
  tenant: string;
  tenants: string[];
}

export interface Overview {
  counts: Counts;
  periods: { from: string; to: string; counts: Counts }[];
  queues: { kind: string; name: string; version?: string; depth: number; age: number; served: boolean }[];
}

export interface Worker {
  id: string;
  connectedAt: string;
  takesAny: boolean;
  workflows: { name: string; versions: string[] }[];
  activities: string[];
  entities: string[];
}

/** The fields of all types of event. */
export interface HistoryEvent {
  position: number;
  time: string;
  type: string;
  taskId?: number;
  name?: string;
  attempt?: number;
  instanceId?: string;
  entityId?: string;
  entityIds?: string[];
  fireAt?: string;
  reason?: string;
  status?: string;
  failure?: Failure;
  serializedInput?: string;
  serializedPayload?: string;
  serializedForm?: string;
  serializedResult?: string;
  serializedOutput?: string;
}

export interface StoredDefinition {
  name: string;
  version: number;
  source: string;
  hasDraft: boolean;
  versions: { version: number; createdAt: string; createdBy: string }[];
}

export interface DefinitionSummary {
  name: string;
  latestVersion?: number;
  hasDraft: boolean;
  updatedAt: string;
}
