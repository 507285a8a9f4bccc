import type { TaskRef } from "../../src/wire/gen/perdure/v1/history.js";
import type { DecisionContext, Lock } from "./commands.js";
import type { Draft } from "./draft.js";
import { type EntityInstance, isEntity } from "./instance.js";
import { joinQueue, leaveQueue, refill } from "./lock-queue.js";

// An entity's side of critical sections. A lock waits for the operations that came before it, and holds up all later
// ones but its holder's.

export function lock(draft: Draft, instance: EntityInstance, { section }: Lock, context: DecisionContext): boolean {
  joinQueue(draft, instance.entity, section, instance.inboxTail);
  draft.touch(instance, context.now);
  grantNextLock(instance, context);
  return true;
}

/** Also withdraws a request that is still waiting. */
export function unlock(draft: Draft, { section }: Lock, context: DecisionContext): boolean {
  const { instance } = draft;
  if (!isEntity(instance)) return false;
  const { entity } = instance;
  refill(draft, entity);
  if (isSameExecution(entity.holder, section) && entity.holder?.taskId === section.taskId) entity.holder = undefined;
  else leaveQueue(draft, entity, section);
  draft.touch(instance, context.now);
  grantNextLock(instance, context);
  return true;
}

export function grantNextLock({ entity, inboxHead }: EntityInstance, context: DecisionContext): void {
  const [next] = entity.lockWaits;
  if (!next?.section || entity.holder || entity.holderCalls.length > 0 || inboxHead < next.position) return;
  entity.lockWaits.shift();
  entity.holder = next.section;
  context.send(next.section.instanceId, { type: "granted", section: next.section });
}

export function isSameExecution(one: TaskRef | undefined, other: TaskRef | undefined): boolean {
  return one !== undefined && one.executionId === other?.executionId;
}
