import { completed } from "../../src/common/history-events.js";
import type { LockRequested } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance, Section } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Lock, World } from "./commands.js";
import type { Draft } from "./draft.js";
import { storedIdOf } from "./entity-keys.js";
import { removeOpenTask } from "./open-tasks.js";

// A workflow's side of critical sections. It asks for one lock after another itself, so every step passes its fence,
// and no lock can be taken for a workflow that another sidecar is ending.

export function beginSection(instance: Instance, { taskId, sectionId, entityIds }: LockRequested, world: World): void {
  const section = { id: sectionId, taskId, entityIds: [...new Set(entityIds.map(storedIdOf))].sort(), locked: 0 };
  instance.sections = [...instance.sections, section];
  tell("lock", section.entityIds.slice(0, 1), instance, section, world);
}

export function granted(draft: Draft, { section: { executionId, taskId } }: Lock, world: World): boolean {
  const { instance } = draft;
  const waiting = instance?.sections.find((section) => section.taskId === taskId);
  // It has ended in this very commit, and its unlocks are on their way.
  if (!waiting || instance?.executionId !== executionId) return false;
  const section = { ...waiting, locked: waiting.locked + 1 };
  instance.sections = instance.sections.map((other) => (other === waiting ? section : other));
  draft.touch(instance, world.now);
  const next = section.entityIds.slice(section.locked, section.locked + 1);
  if (next.length > 0) tell("lock", next, instance, section, world);
  else if (removeOpenTask(instance.openTasks, taskId)) draft.enqueue(instance, completed(taskId, undefined), world.now);
  return true;
}

/** Ends the section with this id, or all of them. */
export function endSections(instance: Instance, sectionId: string | undefined, world: World): void {
  const ending = instance.sections.filter(({ id }) => id === (sectionId ?? id));
  instance.sections = instance.sections.filter((section) => !ending.includes(section));
  for (const section of ending) {
    removeOpenTask(instance.openTasks, section.taskId);
    tell("unlock", section.entityIds.slice(0, section.locked + 1), instance, section, world);
  }
}

function tell(type: "lock" | "unlock", entityIds: string[], holder: Instance, { taskId }: Section, world: World): void {
  const section = { instanceId: holder.instanceId, executionId: holder.executionId, taskId };
  for (const entityId of entityIds) world.send(entityId, { type, section });
}
