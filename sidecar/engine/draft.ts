import { type EventKind, isOutcome, isPlainEvent } from "../../src/common/history-events.js";
import type { Answer, Event, EventRaised, ExecutionEnded, StreamItem } from "../../src/wire/gen/perdure/v1/history.js";
import type { InboxEntry, Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { appIdOf } from "./apps.js";
import { executionOfTask } from "./inherited-tasks.js";
import { hasEnded, type InstanceKey, needsTurn, versionOf } from "./instance.js";
import { copyInstance } from "./instance-copy.js";
import type { OverflowChanges, OverflowWait } from "./lock-queue.js";
import { LOOKUP_KINDS, type Lookup, type LookupKind } from "./lookups.js";
import type { AppliedRequest } from "./requests.js";
import type { CountedRun } from "./stream.js";
import type { NewUserTask, UserTaskChange } from "./user-tasks.js";
import { TURN_TASK_ID, type Work, type WorkKey, type WorkKind } from "./work.js";

export interface Appended {
  readonly execution: number;
  readonly position: number;
  readonly events: Event[];
}

/** What a decision may need that is not in the instance's row. */
export interface Fetched {
  /** Its history, from the first task on that has yet to be started. */
  readonly deferred?: readonly Event[];
  /** A child's request id has started an instance that has since been purged or replaced. */
  readonly wasApplied?: boolean;
  /** How it ended. */
  readonly outcome?: ExecutionEnded | undefined;
  /** The first event of `raiseOrStart` that is left in its inbox. */
  readonly startingEvent?: EventRaised | undefined;
  /** Raised events of its history, by position and in that order. */
  readonly raised?: ReadonlyMap<number, EventRaised> | undefined;
  /** The next page of the stored overflow of an entity's lock queue, without those that this commit withdraws. */
  readonly lockWaits?: readonly OverflowWait[];
}

export interface Ending {
  readonly instance: Instance;
  readonly outcome: ExecutionEnded;
}

/** What one commit does to one instance. The engine's decisions gather here, and the store writes them. */
export class Draft implements InstanceKey {
  readonly tenant: string;
  readonly instanceId: string;
  /** What is stored, which the commit must still find there. */
  readonly before: Instance | undefined;
  /** `undefined` while there is no such instance. */
  instance: Instance | undefined;
  changed = false;
  /** The commit's time, once it is finalized. */
  now = 0;

  readonly history: Appended[] = [];
  /** Set when the histories of earlier executions are to be deleted. */
  firstKeptExecution: number | undefined;
  inboxAdded: { position: number; entry: InboxEntry }[] = [];
  workAdded: Work[] = [];
  readonly workDone: WorkKey[] = [];
  /** Stored activities that become `cancelled`. */
  workCancelled: WorkKey[] | undefined;
  /**
   * Stored work to delete wholesale. With `"all"`, activities become `cancelled` instead. With `"purged"`, only those
   * that hold a permit do.
   */
  workDropped: "timers" | "all" | "purged" | undefined;
  /** Rows for the table `unread`. */
  unreadAdded: { execution: number; position: number; event: Event }[] | undefined;
  lockOverflow: OverflowChanges | undefined;
  /** What the batch has read for the next decision, because `readFor` asked for it. */
  fetched: Fetched | undefined;
  readonly requestsApplied: AppliedRequest[] = [];
  readonly endings: Ending[] = [];
  /** The last of them is just before the stream's end. */
  readonly emitted: StreamItem[] = [];
  countedRuns: CountedRun[] | undefined;
  /** Set when the stream's earlier items are to be deleted. */
  firstKeptOffset: number | undefined;
  /** By id. One without a value is deleted. */
  answers: Map<string, Answer | undefined> | undefined;
  /** Each of these deletes stored rows, before those below are added. */
  lookupsDropped: Set<LookupKind> | undefined;
  /** Set when the subscriptions that were last renewed before this execution are to be deleted. */
  firstSubscribedExecution: number | undefined;
  userTasksDropped = false;
  /** By key. */
  lookupsAdded: Map<string, Lookup> | undefined;
  userTasksAdded: NewUserTask[] | undefined;
  /** By id. */
  userTasksChanged: Map<string, UserTaskChange> | undefined;

  constructor({ tenant, instanceId }: InstanceKey, before: Instance | undefined) {
    this.tenant = tenant;
    this.instanceId = instanceId;
    this.before = before;
    this.instance = before && copyInstance(before);
  }

  append(instance: Instance, events: readonly Event[], now: number): void {
    let appended = this.history.at(-1);
    if (appended?.execution !== instance.execution) {
      appended = { execution: instance.execution, position: instance.historyLength, events: [] };
      this.history.push(appended);
    }
    for (const event of events) appended.events.push(event);
    instance.historyLength += events.length;
    this.touch(instance, now);
  }

  enqueue(instance: Instance, kind: EventKind, now: number): void {
    const executionId = isOutcome(kind) ? executionOfTask(instance, kind.value.taskId).executionId : undefined;
    if (isPlainEvent(kind)) {
      instance.inboxEvents++;
      if (kind.value.orStart) instance.inboxStarts++;
    }
    this.addToInbox(instance, { event: { time: now, kind }, executionId }, now);
  }

  addToInbox(instance: Instance, entry: InboxEntry, now: number): void {
    this.inboxAdded.push({ position: instance.inboxTail++, entry });
    // The last update of an instance that has ended counts as the time of its end.
    this.touch(instance, hasEnded(instance) ? instance.updatedAt : now);
  }

  touch(instance: Instance, now: number): void {
    instance.updatedAt = Math.max(instance.updatedAt, now);
    this.changed = true;
  }

  addWork(
    instance: Instance,
    kind: WorkKind,
    taskId: number,
    name: string,
    dueAt: number,
    executionId = instance.executionId,
  ): Work {
    const { tenant, instanceId } = instance;
    const work = {
      tenant,
      instanceId,
      executionId,
      taskId,
      kind,
      name,
      isInline: undefined,
      appId: undefined,
      version: undefined,
      priority: undefined,
      sdkRevision: undefined,
      lane: undefined,
      dueAt,
      losses: 0,
      stalls: 0,
    };
    this.workAdded.push(work);
    return work;
  }

  finishWork(executionId: string, taskId: number): void {
    this.workDone.push({ tenant: this.tenant, instanceId: this.instanceId, executionId, taskId });
  }

  /** As `finishWork`, for work that this very commit may have added. */
  cancelWork(executionId: string, taskIds: ReadonlySet<number>): void {
    for (const taskId of taskIds) this.finishWork(executionId, taskId);
    this.workAdded = this.workAdded.filter((work) => work.executionId !== executionId || !taskIds.has(work.taskId));
  }

  cancelActivities(executionId: string, taskIds: ReadonlySet<number>): void {
    const { tenant, instanceId } = this;
    this.workCancelled ??= [];
    for (const taskId of taskIds) this.workCancelled.push({ tenant, instanceId, executionId, taskId });
    this.workAdded = this.workAdded.map((work) =>
      work.executionId === executionId && taskIds.has(work.taskId) ? asCancelled(work) : work,
    );
  }

  dropWork(which: "timers" | "all" | "purged"): void {
    if (which !== "timers" || !this.workDropped) this.workDropped = which;
    if (which === "timers") this.workAdded = this.workAdded.filter((work) => work.kind !== "timer");
    else this.workAdded = this.workAdded.filter((work) => which === "all" && isOfActivity(work)).map(asCancelled);
  }

  get hasDroppedAllWork(): boolean {
    return this.workDropped === "all" || this.workDropped === "purged";
  }

  addLookup(instance: Instance, lookup: Lookup): void {
    instance.isListed = true;
    this.lookupsAdded = (this.lookupsAdded ?? new Map()).set(lookup.key, lookup);
  }

  dropLookups({ isListed }: Instance, ...kinds: LookupKind[]): void {
    if (!isListed) return;
    this.lookupsDropped = new Set([...(this.lookupsDropped ?? []), ...kinds]);
    for (const [key, { kind }] of this.lookupsAdded ?? []) if (kinds.includes(kind)) this.lookupsAdded?.delete(key);
  }

  addUserTask(instance: Instance, task: NewUserTask): void {
    instance.isListed = true;
    this.userTasksAdded ??= [];
    this.userTasksAdded.push(task);
  }

  changeUserTask(id: string, change: UserTaskChange): void {
    this.userTasksChanged = (this.userTasksChanged ?? new Map()).set(id, change);
  }

  get hasTouchedUserTasks(): boolean {
    return this.userTasksDropped || (this.userTasksAdded ?? this.userTasksChanged) !== undefined;
  }

  /** Deletes all its lookups and user tasks. */
  unlist(instance: Instance): void {
    this.dropLookups(instance, ...LOOKUP_KINDS);
    this.userTasksDropped ||= instance.isListed;
    this.userTasksAdded = undefined;
  }

  remove(): void {
    if (this.instance) this.unlist(this.instance);
    this.instance = undefined;
    this.countedRuns = undefined;
    this.lockOverflow = undefined;
    this.changed = true;
  }

  /** Nets out what came and went within the commit. A turn's row exists exactly while the instance needs a turn. */
  finalize(now: number): void {
    const { before, instance } = this;
    this.now = now;
    // A request's row must go through the instance's fence too, or a purge could leave it behind.
    this.changed ||= this.requestsApplied.length > 0;
    if (!this.changed) return;
    const hadTurn = before && needsTurn(before) && !this.hasDroppedAllWork;
    const keepsTurn =
      hadTurn &&
      needsTurn(instance) &&
      instance?.executionId === before.executionId &&
      instance.version === before.version &&
      instance.sdkRevision === before.sdkRevision;
    if (hadTurn && !keepsTurn) this.finishWork(before.executionId, TURN_TASK_ID);
    if (!instance) return;
    if (needsTurn(instance) && !keepsTurn) {
      const dueAt = instance.phase === "PENDING" ? Math.max(now, instance.startAt ?? now) : now;
      const turn = this.addWork(instance, "turn", TURN_TASK_ID, instance.name, dueAt);
      turn.appId = appIdOf(instance);
      turn.version = versionOf(instance);
      turn.sdkRevision = instance.sdkRevision;
      turn.lane = instance.lane;
      turn.priority = instance.annotations?.priority;
    }
    this.inboxAdded = this.inboxAdded.filter(({ position }) => position >= instance.inboxHead);
    instance.revision = (before?.revision ?? 0) + 1;
  }
}

function isOfActivity({ kind }: Work): boolean {
  return kind === "activity" || kind === "cancelled";
}

function asCancelled({ tenant, instanceId, executionId, taskId, dueAt }: Work): Work {
  return { tenant, instanceId, executionId, taskId, kind: "cancelled", name: "", dueAt, losses: 0, stalls: 0 };
}
