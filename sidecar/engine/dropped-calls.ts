import { hash } from "node:crypto";
import { isEncoded } from "../../src/common/encoded-value.js";

import { InvalidStateError } from "../../src/common/errors.js";
import { annotate, type TaskAction } from "../../src/common/history-events.js";
import { defaultChildId, idempotencyKeyOf, isDefaultChildId } from "../../src/common/ids.js";
import type { ActivityScheduled, ChildStarted } from "../../src/wire/gen/perdure/v1/history.js";
import type { DroppedCall, Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { originOf } from "./instance.js";

// A rewind drops all that came after the failure, also the steps of other branches that had gone well. The workflow then
// makes those calls again, under other task ids. A call with the same name and input takes the place of the dropped one:
// an activity gets its idempotency key, and a child that had completed is joined.

export type CallAction = Extract<TaskAction, { $case: "activityScheduled" | "childStarted" }>;

/** They are kept in the instance's row, which every step writes. */
const MAX_DROPPED_CALLS = 1_000;

export function isCall(action: TaskAction): action is CallAction {
  return action.$case === "activityScheduled" || action.$case === "childStarted";
}

/** Whether a repeat of this call can be told from other calls. A codec hides an input, and an inline step has none. */
export function isRecognizable({ $case, value }: CallAction): boolean {
  return !isEncoded(value.input) && !($case === "activityScheduled" && value.inline);
}

/** What a rewind that keeps the tasks up to `lastTaskId` must remember, with what earlier rewinds have left. */
export function droppedCallsOf(instance: Instance, dropped: readonly CallAction[], lastTaskId: number): DroppedCall[] {
  const earlier = instance.droppedCalls.filter(({ taskId = 0 }) => taskId <= lastTaskId);
  const added = dropped.filter(isRecognizable).map((call) => ({
    signature: signatureOf(instance, call),
    identity: call.$case === "childStarted" ? call.value.instanceId : keyOf(instance, call.value),
  }));
  if (earlier.length + added.length <= MAX_DROPPED_CALLS) return [...earlier, ...added];
  throw new InvalidStateError(
    `it went on with more than ${MAX_DROPPED_CALLS} calls after the failure, which would all be made again. ` +
      "Start a workflow for just the work that failed",
  );
}

/** Gives the action as it is to be started and recorded. */
export function inPlaceOfDropped(instance: Instance, action: TaskAction): TaskAction {
  if (!isCall(action)) return action;
  const found = takeDropped(instance, action);
  if (action.$case === "activityScheduled") {
    if (!found) return action;
    const annotations = annotate({ ...action.value.annotations, idempotencyKey: found.identity });
    return { ...action, value: { ...action.value, annotations } };
  }
  const { taskId, instanceId, retry } = action.value;
  if (found && !retry) return { ...action, value: { ...action.value, instanceId: found.identity, ifExists: "join" } };
  // Once task ids have shifted, a worker may make up the id of a completed child, which must not be replaced.
  const collides =
    hasMadeUpId(instance, action.value) && instance.droppedCalls.some((it) => it.identity === instanceId);
  if (!collides) return action;
  return { ...action, value: { ...action.value, instanceId: defaultChildId(instance.executionId, taskId) } };
}

/** The dropped call whose place this one takes, or an earlier attempt of it has taken. */
function takeDropped(instance: Instance, action: CallAction): DroppedCall | undefined {
  const { taskId, retry, annotations } = action.value;
  const [signature, chosenKey] = [signatureOf(instance, action), annotations?.idempotencyKey];
  const alike = instance.droppedCalls.filter((call) => call.signature === signature);
  const taken = chosenKey === undefined ? undefined : alike.find((call) => call.chosenKey === chosenKey);
  if (taken || retry) return taken ?? alike.find((call) => call.taskId === retry?.firstTaskId);
  const free = alike.find((call) => call.taskId === undefined);
  if (free)
    instance.droppedCalls = instance.droppedCalls.map((call) =>
      call === free ? { ...call, taskId, chosenKey } : call,
    );
  return free;
}

/** The key that the call with this first task has taken over, if any. */
export function inheritedKeyOf({ droppedCalls }: Instance, firstTaskId: number): string | undefined {
  return droppedCalls.find(({ taskId }) => taskId === firstTaskId)?.identity;
}

function keyOf(instance: Instance, { taskId, retry, annotations }: ActivityScheduled): string {
  return (
    annotations?.idempotencyKey ??
    annotations?.taskExecutionId ??
    idempotencyKeyOf(originOf(instance, retry?.firstTaskId ?? taskId), taskId, retry)
  );
}

/** The SDKs for Python and Go make one up from the parent's id and the task's. */
function hasMadeUpId(parent: Instance, { instanceId, taskId, ifExists }: ChildStarted): boolean {
  if (isDefaultChildId(instanceId)) return true;
  const number = Number.parseInt(instanceId.slice(parent.instanceId.length + 1), 16);
  if (parent.sdkRevision || !(number >= 0) || instanceId !== defaultChildId(parent.instanceId, number)) return false;
  // A further attempt has the id of the first. Those SDKs never join, so a join is that of an earlier rewind.
  return number <= taskId || ifExists === "join";
}

function signatureOf(instance: Instance, { $case, value }: CallAction): string {
  // A chosen id tells two children apart. One that was made up ends in its task's id, which shifts.
  const chosenId = $case === "childStarted" && !hasMadeUpId(instance, value) ? value.instanceId : "";
  const callee = [value.name, value.annotations?.appId ?? []].flat().join("\n");
  return hash("sha256", [$case, callee, chosenId, value.input].join("\t"), "base64url").slice(0, 22);
}
