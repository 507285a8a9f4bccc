import { annotate } from "../../src/common/history-events.js";
import type { Annotations } from "../../src/wire/gen/perdure/v1/history.js";
import type { DecisionContext, Migrate } from "./commands.js";
import type { Draft } from "./draft.js";
import { handOver } from "./executions.js";
import { hasEnded } from "./instance.js";
import { StalePlanError } from "./reset.js";

/** What has come since the plan was made is still in the inbox, and goes on to the next execution with it. */
export function migrate(draft: Draft, command: Migrate, context: DecisionContext): boolean {
  const { instance } = draft;
  const { executionId, historyLength, migration, input, handover, carried, actor } = command;
  if (instance?.executionId !== executionId || instance.historyLength !== historyLength || hasEnded(instance))
    throw new StalePlanError(draft.instanceId);
  instance.stall = undefined;
  instance.annotations = repinned(instance.annotations, migration.toVersion);
  handOver(draft, instance, { output: input, carried, handover }, context, { ...migration, actor });
  return true;
}

/** An instance that was started on a named version has the new one's name from now on. */
export function repinned(annotations: Annotations | undefined, version: number): Annotations | undefined {
  return annotations?.version === undefined ? annotations : annotate({ ...annotations, version: String(version) });
}
