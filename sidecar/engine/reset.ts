import { timeAfter } from "../../src/common/duration.js";
import { AlreadyExistsError, InvalidStateError, quote } from "../../src/common/errors.js";
import { isTaskAction, type TaskAction, tagChangesAmong } from "../../src/common/history-events.js";
import { addId } from "../../src/common/id-ranges.js";
import { revisionMark } from "../../src/common/revisions.js";
import type { ChildStarted, Event, ExecutionStarted } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance, Origin } from "../../src/wire/gen/perdure/v1/storage.js";
import { checkAction, startTask } from "./actions.js";
import { appIdOf } from "./apps.js";
import { checkAuthorship } from "./authorship.js";
import { markCancelSeen } from "./cancellation.js";
import { noteEventActor } from "./carried-events.js";
import type { DecisionContext, Redirect, Reset } from "./commands.js";
import type { Draft } from "./draft.js";
import { beginExecution, notifySchedule, setDeadline } from "./executions.js";
import { wake } from "./inbox.js";
import { hasEnded, newInstance, versionOf } from "./instance.js";
import { laneFor } from "./lanes.js";
import { checkBoundedName } from "./limits.js";
import { addLabels } from "./lookups.js";
import { claimQuota } from "./quotas.js";
import { isTimeout } from "./reset-points.js";
import { releaseParent } from "./running-tasks.js";
import { rewindStream } from "./stream.js";
import { retag, withTagChanges } from "./tags.js";
import { emptyInbox, fileLeftOver } from "./unread-events.js";
import { limitsPattern, queueOf } from "./work.js";

/** What a plan was made from has changed since. Another plan may do. */
export class StalePlanError extends InvalidStateError {
  constructor(instanceId: string) {
    super(`Instance ${quote(instanceId)} changed while it was being rewound or migrated. Try again.`);
  }
}

/** Begins an execution whose history is a copy of the first part of another's, and sets its open tasks going again. */
export function reset(draft: Draft, command: Reset, context: DecisionContext): boolean {
  const { started, kept, inbox, reopened, actor, runByWorker } = command;
  for (const { action, resume } of reopened) {
    if (!resume) checkAction(action, context.limits);
    // A worker can record a call that was never set going, as a step that ran ahead.
    checkAuthorship(action, { runByWorker, parent: started.parent });
  }
  const instance = command.rewinds === undefined ? forked(draft, command, context) : rewound(draft, command, context);
  const { executionId: formerId, origins: formerOrigins } = instance;
  const alreadySent = [...instance.alreadySent, ...command.alreadySent];
  retag(draft, instance, started.annotations);
  instance.timeout = command.timeout;
  instance.startedBy = started.actor;
  instance.runByWorker = runByWorker;
  beginExecution(draft, instance, attributed(command), [], context);
  instance.alreadySent = alreadySent;
  instance.droppedCalls = command.droppedCalls ?? [];
  setDeadline(draft, instance, started.annotations?.timeout ?? command.timeout, context.now);
  copyHistory(draft, instance, kept, context);
  // Only now, so that the opening has the tags that the copied history began with.
  retag(draft, instance, withTagChanges(started.annotations, tagChangesAmong(kept)));
  if (command.rewinds === undefined) {
    addLabels(draft, instance);
  } else {
    instance.origins = originsUpTo(instance.lastTaskId, formerOrigins, formerId);
    // A worker says so in its first turn, but the execution may end before it has one.
    instance.unread = command.unread ?? [];
    if (command.migrates) instance.openLinks = instance.openLinks.filter((id) => command.migrates?.links.includes(id));
    else rewindStream(instance);
    notifySchedule(instance.instanceId, instance.annotations, context, "runRewound");
  }
  instance.openLinks = instance.openLinks.filter((taskId) => taskId <= (instance.lastTaskId ?? -1));

  const restarted: TaskAction[] = [];
  for (const { action, resume } of reopened) {
    if (!resume || action.$case !== "childStarted") restarted.push(action);
    else resumeChild(instance, action.value, resume.type === "reset" ? { ...resume, actor } : resume, context);
  }
  const waitsForTurn = mayHaveLimits(instance, context);
  for (const kind of waitsForTurn ? restarted : [])
    draft.addToInbox(
      instance,
      { reopened: { time: context.now, kind }, executionId: instance.executionId },
      context.now,
    );
  // A turn is also what takes a permit, subscribes a fork to its source's events, and says which wait a timeout is for.
  if (waitsForTurn || command.wakes || restarted.some(isTimeout)) wake(draft, context);
  for (const kind of inbox) draft.enqueue(instance, kind, context.now);
  if (!waitsForTurn) reopen(draft, instance, restarted, context);
  return true;
}

function attributed({ started, migrates, actor }: Reset): ExecutionStarted {
  const { source, inheritance } = started;
  if (!migrates || !inheritance?.migration) return { ...started, source: source && { ...source, actor } };
  return { ...started, inheritance: { ...inheritance, migration: { ...inheritance.migration, actor } } };
}

