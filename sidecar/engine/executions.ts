import { timeAfter } from "../../src/common/duration.js";
import { quote } from "../../src/common/errors.js";
import { boundText } from "../../src/common/failure.js";
import { annotate, completed, failed, type Outcome, withFailureFields } from "../../src/common/history-events.js";
import { REVISIONS } from "../../src/common/revisions.js";
import type {
  Annotations,
  Event,
  EventRaised,
  ExecutionEnded,
  ExecutionStarted,
  Handover,
  Migration,
} from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { DecisionContext } from "./commands.js";
import { endSections } from "./critical-sections.js";
import type { Draft } from "./draft.js";
import { inheritedFrom } from "./inherited-tasks.js";
import { copyInstance } from "./instance-copy.js";
import { hasRunningTasks, keepGivenUpTasks } from "./running-tasks.js";
import { TRIGGER_PREFIX } from "./trigger-keys.js";
import { emptyInbox } from "./unread-events.js";
import { cancelUserTasks } from "./user-tasks.js";
import { DEADLINE_TASK_ID, TICKET_TASK_ID } from "./work.js";

const LONG_HISTORY = 10_000;
/** A subscription lapses once this many executions in a row have not waited for it, or an endless loop would gather them. */
const SUBSCRIPTION_EXECUTIONS = 100;

export function beginExecution(
  draft: Draft,
  instance: Instance,
  { input, source, longHistory, isContinuation, reseeds, inheritance }: Partial<ExecutionStarted>,
  carried: readonly EventRaised[],
  context: DecisionContext,
): void {
  instance.execution++;
  instance.executionId = context.newExecutionId();
  // One that is handed the history of the execution before it has yet to read that.
  const kept = Math.max(context.keptExecutions, instance.annotations?.propagationScope ? 2 : 1);
  if (instance.execution > kept) draft.firstKeptExecution = instance.execution - kept + 1;
  instance.historyLength = 0;
  instance.lastTaskId = inheritance?.lastTaskId;
  instance.inherited = [];
  instance.clock = undefined;
  instance.origins = [];
  instance.alreadySent = [];
  instance.droppedCalls = [];
  instance.version = undefined;
  // Older workers know nothing of inherited tasks.
  instance.sdkRevision = inheritance && REVISIONS.second;
  instance.running = [];
  instance.hasEventActors = carried.some(({ actor }) => actor) || undefined;
  const carriedEvents = carried.filter(({ updateId }) => updateId === undefined).length;
  instance.unread = carriedEvents > 0 ? [0, carriedEvents - 1] : [];
  const started = {
    name: instance.name,
    input,
    executionId: instance.executionId,
    parent: instance.parent,
    startAt: instance.phase === "PENDING" ? instance.startAt : undefined,
    longHistory: longHistory ?? Math.min(LONG_HISTORY, Math.ceil(context.limits.historyEvents / 2)),
    annotations: instance.annotations,
    parentName: instance.parentName,
    source,
    isContinuation,
    attempt: instance.attempt,
    reseeds,
    inheritance,
    actor: instance.startedBy,
  };
  const time = context.now;
  const opening: Event[] = [{ time, kind: { $case: "executionStarted", value: started } }];
  for (const value of carried) opening.push({ time, kind: { $case: "eventRaised", value } });
  draft.append(instance, opening, time);
}

/** Continues as new, and leaves all that is open as it is. */
export function handOver(
  draft: Draft,
  instance: Instance,
  { output, carried, handover }: Pick<ExecutionEnded, "output" | "carried"> & { handover: Handover },
  context: DecisionContext,
  migration?: Migration,
): void {
  const time = context.now;
  const value: ExecutionEnded = { status: "CONTINUED_AS_NEW", carried: [], handover: { tasks: [], referenced: [] } };
  draft.append(instance, [{ time, kind: { $case: "executionEnded", value } }], time);
  if (instance.sections.length > 0) endSections(instance, undefined, context);
  instance.stopWaits = [];
  const inherited = inheritedFrom(instance, handover);
  if (inherited.openLinks.length === 0) draft.dropLookups(instance, "link");
  dropLapsedSubscriptions(draft, instance);
  const inheritance = { lastTaskId: instance.lastTaskId ?? 0, migration };
  beginExecution(draft, instance, { input: output, isContinuation: true, inheritance }, carried, context);
  Object.assign(instance, inherited);
  draft.append(
    instance,
    handover.tasks.map(({ kind }) => ({ time, kind })),
    time,
  );
}

function dropLapsedSubscriptions(draft: Draft, { isListed, execution }: Instance): void {
  if (isListed && execution > SUBSCRIPTION_EXECUTIONS)
    draft.firstSubscribedExecution = execution - SUBSCRIPTION_EXECUTIONS + 1;
}

