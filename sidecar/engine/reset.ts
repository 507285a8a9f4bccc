import { timeAfter } from "../../src/common/duration.js";
import { AlreadyExistsError, InvalidStateError, quote } from "../../src/common/errors.js";
import { isTaskAction, type TaskAction } from "../../src/common/history-events.js";
import { revisionMark } from "../../src/common/revisions.js";
import type { Instance, Origin } from "../../src/wire/gen/perdure/v1/storage.js";
import { checkAction, startTask } from "./actions.js";
import type { DecisionContext, Redirect, Reset } from "./commands.js";
import type { Draft } from "./draft.js";
import { beginExecution, setDeadline } from "./executions.js";
import { wake } from "./inbox.js";
import { hasEnded, newInstance } from "./instance.js";
import { checkBoundedName } from "./limits.js";
import { addLabels } from "./lookups.js";
import { addOpenTask } from "./open-tasks.js";
import { rewindStream } from "./stream.js";

/** What a plan was made from has changed since. Another plan may do. */
export class StalePlanError extends InvalidStateError {
  constructor(instanceId: string) {
    super(`Instance ${quote(instanceId)} changed while it was being rewound. Try again.`);
  }
}

/** Begins an execution whose history is a copy of the first part of another's, and sets its open tasks going again. */
export function reset(draft: Draft, command: Reset, context: DecisionContext): boolean {
  const { started, kept, inbox, reopened } = command;
  for (const { action, resume } of reopened) if (!resume) checkAction(action, context.limits);
  const instance = command.rewinds === undefined ? forked(draft, command, context) : rewound(draft, command);
  const [{ executionId: formerId }, formerOrigins] = [instance, instance.origins];
  const alreadySent = [...instance.alreadySent, ...command.alreadySent];
  instance.annotations = started.annotations;
  beginExecution(draft, instance, started, [], context);
  instance.alreadySent = alreadySent;
  setDeadline(draft, instance, started.annotations?.timeout, context.now);
  draft.append(instance, kept, context.now);
  for (const { time, kind } of kept) {
    if (isTaskAction(kind)) instance.lastTaskId = kind.value.taskId;
    if (kind?.$case !== "turnStarted") continue;
    if (instance.clock === undefined) instance.sdkRevision = revisionMark(kind.value.notes?.sdkRevision);
    instance.clock = time;
    instance.version ??= kind.value.notes?.version;
  }
  if (command.rewinds === undefined) addLabels(draft, instance);
  else instance.origins = originsUpTo(instance.lastTaskId, formerOrigins, formerId);
  if (command.rewinds !== undefined) rewindStream(instance);
  instance.openLinks = instance.openLinks.filter((taskId) => taskId <= (instance.lastTaskId ?? -1));
  if (command.wakes) wake(draft, context);

  for (const kind of inbox) draft.enqueue(instance, kind, context.now);
  for (const { action, resume } of reopened) {
    if (!resume || action.$case !== "childStarted") {
      startTask(draft, instance, renewed(action, context.now), context);
      continue;
    }
    const { taskId, instanceId: childId } = action.value;
    const parent = { instanceId: instance.instanceId, executionId: instance.executionId, taskId };
    addOpenTask(instance.openTasks, taskId);
    context.send(childId, { ...resume, parent });
  }
  return true;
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

function forked(draft: Draft, { started }: Reset, context: DecisionContext): Instance {
  checkBoundedName("The instance id", draft.instanceId, context.limits);
  if (draft.instance) {
    throw new AlreadyExistsError(`Instance ${quote(draft.instanceId)} already exists. Choose another id.`);
  }
  draft.instance = newInstance(draft, started.name, context.now);
  draft.instance.phase = "RUNNING";
  return draft.instance;
}

function rewound(draft: Draft, { rewinds, parent }: Reset): Instance {
  const { instance } = draft;
  if (!instance || instance.executionId !== rewinds || instance.phase !== "FAILED")
    throw new StalePlanError(draft.instanceId);
  instance.phase = "RUNNING";
  instance.failure = undefined;
  instance.inboxHead = instance.inboxTail;
  instance.parent = parent ?? instance.parent;
  // Activities that the failed execution left waiting would run beside their own reruns.
  draft.dropWork("all");
  return instance;
}

/** A call keeps its idempotency key through a rewind. One that takes the number of a discarded call must not have that key. */
function originsUpTo(lastTaskId: number | undefined, former: readonly Origin[], formerId: string): Origin[] {
  if (lastTaskId === undefined) return [];
  const earlier = former.filter((origin) => origin.lastTaskId < lastTaskId);
  return [...earlier, { executionId: former[earlier.length]?.executionId ?? formerId, lastTaskId }];
}
