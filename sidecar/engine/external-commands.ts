import type { TriggerSpec } from "../../src/authoring/triggers.js";
import type { Link } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Attributed, Raise, Start } from "./commands.js";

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

export interface PutTrigger {
  type: "putTrigger";
  spec: TriggerSpec;
  declared: boolean;
}

export interface DeleteTrigger {
  type: "deleteTrigger";
  /** Spares the trigger unless it comes from this workflow's code. */
  declaredFor?: string;
}

export interface PauseTrigger {
  type: "pauseTrigger";
  paused: boolean;
}

/** What a worker has beside one workflow. */
export interface Declare {
  type: "declare";
  workflow: string;
  triggers: Map<string, TriggerSpec>;
  workerId: string;
  startedAt: number;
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