/** Timers and locks die with their execution. Activities that it scheduled still run, unless it was ended from outside. */
export function endExecution(draft: Draft, instance: Instance, ended: ExecutionEnded, context: DecisionContext): void {
  // A worker leaves out of its own list the events that it carries.
  if (ended.unread) instance.unread = ended.unread.ranges;
  const outcome = {
    ...ended,
    carried: [],
    cancelReason: undefined,
    unread: instance.unread.length > 0 ? { ranges: instance.unread } : undefined,
  };
  draft.append(instance, [{ time: context.now, kind: { $case: "executionEnded", value: outcome } }], context.now);
  if (outcome.forced) cancelChildren(instance, context);
  if (outcome.status === "TERMINATED" || outcome.forced) draft.dropWork("all");
  else if (instance.openTasks.length > 0) draft.dropWork("timers");
  if (outcome.status === "COMPLETED" || outcome.status === "CONTINUED_AS_NEW") keepGivenUpTasks(instance);
  instance.openTasks = [];
  if (instance.sections.length > 0) endSections(instance, undefined, context);
  instance.waits = [];
  instance.stopWaits = [];
  instance.joins = [];
  if (instance.userTasks.length > 0) cancelUserTasks(draft, instance);
  // A rewind brings the links of a failed execution back, since its history still holds their URLs.
  if (outcome.status !== "FAILED") instance.openLinks = [];
  if (outcome.status === "CONTINUED_AS_NEW") {
    draft.dropLookups(instance, "link");
    dropLapsedSubscriptions(draft, instance);
    if (ended.nextVersion) instance.annotations = annotate({ ...instance.annotations, version: ended.nextVersion });
    beginExecution(draft, instance, { input: ended.output, isContinuation: true }, ended.carried, context);
    if (ended.carriesCancel)
      draft.enqueue(
        instance,
        {
          $case: "cancelRequested",
          value: { reason: ended.cancelReason && boundText(ended.cancelReason), actor: instance.cancelledBy },
        },
        context.now,
      );
    return;
  }

  instance.phase = outcome.status;
  instance.failure = outcome.failure;
  instance.endedBy = outcome.actor;
  instance.suspended = false;
  instance.stall = undefined;
  // A rewind has a use for what it had yet to see.
  if (outcome.status !== "FAILED") {
    if (instance.inboxEvents === 0) emptyInbox(instance);
    draft.dropLookups(instance, "subscription");
  }
  notifySchedule(instance.instanceId, instance.annotations, context);
  draft.endings.push({ instance: copyInstance(instance), outcome });
  if (instance.deadline !== undefined) draft.cancelWork("", new Set([DEADLINE_TASK_ID]));
  if (instance.ticket) draft.cancelWork(instance.ticket.id, new Set([TICKET_TASK_ID]));
  instance.deadline = undefined;
  instance.ticket = undefined;
  instance.writers = [];
  reportEnd(instance, outcome, context);
}

function reportEnd(instance: Instance, ended: ExecutionEnded, context: DecisionContext): void {
  const { parent, joiners } = instance;
  for (const joiner of joiners) reportTo(joiner, outcomeForParent(joiner.taskId, instance, ended), context);
  instance.joiners = [];
  if (!parent) return;
  const outcome = withFailureFields(outcomeForParent(parent.taskId, instance, ended), { retryDelay: ended.retryDelay });
  if (hasRunningTasks(instance)) Object.assign(outcome.value, { stillRunning: true });
  reportTo(parent, outcome, context);
}

/** Cancels the children that any of its executions has started. */
export function cancelChildren(instance: Instance, context: DecisionContext, sparesExecutionId?: string): void {
  const { instanceId, firstExecution, createdAt, hasChildren } = instance;
  const byParent = { instanceId, firstExecution, createdAt, sparesExecutionId };
  if (hasChildren) context.sendToChildren(instanceId, { type: "cancel", byParent });
}

export function notifySchedule(
  instanceId: string,
  annotations: Annotations | undefined,
  context: DecisionContext,
  type: "runEnded" | "runRewound" = "runEnded",
): void {
  const trigger = annotations?.trigger;
  if (trigger?.reportsEnd) context.send(TRIGGER_PREFIX + trigger.id, { type, instanceId });
}

/** The first deadline stands, through continue-as-new too. */
export function setDeadline(draft: Draft, instance: Instance, timeout: number | undefined, from: number): void {
  if (timeout === undefined || instance.deadline !== undefined) return;
  instance.deadline = timeAfter(from, timeout);
  draft.addWork(instance, "alarm", DEADLINE_TASK_ID, "", instance.deadline, "");
}

export function reportTo(
  task: { instanceId: string; executionId: string },
  outcome: Outcome,
  context: DecisionContext,
): void {
  context.send(task.instanceId, { type: "report", executionId: task.executionId, outcome, endsWork: false });
}

export function outcomeForParent(
  taskId: number,
  child: Instance,
  { status, output, failure }: ExecutionEnded,
): Outcome {
  if (status === "COMPLETED") return completed(taskId, output);
  const message = `Instance ${quote(child.instanceId)} was ${status.toLowerCase()}.`;
  const type = status === "CANCELLED" ? "CancelledError" : "WorkflowTerminatedError";
  // Someone stopped it on purpose, so a retry policy must not bring it back.
  return failed(taskId, failure ?? { type, message, nonRetryable: true });
}
