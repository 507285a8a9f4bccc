import { checkWholeNumber } from "../../src/common/checks.js";
import { quote } from "../../src/common/errors.js";
import { REVISIONS, revisionMark } from "../../src/common/revisions.js";
import type { ActivityScheduled, Operation } from "../../src/wire/gen/perdure/v1/history.js";
import type { Query } from "../../src/wire/gen/perdure/v1/storage.js";
import { ENTITY_PREFIX, isOfEntity, withoutEntityPrefix } from "./entity-keys.js";
import type { InstanceKey } from "./instance.js";

/**
 * An alarm is a timer of the instance, which outlasts an execution: its deadline, or its ticket. An activity whose
 * outcome is no longer wanted becomes `cancelled`. It keeps its row, and so its permits, for as long as a worker runs it.
 */
export type WorkKind = "turn" | "activity" | "query" | "timer" | "alarm" | "cancelled";

/** Where work stands with its limits. It passes the one for its key first, then the one for its name. */
export interface Gates {
  readonly byKey: string | undefined;
  readonly byName: string;
  readonly stage: (typeof STAGES)[keyof typeof STAGES];
}

export const STAGES = { atKey: 0, atName: 1, admitted: 2 } as const;

export interface WorkKey extends InstanceKey {
  readonly executionId: string;
  readonly taskId: number;
}

/** Something that is yet to be done. Its row is written and deleted in the same commits as the events it stands for. */
export interface Work extends WorkKey {
  readonly kind: WorkKind;
  /** The workflow's or the activity's name; empty for a timer. */
  readonly name: string;
  /** An activity that is a step of `ctx.run`. It waits under its workflow's name, for the workers that have that. */
  isInline?: boolean | undefined;
  /** Only the workers of this app get it. Without one, only those that have no app id do. */
  appId?: string | undefined;
  version?: string | undefined;
  priority?: number | undefined;
  /** Of a turn or a query: only a worker that knows this revision of the SDK's semantics gets it. */
  sdkRevision?: number | undefined;
  /** The work of a large fan-out waits in a queue apart. Queues take turns, so other work does not wait for all of it. */
  lane?: number | undefined;
  dueAt: number;
  /** How often a worker was lost while it had this. */
  losses: number;
  /** How often a worker found that its code does not match the history. */
  stalls: number;
  activity?: ActivityScheduled | undefined;
  /** The signal that an entity's timer delivers. */
  operation?: Operation | undefined;
  query?: Query | undefined;
  /** The details of an activity's last heartbeat. */
  heartbeat?: string | undefined;
  gates?: Gates | undefined;
  /** The sidecar that has taken it on. */
  owner?: string | undefined;
  /** A sidecar that may claim it before it is due to the others. */
  preferred?: string | undefined;
}

/** Workers number their tasks from 0 or 1. */
export const TURN_TASK_ID = -1;
export const TICKET_TASK_ID = -2;
/** Filed under an empty execution id. */
export const DEADLINE_TASK_ID = -3;
/** Filed under the query's id, in place of an execution's. */
export const QUERY_TASK_ID = -4;
/** A schedule's next time. Filed under an empty execution id. */
export const TICK_TASK_ID = -5;
/** The next of the tasks that a large turn has yet to start. */
export const DEFERRED_TASK_ID = -6;

export function workKeyOf({ tenant, instanceId, executionId, taskId }: WorkKey): string {
  return `${tenant}\t${instanceId}\t${executionId}\t${taskId}`;
}

export type QueueName = Pick<
  Work,
  "tenant" | "appId" | "kind" | "isInline" | "name" | "version" | "priority" | "sdkRevision" | "lane"
>;

const INLINE = "inline";

/** Parts that are absent at the end are left out, so the queues that an earlier release stored keep their names. */
export function queueOf({
  tenant,
  appId,
  kind,
  isInline,
  name,
  version,
  priority,
  sdkRevision,
  lane,
}: QueueName): string {
  const named = `${tenant}\t${inApp(isInline ? INLINE : kind, appId)}\t${name}`;
  if (lane) return `${named}\t${version ?? ""}\t${priority || ""}\t${sdkRevision ?? ""}\t${lane}`;
  if (sdkRevision) return `${named}\t${version ?? ""}\t${priority || ""}\t${sdkRevision}`;
  if (priority) return `${named}\t${version ?? ""}\t${priority}`;
  return version === undefined ? named : `${named}\t${version}`;
}

