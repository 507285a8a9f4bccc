import {
  errorFromCode,
  InvalidArgumentError,
  InvalidStateError,
  PerdureError,
  quote,
} from "../../src/common/errors.js";
import type { TaskAction } from "../../src/common/history-events.js";
import { completed, isPlainEvent, isTaskAction, turnStarted } from "../../src/common/history-events.js";
import { idsBelow } from "../../src/common/id-ranges.js";
import { defaultChildId } from "../../src/common/ids.js";
import { isSidecarActivity } from "../../src/common/reserved-names.js";
import type {
  ChildStarted,
  Event,
  ExecutionEnded,
  ExecutionStarted,
  Reseeds,
} from "../../src/wire/gen/perdure/v1/history.js";
import type { ForkRequest } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { InboxEntry, Instance, Trial } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Reset } from "../engine/commands.js";
import { droppedCallsOf } from "../engine/dropped-calls.js";
import { executionOfTask } from "../engine/inherited-tasks.js";
import { hasEnded, statusOf } from "../engine/instance.js";
import { StalePlanError } from "../engine/reset.js";
import type { ResetPoint } from "../engine/reset-points.js";
import { resetPointAtTask, resetPointBeforeFailure, stepToForkFrom } from "../engine/reset-points.js";
import { partitionInbox, unreadBefore } from "../engine/unread-events.js";
import type { Store } from "../store/store.js";

// Reads what a rewind or a fork needs, and turns it into one `reset` command.

/** An instance that failed with an error of its own, so that no step is known to be the cause. */
export interface Doubt {
  readonly instance: Instance;
  /** Its first turn after the rewind. */
  readonly trial: Trial;
  readonly forkFrom: TaskAction | undefined;
}

interface Planning {
  readonly verb: "rewind" | "migrate";
  readonly store: Store;
  readonly reason: string | undefined;
  readonly seen: Set<string>;
  readonly doubts: Doubt[];
}

/** Failed children that the instance waits for are rewound with it. */
export async function planRewind(
  store: Store,
  instance: Instance,
  reason: string | undefined,
): Promise<{ command: Reset; doubts: Doubt[] }> {
  const planning: Planning = { verb: "rewind", store, reason, seen: new Set([instance.instanceId]), doubts: [] };
  return { command: await rewindOf(instance, planning), doubts: planning.doubts };
}

export async function planFork(store: Store, source: Instance, fork: ForkRequest, newId: string): Promise<Reset> {
  const { started, kept, inbox, open } = await findResetPoint(store, source, "fork", (history) =>
    resetPointAtTask(history, fork.taskId),
  );
  const chosen = open.find(({ value }) => value.taskId === fork.taskId);
  const isChild = chosen?.$case === "childStarted";
  const takesInput = isChild || (chosen?.$case === "activityScheduled" && !chosen.value.inline);
  if (!chosen || (fork.replacement && !takesInput) || (fork.childId !== undefined && !isChild)) {
    const fault = !chosen
      ? "has no outcome to go on from"
      : fork.replacement && !takesInput
        ? "takes no input"
        : "is no child";
    throw new InvalidArgumentError(`Task ${fork.taskId} of instance ${quote(source.instanceId)} ${fault}.`);
  }
  if (fork.replacement && chosen.$case === "activityScheduled" && isSidecarActivity(chosen.value.name)) {
    throw new InvalidArgumentError(
      `Task ${fork.taskId} of instance ${quote(source.instanceId)} is a built-in step, whose input comes from its ` +
        "definition. Fork it without an input, or publish another version.",
    );
  }
  if (fork.replacement) Object.assign(chosen.value, { input: fork.replacement.input });
  for (const action of open) {
    const { $case, value } = action;
    // The source keeps its own children. One that must never run twice is joined, unless it is the step to repeat.
    if (
      $case === "childStarted" &&
      (action === chosen || (value.ifExists !== "join" && value.requestId === undefined))
    ) {
      value.instanceId = (action === chosen && fork.childId) || defaultChildId(newId, value.taskId);
      value.requestId = undefined;
    }
    if ($case === "activityScheduled" && value.annotations)
      Object.assign(value.annotations, { taskExecutionId: undefined, idempotencyKey: undefined });
  }
  // A worker of the first revision would not know of the new seed.
  if (source.sdkRevision)
    started.reseeds = { all: [...(started.reseeds?.all ?? []), { position: kept.length + 1, seed: newId }] };
  const reopened = open.map((action) => ({ action }));
  return {
    type: "reset",
    started,
    runByWorker: source.runByWorker,
    kept,
    inbox,
    alreadySent: [],
    reopened,
    wakes: source.isListed,
    timeout: source.timeout,
  };
}