/** Starts again the tasks that were open at the reset point. A timeout has its whole time again. */
export function reopen(
  draft: Draft,
  instance: Instance,
  actions: readonly TaskAction[],
  context: DecisionContext,
): void {
  const lane = laneFor(instance, actions.length);
  for (const action of actions) startTask(draft, instance, renewed(action, context.now), lane, context);
}

/** Only a worker can say which limits hold for an instance, and it does so when it is sent a turn. */
function mayHaveLimits(instance: Instance, { isServed }: DecisionContext): boolean {
  const { tenant, name, sdkRevision } = instance;
  const queue = { tenant, appId: appIdOf(instance), name, version: versionOf(instance), sdkRevision };
  return isServed(limitsPattern(queue)) || !isServed(queueOf({ ...queue, kind: "turn" }));
}

function copyHistory(draft: Draft, instance: Instance, kept: readonly Event[], context: DecisionContext): void {
  draft.append(instance, kept, context.now);
  if (instance.cancel === "seen") [instance.cancel, instance.cancelledBy] = [undefined, undefined];
  for (const { time, kind } of kept) {
    if (isTaskAction(kind)) instance.lastTaskId = Math.max(instance.lastTaskId ?? -1, kind.value.taskId);
    if (kind?.$case === "cancelRequested") markCancelSeen(instance, kind.value);
    noteEventActor(instance, kind);
    if (kind?.$case !== "turnStarted") continue;
    if (instance.clock === undefined) instance.sdkRevision = revisionMark(kind.value.notes?.sdkRevision);
    instance.clock = time;
    instance.version ??= kind.value.notes?.version;
  }
}

function resumeChild(
  instance: Instance,
  child: ChildStarted,
  resume: Reset | Redirect,
  context: DecisionContext,
): void {
  const { instanceId, executionId } = instance;
  const { taskId } = child;
  addId(instance.openTasks, taskId);
  addId(instance.running, taskId);
  context.send(child.instanceId, { ...resume, parent: { instanceId, executionId, taskId } });
}

function renewed(action: TaskAction, now: number): TaskAction {
  if (action.$case !== "timerCreated" || action.value.span === undefined) return action;
  return { ...action, value: { ...action.value, fireAt: timeAfter(now, action.value.span) } };
}

/** Has a running child report to its parent's new execution. */
export function redirect(draft: Draft, { formerExecutionId, parent }: Redirect): boolean {
  const { instance } = draft;
  if (instance?.parent?.executionId !== formerExecutionId || hasEnded(instance))
    throw new StalePlanError(draft.instanceId);
  instance.parent = parent;
  draft.changed = true;
  return true;
}

function forked(draft: Draft, { started, actor }: Reset, context: DecisionContext): Instance {
  checkBoundedName("The instance id", draft.instanceId, context.limits);
  if (draft.instance) {
    throw new AlreadyExistsError(`Instance ${quote(draft.instanceId)} already exists. Choose another id.`);
  }
  claimQuota(1, context);
  draft.instance = newInstance(draft, started.name, context.now);
  draft.instance.phase = "RUNNING";
  draft.instance.forkedBy = actor;
  return draft.instance;
}

function rewound(draft: Draft, command: Reset, context: DecisionContext): Instance {
  const { rewinds, parent, inboxEnd, abandoned = [], leftOver = [] } = command;
  const { instance, instanceId } = draft;
  // An event that came since the plan would go with the inbox.
  if (!instance || instance.executionId !== rewinds || instance.phase !== "FAILED" || instance.inboxTail !== inboxEnd)
    throw new StalePlanError(instanceId);
  // Children that are rewound with their parent are counted with it.
  if (!parent) claimQuota(countRewound(command), context);
  releaseParent(instance, context);
  instance.stopping = [];
  instance.phase = "RUNNING";
  instance.failure = undefined;
  instance.parent = parent ?? instance.parent;
  fileLeftOver(draft, instance, leftOver);
  emptyInbox(instance);
  // What the failed execution left running would run beside its own rerun.
  draft.dropWork("all");
  for (const { instanceId: childId, taskId } of abandoned)
    context.send(childId, { type: "cancel", byTask: { instanceId, executionId: instance.executionId, taskId } });
  return instance;
}

function countRewound({ reopened }: Reset): number {
  return reopened.reduce((sum, { resume }) => sum + (resume?.type === "reset" ? countRewound(resume) : 0), 1);
}

/** A call keeps its idempotency key through a rewind. One that takes the number of a discarded call must not have that key. */
function originsUpTo(lastTaskId: number | undefined, former: readonly Origin[], formerId: string): Origin[] {
  if (lastTaskId === undefined) return [];
  const earlier = former.filter((origin) => origin.lastTaskId < lastTaskId);
  return [...earlier, { executionId: former[earlier.length]?.executionId ?? formerId, lastTaskId }];
}