function inApp(kind: string, appId: string | undefined): string {
  return appId === undefined ? kind : `${kind}@${appId}`;
}

export function parseQueue(queue: string): QueueName {
  const [tenant = "", kind = "", name = "", version, priority, sdkRevision, lane] = queue.split("\t");
  const at = kind.indexOf("@");
  const word = at < 0 ? kind : kind.slice(0, at);
  return {
    tenant,
    appId: at < 0 ? undefined : kind.slice(at + 1),
    kind: word === INLINE ? "activity" : (word as WorkKind),
    isInline: word === INLINE || undefined,
    name,
    version: version || undefined,
    priority: Number(priority) || undefined,
    sdkRevision: Number(sdkRevision) || undefined,
    lane: Number(lane) || undefined,
  };
}

/** The sidecar does this work itself. */
export function isTimed({ kind }: QueueName): boolean {
  return kind === "timer" || kind === "alarm" || kind === "cancelled";
}

export function cancelledQueueOf(tenant: string): string {
  return queueOf({ tenant, kind: "cancelled", name: "" });
}

/** No work waits here. A worker lists it among its patterns to say that this workflow has limits. */
export function limitsPattern({ tenant, appId, name }: Omit<QueueName, "kind">): string {
  return `${tenant}\t${inApp("limits", appId)}\t${name}`;
}

/** A gate is written as the queue of its name, with the key where the version would be. */
export function gatesOf({ tenant, appId, kind, name }: QueueName, key: string | undefined, admitted = false): Gates {
  const byKey = key === undefined ? undefined : queueOf({ tenant, appId, kind, name, version: key });
  const stage = admitted ? STAGES.admitted : byKey ? STAGES.atKey : STAGES.atName;
  return { byKey, byName: queueOf({ tenant, appId, kind, name }), stage };
}

/**
 * The patterns by which a worker can ask for this queue, each written as a queue: its name in its version ("" for none),
 * and its name in any version. Who asks for a workflow's turns gets its inline steps too.
 */
export function patternsByName(queue: QueueName): string[] {
  const { tenant, appId, name, version = "", sdkRevision } = queue;
  const kind = queue.isInline ? "turn" : queue.kind;
  return [
    queueOf({ tenant, appId, kind, name, version, sdkRevision }),
    anyVersionPattern({ tenant, appId, kind, name, sdkRevision }),
  ];
}

export function anyVersionPattern({ tenant, appId, kind, name, sdkRevision }: QueueName): string {
  return queueOf({ tenant, appId, kind, name }) + (sdkRevision ? `\t\tany\t${sdkRevision}` : "");
}

const MAX_REVISION = 100;

/** The marks of all revisions up to a worker's own. One of release 0.1.0 or of another SDK names none, and gets the first. */
export function revisionsUpTo(sdkRevision: number = REVISIONS.first): (number | undefined)[] {
  const latest = checkWholeNumber("The worker's revision", sdkRevision, REVISIONS.first, MAX_REVISION);
  return Array.from({ length: latest }, (_, index) => revisionMark(index + 1));
}

/** The pattern of a worker that cannot say what it has: every workflow, every activity or every entity. */
export function wildcardPattern({ tenant, appId, kind, isInline, name, sdkRevision }: QueueName): string {
  return queueOf({ tenant, appId, kind, isInline, name: isOfEntity(name) ? ENTITY_PREFIX : "", sdkRevision });
}

/** What a worker must have registered under the queue's name. */
export function registeredKindOf({ kind, isInline, name }: QueueName): "workflow" | "activity" | "entity" {
  if (kind === "activity" && !isInline) return kind;
  return isOfEntity(name) ? "entity" : "workflow";
}

/** The name under which an activity or an inline step is shown. */
export function activityNameOf({ name, activity }: Pick<Work, "name" | "activity">): string {
  return activity?.name ?? name;
}

export function describeWork(queue: QueueName): string {
  const { appId, name, version } = queue;
  const noun = registeredKindOf(queue);
  const inVersion = version === undefined ? "" : ` in version ${quote(version)}`;
  const ofApp = appId === undefined ? "" : ` of app ${quote(appId)}`;
  return `${noun} ${quote(withoutEntityPrefix(name))}${inVersion}${ofApp}`;
}
