import { quote } from "../../src/errors.js";
import type { ActivityScheduled, Operation } from "../../src/wire/gen/perdure/v1/history.js";
import { ENTITY_MARK, isOfEntity, unmarked } from "./entity-keys.js";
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
  version?: string | undefined;
  dueAt: number;
  /** How often a worker was lost while it had this. */
  losses: number;
  /** How often a worker found that its code does not match the history. */
  stalls: number;
  activity?: ActivityScheduled | undefined;
  /** The signal that an entity's timer delivers. */
  operation?: Operation | undefined;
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

export type QueueName = Pick<Work, "tenant" | "kind" | "name" | "version">;

export function queueOf({ tenant, kind, name, version }: QueueName): string {
  return version === undefined ? `${tenant}\t${kind}\t${name}` : `${tenant}\t${kind}\t${name}\t${version}`;
}

export function parseQueue(queue: string): QueueName {
  const [tenant = "", kind, name = "", version] = queue.split("\t");
  return { tenant, kind: kind as WorkKind, name, version };
}

/**
 * The claims by which a worker can ask for this queue, each written as a queue: its name in its version ("" for none),
 * and its name in any version.
 */
export function claimsByName({ tenant, kind, name, version = "" }: QueueName): string[] {
  return [queueOf({ tenant, kind, name, version }), queueOf({ tenant, kind, name })];
}

/** The claim of a worker that cannot say what it has: to every workflow, every activity or every entity. */
export function claimToAll({ tenant, kind, name }: QueueName): string {
  return queueOf({ tenant, kind, name: isOfEntity(name) ? ENTITY_MARK : "" });
}

export function describeWork({ kind, name, version }: QueueName): string {
  const noun = kind === "activity" ? kind : isOfEntity(name) ? "entity" : "workflow";
  return `${noun} ${quote(unmarked(name))}${version === undefined ? "" : ` in version ${quote(version)}`}`;
}
