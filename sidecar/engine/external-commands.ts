import type { TriggerSpec } from "../../src/authoring/triggers.js";
import type { Link } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Attributed, Raise, Start } from "./commands.js";
import type { TriggerOwner } from "./trigger-keys.js";

// The commands of published events, resume links, user tasks and triggers.

/** Sent to no instance. Its request's row is its fence, so all of it happens once. */
export interface Publish extends Attributed {
  type: "publish";
  name: string;
  deliveries: { instanceId: string; body: Start | Raise }[];
}

export interface UseLink extends Attributed {
  type: "useLink";
  link: Link;
  linkId: string;
  payload: string | undefined;
}

export interface RevokeLink {
  type: "revokeLink";
  link: Link;
}

export interface ActOnUserTask extends Attributed {
  type: "userTask";
  id: string;
  action: "claim" | "release" | "complete";
  /** Without one, a claim is no obstacle. */
  user: string | undefined;
  data?: string | undefined;
}

/** The worker that has declared a trigger, as the audit log names it. */
export interface Author {
  readonly subject: string;
  readonly via: string;
  readonly address: string;
}

export interface PutTrigger {
  type: "putTrigger";
  spec: TriggerSpec;
  declared: boolean;
  owner: TriggerOwner;
  author?: Author | undefined;
}

export interface DeleteTrigger {
  type: "deleteTrigger";
  /** Spares the trigger unless it comes from this workflow's code. */
  declaredFor?: string;
  author?: Author | undefined;
}

export interface PauseTrigger {
  type: "pauseTrigger";
  paused: boolean;
}

/** What a worker has beside one workflow, or what a stored definition has. */
export interface Declare {
  type: "declare";
  workflow: string;
  triggers: Map<string, TriggerSpec>;
  workerId: string;
  startedAt: number;
  owner: TriggerOwner;
  author?: Author | undefined;
  definition?: "published" | "deleted";
}

export interface RunNow extends Attributed {
  type: "runNow";
  instanceId: string;
}

export type ScheduleCommandBody = { type: "tick" } | RunNow | { type: "runEnded" | "runRewound"; instanceId: string };

export type ExternalCommandBody =
  | Publish
  | UseLink
  | RevokeLink
  | ActOnUserTask
  | PutTrigger
  | DeleteTrigger
  | PauseTrigger
  | Declare
  | ScheduleCommandBody;
