import { UnavailableError } from "../../src/common/errors.js";
import { FINAL_STATUSES } from "../engine/instance.js";
import { REQUESTS_KEPT_FOR } from "../engine/requests.js";
import { type Place, type Search, searchInstances, tenantsOf } from "../store/instance-search.js";
import { archiveAndPurge, checkArchive } from "./archiving.js";
import type { PendingAuditEntry } from "./audit-log.js";
import type { Committer } from "./committer.js";
import type { Context } from "./context.js";
import { yieldToEventLoop } from "./environment.js";

/** Each batch is a commit of its own, so other commits get in between. */
const PURGE_BATCH = 200;
const ROW_BATCH = 1_000;

interface PurgeOptions {
  sparesActivities?: boolean;
  force?: boolean;
  noteFor?(instanceId: string): PendingAuditEntry | undefined;
}

export function startRetention(context: Context, committer: Committer): void {
  void checkArchive(context);
  context.lifetime.every(context.settings.retention.interval, async () => {
    try {
      await purgeExpired(context, committer);
      await forgetOldRequests(context);
      await forgetOldAudit(context);
      await context.store.gates.forgetIdle(context.clock.now());
    } catch (error) {
      if (!(error instanceof UnavailableError)) context.log.warn({ err: error }, "retention failed; it will try again");
    }
  });
}

/** Purges the ended instances that match, oldest first, and gives their number. */
export async function purgeMatching(
  context: Context,
  committer: Committer,
  tenant: string,
  search: Search,
  { sparesActivities = false, force = false, noteFor }: PurgeOptions = {},
): Promise<number> {
  // Bounded in time, or under steady load it would never come to an end.
  const endedBefore = search.endedBefore ?? context.clock.now() + 1;
  const bounded = { ...search, ...(force ? { createdTo: endedBefore } : { endedBefore }), oldestFirst: true };
  let purged = 0;
  for (let after: Place | undefined; ; ) {
    const found = await searchInstances(context.store.database, tenant, bounded, after, PURGE_BATCH);
    const results = await Promise.all(
      found.map(({ instanceId, executionId }) =>
        committer.submit(
          {
            tenant,
            instanceId,
            body: { type: "purge", recursive: false, executionId, sparesActivities, force },
          },
          noteFor?.(instanceId),
        ),
      ),
    );
    purged += results.filter((result) => result.applied).length;
    if (found.length < PURGE_BATCH) return purged;
    after = found.at(-1);
  }
}

async function purgeExpired(context: Context, committer: Committer): Promise<void> {
  const { completed, failed, terminated, cancelled } = context.settings.retention;
  // An empty entity is kept only for the request ids of its signals.
  const ages = {
    COMPLETED: completed,
    FAILED: failed,
    TERMINATED: terminated,
    CANCELLED: cancelled,
    EMPTY_ENTITY: REQUESTS_KEPT_FOR,
  };
  for (const status of [...FINAL_STATUSES, "EMPTY_ENTITY"] as const) {
    if (ages[status] === Number.POSITIVE_INFINITY) continue;
    const endedBefore = Math.floor(context.clock.now() - ages[status]);
    for (const tenant of await tenantsOf(context.store.database)) {
      const search = { statuses: [status], endedBefore };
      const purged =
        context.archive && status !== "EMPTY_ENTITY"
          ? await archiveAndPurge(context, committer, context.archive, tenant, search)
          : await purgeMatching(context, committer, tenant, search, { sparesActivities: true });
      if (purged > 0) context.log.debug({ tenant, status, purged }, "retention purged instances");
    }
  }
}

async function forgetOldRequests(context: Context): Promise<void> {
  const before = context.clock.now() - REQUESTS_KEPT_FOR;
  await inBatches(context, () => context.store.instances.forgetRequests(before, ROW_BATCH));
}

async function forgetOldAudit(context: Context): Promise<void> {
  const { store, clock, settings } = context;
  const before = Math.floor(Math.max(0, clock.now() - settings.retention.audit));
  for (const tenant of await tenantsOf(store.database, "audit")) {
    await inBatches(context, () => store.audit.forget(tenant, before, ROW_BATCH));
  }
}

async function inBatches({ clock, lifetime }: Context, forgetSome: () => Promise<number>): Promise<void> {
  while (!lifetime.isOver && (await forgetSome()) === ROW_BATCH) {
    await yieldToEventLoop(clock);
  }
}
