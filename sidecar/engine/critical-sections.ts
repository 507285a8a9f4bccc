import { completed } from "../../src/common/history-events.js";
import { removeId } from "../../src/common/id-ranges.js";
import type { LockRequested } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance, Section } from "../../src/wire/gen/perdure/v1/storage.js";
import type { DecisionContext, Lock } from "./commands.js";
import type { Draft } from "./draft.js";
import { storedIdOf } from "./entity-keys.js";

// A workflow's side of critical sections. It asks for one lock after another itself, so every step passes its fence,
// and no lock can be taken for a workflow that another sidecar is ending.

export function beginSection(
  instance: Instance,
  { taskId, sectionId, entityIds }: LockRequested,
  context: DecisionContext,
): void {
  const section = { id: sectionId, taskId, entityIds: [...new Set(entityIds.map(storedIdOf))].sort(), locked: 0 };
  instance.sections = [...instance.sections, section];
  sendToEntities("lock", section.entityIds.slice(0, 1), instance, section, context);
}

export function granted(draft: Draft, { section: { executionId, taskId } }: Lock, context: DecisionContext): boolean {
  const { instance } = draft;
  const waiting = instance?.sections.find((section) => section.taskId === taskId);
  // It has ended in this very commit, and its unlocks are on their way.
  if (!waiting || instance?.executionId !== executionId) return false;
  const section = { ...waiting, locked: waiting.locked + 1 };
  instance.sections = instance.sections.map((other) => (other === waiting ? section : other));
  draft.touch(instance, context.now);
  const next = section.entityIds.slice(section.locked, section.locked + 1);
  if (next.length > 0) sendToEntities("lock", next, instance, section, context);
  else if (removeId(instance.openTasks, taskId)) draft.enqueue(instance, completed(taskId, undefined), context.now);
  return true;
}

/** Ends the section with this id, or all of them. */
export function endSections(instance: Instance, sectionId: string | undefined, context: DecisionContext): void {
  const ending = instance.sections.filter(({ id }) => id === (sectionId ?? id));
  instance.sections = instance.sections.filter((section) => !ending.includes(section));
  for (const section of ending) {
    removeId(instance.openTasks, section.taskId);
    sendToEntities("unlock", section.entityIds.slice(0, section.locked + 1), instance, section, context);
  }
}

function sendToEntities(
  type: "lock" | "unlock",
  entityIds: string[],
  holder: Instance,
  { taskId }: Section,
  context: DecisionContext,
): void {
  const section = { instanceId: holder.instanceId, executionId: holder.executionId, taskId };
  for (const entityId of entityIds) context.send(entityId, { type, section });
}
