// A turn is recorded whole, but one commit starts only so many of its tasks. Later commits start the rest, from the
// history, so that a large fan-out does not hold up everybody else. The instance takes no turn meanwhile, and whatever
// could tell the difference, such as a terminate, starts them all first.

import { isTaskAction } from "../../src/common/history-events.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { startTask } from "./actions.js";
import type { CommandBody, CommitTurn, DecisionContext, StartDeferred } from "./commands.js";
import type { Draft } from "./draft.js";
import { DEFERRED_TASK_ID } from "./work.js";

const TASKS_PER_COMMIT = 250;
/** A smaller turn is not worth the further commits. */
const MANY_TASKS = 4 * TASKS_PER_COMMIT;

/** These do the same whether the instance's tasks have all started or not. */
const INDEPENDENT: ReadonlySet<CommandBody["type"]> = new Set([
  "startDeferred",
  "report",
  "stopped",
  "raise",
  "emit",
  "query",
  "endQuery",
  "suspend",
  "resume",
  "cancel",
]);

/** How many of a turn's actions its own commit takes. That is all of them, if any undoes another or repeats a rewound one. */
export function takenAtOnce({ droppedCalls, alreadySent }: Instance, { actions, cancelledTimers }: CommitTurn): number {
  const [first] = actions;
  if (actions.length <= MANY_TASKS || droppedCalls.length + alreadySent.length > 0) return actions.length;
  const onlyStarts =
    isTaskAction(first) && actions.every(isTaskAction) && cancelledTimers.every((id) => id < first.value.taskId);
  return onlyStarts ? TASKS_PER_COMMIT : actions.length;
}

/** Leaves the last `count` actions of the history for later commits. */
export function defer(draft: Draft, instance: Instance, count: number, lane: number | undefined): void {
  instance.deferred = { from: instance.historyLength - count, to: instance.historyLength, lane };
  askForMore(draft, instance);
}

export function needsDeferredStarted({ instance }: Draft, { type }: CommandBody): boolean {
  return instance?.deferred !== undefined && !INDEPENDENT.has(type);
}

export function startDeferred(draft: Draft, { all }: StartDeferred, context: DecisionContext): boolean {
  const { instance } = draft;
  if (!instance?.deferred) return false;
  const { from, to, lane } = instance.deferred;
  const events = (draft.fetched?.deferred ?? []).slice(0, all ? to - from : Math.min(to - from, TASKS_PER_COMMIT));
  for (const { kind, refused } of events)
    if (isTaskAction(kind) && !refused) startTask(draft, instance, kind, lane, context);
  instance.deferred = from + events.length < to ? { from: from + events.length, to, lane } : undefined;
  draft.changed = true;
  draft.cancelWork(instance.executionId, new Set([DEFERRED_TASK_ID]));
  if (instance.deferred) askForMore(draft, instance);
  return true;
}

/** Due at time 0, so that no step of the clock delays it. */
function askForMore(draft: Draft, instance: Instance): void {
  draft.addWork(instance, "alarm", DEFERRED_TASK_ID, "", 0);
}
