import { withoutEntityPrefix } from "../engine/entity-keys.js";
import { isTimed, parseQueue, registeredKindOf } from "../engine/work.js";
import type { Context } from "./context.js";

export interface QueueDepth {
  tenant: string;
  kind: "workflow" | "activity" | "entity";
  name: string;
  appId: string | undefined;
  version: string | undefined;
  depth: number;
  /** How long the first has been due, in milliseconds. */
  age: number;
  /** Whether a worker of any sidecar has registered it. */
  served: boolean;
}

/** The work of one queue that a sidecar has claimed, and for which its workers have no slot yet. */
export interface HeldWork {
  queue: string;
  dueAt: number;
  count: number;
}

const MAX_QUEUES = 500;

/** The work that waits for a worker: of one tenant, or of all. Priorities, queries and inline steps count with their name. */
export async function queueDepths(
  { store, clock, isServed }: Context,
  held: readonly HeldWork[],
  tenant?: string,
): Promise<QueueDepth[]> {
  const now = clock.now();
  const stored = (await store.work.pendingQueues()).map((pending) => ({ ...pending, count: undefined }));
  const waiting = [...held, ...stored]
    .map((pending) => ({ ...pending, ...parseQueue(pending.queue) }))
    .filter((it) => it.dueAt <= now && !isTimed(it) && it.tenant === (tenant ?? it.tenant));
  const depths = new Map<string, QueueDepth>();
  for (const { queue, dueAt, count, tenant, appId, name, version, ...work } of waiting.slice(0, MAX_QUEUES)) {
    const kind = registeredKindOf({ ...work, tenant, name });
    const key = [tenant, appId, kind, name, version].join("\t");
    const { depth = 0, age = 0 } = depths.get(key) ?? {};
    depths.set(key, {
      tenant,
      kind,
      name: withoutEntityPrefix(name),
      appId,
      version,
      depth: depth + (count ?? (await store.counts.depth(queue, now))),
      // Work that has passed its limits is filed at time 0, to go first.
      age: Math.max(age, dueAt > 0 ? now - dueAt : 0),
      served: isServed(queue),
    });
  }
  return [...depths.values()];
}