async function rewindOf(instance: Instance, planning: Planning): Promise<Reset> {
  const { store, reason, doubts } = planning;
  const { instanceId, executionId, timeout, inboxTail: inboxEnd } = instance;
  if (instance.phase !== "FAILED") {
    throw new InvalidStateError(
      `Instance ${quote(instanceId)} is ${statusOf(instance).toLowerCase()}, which does not allow a rewind. ` +
        "Only a failed instance can be rewound.",
    );
  }
  const { events: unread, inboxRemainder } = await inboxOf(store, instance);
  const point = await findResetPoint(
    store,
    instance,
    "rewind",
    (history) => resetPointBeforeFailure(history, unread),
    reason,
  );
  const { started, kept, inbox, alreadySent, abandoned, ending } = point;
  const reopened = await reopenedOf(instance, point, planning);
  const goesOnAtOnce = inbox.length > 0 || !kept.some(({ kind }) => kind?.$case === "turnStarted");
  if (goesOnAtOnce && !ending?.forced && ending?.failedTaskId === undefined) {
    const time = instance.updatedAt;
    const events = [turnStarted(time), ...inbox.map((kind) => ({ time, kind }))];
    doubts.push({ instance, trial: { historyLength: kept.length + 1, events }, forkFrom: point.forkFrom });
  }
  const leftOver = inboxRemainder?.leftOver;
  return {
    type: "reset",
    rewinds: executionId,
    started,
    runByWorker: instance.runByWorker,
    kept,
    inbox,
    alreadySent,
    droppedCalls: explained("rewind", instanceId, () =>
      droppedCallsOf(instance, point.effectiveCalls, lastTaskIdIn(started, kept)),
    ),
    reopened,
    timeout,
    unread: idsBelow(
      unreadBefore(point.dropped, instance.unread),
      kept.filter(({ kind }) => isPlainEvent(kind)).length,
    ),
    inboxEnd,
    abandoned,
    leftOver,
  };
}

/** Says how each open task of a failed instance goes on. The result of a child that has completed goes into `inbox`. */
export async function reopenedOf(
  instance: Instance,
  { open, inbox, ending }: Pick<ResetPoint, "open" | "inbox"> & { ending: ExecutionEnded | undefined },
  planning: Planning,
): Promise<Reset["reopened"]> {
  const { store, seen, verb } = planning;
  const { tenant } = instance;
  const reopened: Reset["reopened"] = [];
  for (const action of open) {
    const childId = action.$case === "childStarted" && !seen.has(action.value.instanceId) && action.value.instanceId;
    const child = childId ? await store.instances.loadOne({ tenant, instanceId: childId }) : undefined;
    if (childId) seen.add(childId);
    if (child && action.$case === "childStarted")
      checkChildHelps(verb, instance, action.value, child, ending?.forced === true);
    // A child that was purged, or whose id has gone to another, is started again. So is one that was stopped.
    if (!child?.parent || !isChildOf(instance, child) || child.phase === "TERMINATED" || child.phase === "CANCELLED") {
      reopened.push({ action });
    } else if (child.phase === "COMPLETED") {
      inbox.push(completed(action.value.taskId, (await store.events.outcome(child))?.output));
    } else if (hasEnded(child)) {
      reopened.push({ action, resume: await rewindOf(child, planning) });
    } else {
      reopened.push({ action, resume: { type: "redirect", formerExecutionId: child.parent.executionId } });
    }
  }
  return reopened;
}

