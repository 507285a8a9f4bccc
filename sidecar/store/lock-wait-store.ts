import type { Kysely } from "kysely";
import type { Draft } from "../engine/draft.js";
import { hasOverflow, LOCK_PAGE, type OverflowWait, sectionKeyOf } from "../engine/lock-queue.js";
import type { Writes } from "./statements.js";
import type { Tables } from "./tables.js";

/** Reads the overflow of the queues of entities' locks. It changes only together with the entity's revision. */
export class LockWaitStore {
  readonly #db: Kysely<Tables>;

  constructor(db: Kysely<Tables>) {
    this.#db = db;
  }

  /** The first stored waits that the draft still has in its overflow. Less than a page means that there are no more. */
  async nextPage({ tenant, instanceId, before, instance, lockOverflow }: Draft): Promise<OverflowWait[]> {
    if (!before?.entity || !instance?.entity || before.executionId !== instance.executionId) return [];
    const waits: OverflowWait[] = [];
    const end = before.entity.overflowTail;
    for (let from = instance.entity.overflowHead; from < end && waits.length < LOCK_PAGE; ) {
      const rows = await this.#db
        .selectFrom("lock_waits")
        .selectAll()
        .where("tenant", "=", tenant)
        .where("instance_id", "=", instanceId)
        .where("position", ">=", from)
        .where("position", "<", end)
        .orderBy("position")
        .limit(LOCK_PAGE - waits.length)
        .execute();
      for (const row of rows) {
        const section = { instanceId: row.id, executionId: row.execution_id, taskId: row.task_id };
        if (!lockOverflow?.withdrawn.has(sectionKeyOf(section)))
          waits.push({ place: row.position, section, position: row.inbox_position });
      }
      from = (rows.at(-1)?.position ?? end) + 1;
    }
    return waits;
  }
}

export function writeLockWaits(writes: Writes, { tenant, instanceId, before, instance, lockOverflow }: Draft): void {
  if (before?.entity && hasOverflow(before.entity)) {
    const kept = instance?.executionId === before.executionId ? instance.entity : undefined;
    const head = kept?.overflowHead ?? before.entity.overflowTail;
    if (head > before.entity.overflowHead) writes.add("trimLockWaits", tenant, instanceId, head);
  }
  if (!lockOverflow) return;
  for (const { executionId, taskId } of lockOverflow.withdrawn.values())
    writes.add("withdrawLockWait", tenant, instanceId, executionId, taskId);
  for (const { place, section, position } of lockOverflow.added.values()) {
    const { instanceId: waiterId, executionId, taskId } = section;
    writes.add("addLockWait", tenant, instanceId, place, executionId, taskId, waiterId, position);
  }
}
