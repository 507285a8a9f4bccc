import type { IfExists } from "../../src/authoring/options.js";
import { IF_EXISTS } from "../../src/authoring/options.js";
import { checkChoice } from "../../src/common/checks.js";
import type { PerdureError } from "../../src/common/errors.js";
import {
  AlreadyExistsError,
  InvalidStateError,
  LimitExceededError,
  NotFoundError,
  quote,
} from "../../src/common/errors.js";
import { toFinalFailure } from "../../src/common/failure.js";
import { failed } from "../../src/common/history-events.js";
import { STATUSES } from "../../src/common/statuses.js";
import type { EventRaised } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { appIdOf } from "./apps.js";
import { withoutTrigger } from "./authorship.js";
import type { DecisionContext, Raise, ReusePolicy, Start } from "./commands.js";
import type { Draft } from "./draft.js";
import { beginExecution, endExecution, notifySchedule, outcomeForParent, reportTo, setDeadline } from "./executions.js";
import { checkEvent } from "./inbox.js";
import { hasEnded, newInstance, statusOf } from "./instance.js";
import { checkBoundedName, checkStart } from "./limits.js";
import { addLabels, LOOKUP_KINDS } from "./lookups.js";
import { claimQuota } from "./quotas.js";
import { releaseParent } from "./running-tasks.js";
import { type Restart, takeOverInbox } from "./unread-events.js";

// Begins an instance, and settles what becomes of another that has its id.

const MAX_JOINERS = 1_000;

const forEveryStatus = (choice: ReusePolicy["PENDING"]): ReusePolicy =>
  Object.fromEntries(STATUSES.map((status) => [status, choice]));

const POLICIES: Record<IfExists, ReusePolicy> = {
  join: forEveryStatus("join"),
  fail: forEveryStatus("refuse"),
  replace: forEveryStatus("replace"),
};

/** Leaves any instance that has the id as it is. */
export const KEEP_EXISTING = forEveryStatus("ignore");

export function reusePolicyOf(ifExists: string | undefined): ReusePolicy | undefined {
  return ifExists === undefined ? undefined : POLICIES[checkChoice("ifExists", ifExists, IF_EXISTS)];
}

export function start(draft: Draft, command: Start, requestId: string | undefined, context: DecisionContext): boolean {
  const { instance: previous } = draft;
  if (requestId !== undefined && previous?.startRequestId === requestId) return false;
  checkStart(draft.instanceId, command, context.limits);
  if (command.requestId !== undefined && command.requestId !== previous?.startRequestId && draft.fetched?.wasApplied) {
    refuse(command, outcomeIsGone(draft.instanceId, previous), false, context);
    return false;
  }
  if (command.actor?.onBehalfOf !== undefined) checkBoundedName("The user", command.actor.onBehalfOf, context.limits);
  if (previous && !resolveIdConflict(draft, previous, command, context)) return false;
  const replacesLive = previous !== undefined && !hasEnded(previous);
  const refusal = command.hasQuota ? undefined : context.takeQuota(1, { live: replacesLive ? 0 : 1 });
  if (refusal) {
    refuse(command, refusal, true, context);
    return false;
  }
  if (replacesLive) endExecution(draft, previous, { status: "TERMINATED", carried: [], actor: command.actor }, context);
  beginInstance(draft, command, context).startRequestId = requestId ?? command.requestId;
  return true;
}

/** The first half of `raiseOrStart`. Gives whether it has started an instance. */
export function startForEvent(draft: Draft, command: Start, event: Raise, context: DecisionContext): boolean {
  checkEvent(event, context.limits);
  checkStart(draft.instanceId, command, context.limits);
  if (draft.instance && !hasEnded(draft.instance)) return false;
  claimQuota(1, context);
  beginInstance(draft, { ...command, actor: event.actor }, context).beganWithStarts = 1;
  return true;
}

/** Begins the next instance under the id of one that has just completed, with the events of `raiseOrStart` that it left. */
export function restart(draft: Draft, spec: Restart, carried: readonly EventRaised[], context: DecisionContext): void {
  const annotations = withoutTrigger(spec.annotations);
  const instance = beginInstance(draft, { ...spec, input: spec.input, annotations }, context, carried);
  instance.beganWithStarts = carried.length + instance.inboxStarts;
}

/** For a start that is repeated after its instance has made way for `current`, or for none. */
export function outcomeIsGone(instanceId: string, current: Instance | undefined): PerdureError {
  if (!current) return new NotFoundError(`Instance ${quote(instanceId)} has been purged.`);
  return new InvalidStateError(
    `Instance ${quote(instanceId)} has ended and its id is in use again. Its outcome is in its history.`,
  );
}