function isChildOf(instance: Instance, { parent }: Instance): boolean {
  return parent !== undefined && parent.executionId === executionOfTask(instance, parent.taskId).executionId;
}

async function findResetPoint(
  store: Store,
  instance: Instance,
  verb: "rewind" | "fork",
  choose: (history: Event[]) => ResetPoint,
  reason?: string,
) {
  const { instanceId, execution, executionId } = instance;
  const history = await store.events.wholeHistory(instance);
  const [first, last] = [history?.[0]?.kind, history?.at(-1)?.kind];
  if (!history || first?.$case !== "executionStarted") throw new StalePlanError(instanceId);
  const source = { instanceId, execution, seed: first.value.source?.seed ?? executionId, reason };
  const point = explained(verb, instanceId, () => choose(history));
  const started: ExecutionStarted = {
    ...first.value,
    source,
    reseeds: reseedsUpTo(point.kept.length + 1, first.value),
  };
  const ending = last?.$case === "executionEnded" ? last.value : undefined;
  return {
    ...point,
    started,
    ending,
    dropped: history.slice(point.kept.length + 1),
    forkFrom: stepToForkFrom(history),
  };
}

/** Makes a whole sentence of the reason for which `plan` refuses. */
function explained<T>(verb: "rewind" | "fork", instanceId: string, plan: () => T): T {
  try {
    return plan();
  } catch (error) {
    if (!(error instanceof PerdureError)) throw error;
    throw errorFromCode(error.code, `Cannot ${verb} instance ${quote(instanceId)}: ${error.message}.`);
  }
}

function lastTaskIdIn({ inheritance }: ExecutionStarted, events: readonly Event[]): number {
  const ids = events.flatMap(({ kind }) => (isTaskAction(kind) ? kind.value.taskId : []));
  return ids.reduce((last, id) => Math.max(last, id), inheritance?.lastTaskId ?? 0);
}

/** Refuses a rewind that would only meet this child's failure or cancellation again. */
function checkChildHelps(
  verb: Planning["verb"],
  parent: Instance,
  action: ChildStarted,
  child: Instance,
  wasStopped: boolean,
): void {
  const refuse = (reason: string): never => {
    throw new InvalidStateError(`Cannot ${verb} instance ${quote(parent.instanceId)}: ${reason}.`);
  };
  const id = quote(child.instanceId);
  if (isChildOf(parent, child)) {
    if (!hasEnded(child) && (wasStopped || child.cancel))
      refuse(`its child ${id} has been cancelled and is cleaning up. Try again once that has ended`);
  } else if (hasEnded(child) && child.phase !== "COMPLETED" && runsOnce(action, child)) {
    const remedy = child.phase === "FAILED" ? "Rewind that instance first" : `Fork from step ${action.taskId} instead`;
    refuse(`it has joined instance ${id}, which is ${child.phase.toLowerCase()}. ${remedy}`);
  }
}

function runsOnce({ ifExists, requestId }: ChildStarted, { startRequestId }: Instance): boolean {
  return ifExists === "join" || (requestId !== undefined && requestId === startRequestId);
}

/** A fork that goes back before its own fork point must not draw the values of its source again. */
function reseedsUpTo(end: number, { reseeds }: ExecutionStarted): Reseeds | undefined {
  return reseeds && { all: reseeds.all.map(({ position, seed }) => ({ position: Math.min(position, end), seed })) };
}

export async function inboxOf(store: Store, instance: Instance): Promise<ReturnType<typeof partitionInbox>> {
  const entries: InboxEntry[] = [];
  for await (const entry of store.events.inboxFrom(instance, 0)) entries.push(entry);
  if (entries.length < instance.inboxTail - instance.inboxHead) throw new StalePlanError(instance.instanceId);
  return partitionInbox(instance, entries);
}
