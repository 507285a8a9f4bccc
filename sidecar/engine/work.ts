import type { ActivityScheduled } from "../../src/wire/gen/perdure/v1/history.js";
import type { InstanceKey } from "./instance.js";

export type WorkKind = "turn" | "activity" | "timer";

export interface WorkKey extends InstanceKey {
  readonly executionId: string;
  readonly taskId: number;
}

/** Something that is yet to be done. Its row is written and deleted in the same commits as the events it stands for. */
export interface Work extends WorkKey {
  readonly kind: WorkKind;
  /** The workflow's or the activity's name; empty for a timer. */
  readonly name: string;
  dueAt: number;
  /** How often a worker was lost while it had this. */
  losses: number;
  /** How often a worker found that its code does not match the history. */
  stalls: number;
  activity?: ActivityScheduled | undefined;
  /** The sidecar that has taken it on. */
  owner?: string | undefined;
  /** A sidecar that may claim it before it is due to the others. */
  preferred?: string | undefined;
}

/** Workers number their tasks from 0 or 1. */
export const TURN_TASK_ID = -1;

export function workKeyOf({ tenant, instanceId, executionId, taskId }: WorkKey): string {
  return `${tenant}\t${instanceId}\t${executionId}\t${taskId}`;
}

export type QueueName = Pick<Work, "tenant" | "kind" | "name">;

export function queueOf({ tenant, kind, name }: QueueName): string {
  return `${tenant}\t${kind}\t${name}`;
}

/** Stands for every queue of a kind, where a sidecar tells what it serves. No name is empty. */
export function anyNameQueue({ tenant, kind }: Omit<QueueName, "name">): string {
  return queueOf({ tenant, kind, name: "" });
}

export function parseQueue(queue: string): QueueName {
  const [tenant = "", kind, name = ""] = queue.split("\t");
  return { tenant, kind: kind as WorkKind, name };
}
