import type { TaskRef } from "../../src/wire/gen/perdure/v1/history.js";
import type { Entity, LockWait } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Draft } from "./draft.js";

// The queue of an entity's lock. Its front is `lockWaits` in the entity's row, and the rest overflows into rows of
// `lock_waits`, so that handing on the lock costs the same however many wait. The front is refilled before it can run
// empty, so only this file needs to know about the overflow. Release 0.1.0 stored fronts of any length, which drain.

/** How many waits the front takes before it overflows, and how many one refill adds. */
export const LOCK_PAGE = 16;
/** One decision can withdraw a wait and grant the lock to another. */
const MOST_TAKEN_AT_ONCE = 2;

/** A row of `lock_waits`. */
export interface OverflowWait {
  /** Its place in the overflow. Those of withdrawn waits stay empty. */
  readonly place: number;
  readonly section: TaskRef;
  /** As in `LockWait`. */
  readonly position: number;
}

/** What one commit does to an entity's rows of `lock_waits`. Both are by `sectionKeyOf`. */
export interface OverflowChanges {
  readonly added: Map<string, OverflowWait>;
  /** Stored ones. */
  readonly withdrawn: Map<string, TaskRef>;
}

export function sectionKeyOf({ executionId, taskId }: TaskRef): string {
  return `${executionId}\t${taskId}`;
}

export function hasOverflow({ overflowHead, overflowTail }: Entity): boolean {
  return overflowHead < overflowTail;
}

export function needsRefill(entity: Entity): boolean {
  return hasOverflow(entity) && entity.lockWaits.length <= MOST_TAKEN_AT_ONCE;
}

export function joinQueue(draft: Draft, entity: Entity, section: TaskRef, position: number): void {
  if (!hasOverflow(entity) && entity.lockWaits.length < LOCK_PAGE) entity.lockWaits.push({ section, position });
  else changesOf(draft).added.set(sectionKeyOf(section), { place: entity.overflowTail++, section, position });
}

export function leaveQueue(draft: Draft, entity: Entity, section: TaskRef): void {
  const key = sectionKeyOf(section);
  const at = entity.lockWaits.findIndex((wait) => wait.section && sectionKeyOf(wait.section) === key);
  if (at >= 0) entity.lockWaits.splice(at, 1);
  else if (hasOverflow(entity) && !changesOf(draft).added.delete(key)) changesOf(draft).withdrawn.set(key, section);
}

/** A decision that may take waits from the front calls this first. `readFor` has had the stored ones read for it. */
export function refill(draft: Draft, entity: Entity): void {
  if (!needsRefill(entity)) return;
  const { added } = changesOf(draft);
  const page = [...(draft.fetched?.lockWaits ?? [])];
  for (const [key, wait] of added) {
    if (page.length >= LOCK_PAGE) break;
    page.push(wait);
    added.delete(key);
  }
  entity.lockWaits.push(...page.map(({ section, position }): LockWait => ({ section, position })));
  const last = page[LOCK_PAGE - 1];
  entity.overflowHead = last ? last.place + 1 : entity.overflowTail;
}

function changesOf(draft: Draft): OverflowChanges {
  draft.lockOverflow ??= { added: new Map(), withdrawn: new Map() };
  return draft.lockOverflow;
}
