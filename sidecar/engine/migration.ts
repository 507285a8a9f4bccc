import { annotate, type TaskAction } from "../../src/common/history-events.js";
import { hasId } from "../../src/common/id-ranges.js";
import type { Annotations } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { cancelCalls, cancelChild, cancelTimers } from "./cancelled-tasks.js";
import type { DecisionContext, Migrate } from "./commands.js";
import type { Draft } from "./draft.js";
import { handOver } from "./executions.js";
import { hasEnded } from "./instance.js";
import { StalePlanError } from "./reset.js";

/** What has come since the plan was made is still in the inbox, and goes on to the next execution with it. */
export function migrate(draft: Draft, command: Migrate, context: DecisionContext): boolean {
  const { instance } = draft;
  const { executionId, historyLength, migration, input, handover, carried, cancelled, actor } = command;
  if (instance?.executionId !== executionId || instance.historyLength !== historyLength || hasEnded(instance))
    throw new StalePlanError(draft.instanceId);
  // One that has ended since the plan was made must not be begun anew.
  if (!cancelled.every(({ value }) => hasId(instance.openTasks, value.taskId)))
    throw new StalePlanError(draft.instanceId);
  for (const action of cancelled) cancel(draft, instance, action, context);
  instance.stall = undefined;
  instance.annotations = repinned(instance.annotations, migration.toVersion);
  handOver(draft, instance, { output: input, carried, handover }, context, { ...migration, actor });
  return true;
}

function cancel(draft: Draft, instance: Instance, { $case, value }: TaskAction, context: DecisionContext): void {
  const { taskId } = value;
  if ($case === "timerCreated") return cancelTimers(draft, instance, new Set([taskId]));
  const cancellation = { taskId, childId: $case === "childStarted" ? value.instanceId : undefined };
  draft.append(instance, [{ time: context.now, kind: { $case: "taskCancelled", value: cancellation } }], context.now);
  cancelChild(instance, cancellation, context);
  cancelCalls(draft, instance, new Set([taskId]));
}

/** An instance that was started on a named version has the new one's name from now on. */
export function repinned(annotations: Annotations | undefined, version: number): Annotations | undefined {
  return annotations?.version === undefined ? annotations : annotate({ ...annotations, version: String(version) });
}