/** Whether this start waits for the instance that has its id, in place of a new one. */
export function joins(previous: Instance, { ifExists, requestId }: Start): boolean {
  return (
    (requestId !== undefined && requestId === previous.startRequestId) || ifExists?.[statusOf(previous)] === "join"
  );
}

/** `carried` is present on a restart. */
function beginInstance(
  draft: Draft,
  command: Omit<Start, "type" | "randomId">,
  context: DecisionContext,
  carried?: readonly EventRaised[],
): Instance {
  const { instance: previous } = draft;
  const instance = newInstance(draft, command.name, context.now);
  instance.startAt = command.startAt;
  instance.parent = command.parent;
  instance.ancestorId = command.parent?.instanceId;
  instance.parentName = command.parentName;
  instance.parentExecution = command.parentExecution;
  instance.annotations = command.annotations;
  instance.lane = command.lane;
  instance.attempt = command.attempt;
  instance.startedBy = command.actor;
  if (previous) {
    takeOverId(draft, instance, previous, context);
    takeOverInbox(instance, previous, carried !== undefined);
  }
  draft.instance = instance;
  addLabels(draft, instance);
  beginExecution(draft, instance, command, carried ?? [], context);
  setDeadline(draft, instance, command.annotations?.timeout, Math.max(context.now, command.startAt ?? 0));
  return instance;
}

function takeOverId(draft: Draft, instance: Instance, previous: Instance, context: DecisionContext): void {
  instance.execution = previous.execution;
  instance.firstExecution = previous.execution + 1;
  instance.hasChildren = previous.hasChildren;
  instance.isListed = previous.isListed;
  instance.streamStart = previous.streamEnd;
  instance.streamEnd = previous.streamEnd;
  draft.dropLookups(instance, ...LOOKUP_KINDS);
  releaseParent(previous, context);
  // The row remembers only its own start, so the one that it replaces is filed with the other requests.
  const { startRequestId: id } = previous;
  if (id) draft.requestsApplied.push({ id, at: context.now });
}

/** Returns whether the new instance is to take the id. */
function resolveIdConflict(draft: Draft, previous: Instance, command: Start, context: DecisionContext): boolean {
  const { ifExists, parent, annotations } = command;
  const status = statusOf(previous);
  const usual = hasEnded(previous) ? "replace" : "refuse";
  const asked = joins(previous, command) ? "join" : (ifExists?.[status] ?? usual);
  // A workflow can neither wait for itself nor take its own place.
  const policy = parent?.instanceId === draft.instanceId ? "refuse" : asked;
  if (policy === "refuse") {
    const error = new AlreadyExistsError(
      `Instance ${quote(draft.instanceId)} already exists and is ${status.toLowerCase()}. ` +
        `Choose another id, or ${hasEnded(previous) ? "purge it" : "wait for it to end"}.`,
    );
    // A further attempt would replace the instance, once that has ended.
    refuse(command, error, ifExists === undefined, context);
  }
  if (policy === "join") join(draft, previous, command, context);
  if (policy === "ignore") notifySchedule(draft.instanceId, annotations, context);
  return policy === "replace";
}

function join(draft: Draft, instance: Instance, command: Start, context: DecisionContext): void {
  const { name, parent } = command;
  const id = quote(instance.instanceId);
  if (instance.name !== name) {
    const message = `Instance ${id} already exists, and runs workflow ${quote(instance.name)} and not ${quote(name)}.`;
    return refuse(command, new AlreadyExistsError(message), false, context);
  }
  if (appIdOf(instance) !== appIdOf(command)) {
    const message = `Instance ${id} already exists, and belongs to another app. All apps of a tenant share its ids.`;
    return refuse(command, new AlreadyExistsError(message), false, context);
  }
  if (!parent) return;
  if (hasEnded(instance)) {
    const outcome = draft.fetched?.outcome ?? { status: instance.phase, failure: instance.failure, carried: [] };
    // Through its fence, since another sidecar may be purging the history that the outcome was read from.
    draft.changed = true;
    return reportTo(parent, outcomeForParent(parent.taskId, instance, outcome), context);
  }
  if (instance.joiners.length >= MAX_JOINERS) {
    const message = `${MAX_JOINERS} workflows have already joined instance ${id}, which is the limit.`;
    return refuse(command, new LimitExceededError(message), true, context);
  }
  instance.joiners = [...instance.joiners, parent];
  draft.changed = true;
}

/** A client is told by an error, and a parent by its task's outcome. */
function refuse({ parent }: Start, error: PerdureError, mayRetry: boolean, context: DecisionContext): void {
  if (!parent) throw error;
  reportTo(parent, failed(parent.taskId, { ...toFinalFailure(error), nonRetryable: !mayRetry }), context);
}
