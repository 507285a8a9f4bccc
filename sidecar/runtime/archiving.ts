import { messageOf } from "../../src/common/errors.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { FINAL_STATUSES, keyOf } from "../engine/instance.js";
import { type Found, type Search, searchInstances } from "../store/instance-search.js";
import type { Committer } from "./committer.js";
import type { Context } from "./context.js";

/** The most instances in a file, and so in the commit that purges them. */
const BATCH = 200;

/** Where retention keeps instances before it purges them. */
export interface Archive {
  /** Rejects if it cannot be written. */
  check(): Promise<void>;
  /**
   * Takes at least one instance from the head of `waiting`, and resolves once they are on disk. It gives those that it
   * has whole, which leaves out any that changed meanwhile.
   */
  write(context: Context, tenant: string, waiting: Instance[]): Promise<Instance[]>;
}

/** Tells of a mistake now, and not when the first instance expires. Workflows run all the same. */
export async function checkArchive(context: Context): Promise<void> {
  const { archive, settings, log } = context;
  if (!archive) return;
  const ages = FINAL_STATUSES.map((status) => settings.retention[status.toLowerCase() as Lowercase<typeof status>]);
  if (!ages.some(Number.isFinite))
    log.warn({}, "retention.archive has no effect, since retention purges nothing. Set retention.completed");
  await archive.check().catch((error) => reportFailure(context, error));
}

/**
 * Purges the instances that match, each only once it is in the archive, and gives their number. No record is kept of
 * what has been written: whatever is not purged, for any reason, is found and written again by the next pass.
 */
export async function archiveAndPurge(
  context: Context,
  committer: Committer,
  archive: Archive,
  tenant: string,
  search: Search,
): Promise<number> {
  const { store, lifetime } = context;
  let purged = 0;
  for (let after: Found | undefined; ; ) {
    const found = await searchInstances(store.database, tenant, { ...search, oldestFirst: true }, after, BATCH);
    const waiting = await stillCurrent(context, tenant, found);
    while (waiting.length > 0) {
      let written: Instance[];
      try {
        written = await archive.write(context, tenant, waiting);
      } catch (error) {
        if (lifetime.refusal) throw lifetime.refusal;
        // The other tenants, and the rest of the pass, go on.
        reportFailure(context, error, tenant);
        return purged;
      }
      const results = await Promise.all(written.map((instance) => purgeIfUnchanged(committer, instance)));
      purged += results.filter(({ applied }) => applied).length;
    }
    if (found.length < BATCH) return purged;
    after = found.at(-1);
  }
}

async function stillCurrent({ store }: Context, tenant: string, found: readonly Found[]): Promise<Instance[]> {
  const loaded = await store.instances.load(found.map(({ instanceId }) => ({ tenant, instanceId })));
  return found.flatMap(({ instanceId, executionId }) => {
    const instance = loaded.get(keyOf({ tenant, instanceId }));
    return instance?.executionId === executionId ? instance : [];
  });
}

function purgeIfUnchanged(committer: Committer, archived: Instance) {
  const { tenant, instanceId, executionId } = archived;
  const body = { type: "purge", recursive: false, executionId, archived, sparesActivities: true } as const;
  return committer.submit({ tenant, instanceId, body });
}

function reportFailure({ log, meter, settings }: Context, error: unknown, tenant?: string): void {
  meter?.archiveFailed();
  log.warn(
    { folder: settings.retention.archive, tenant, reason: messageOf(error) },
    "cannot write the archive; instances are kept until it can be written",
  );
}
