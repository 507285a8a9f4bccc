import type { Status } from "../../src/wire/gen/perdure/v1/history.js";
import type { PurgeRequest } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { RequestIdentity } from "../engine/commands.js";
import { isFinal } from "../engine/instance.js";
import { cannotPurge } from "../engine/lifecycle.js";
import { filedUnder, foundNothingIdOf } from "../engine/requests.js";
import { TreeTooLargeError } from "../runtime/batch.js";
import { yieldToEventLoop } from "../runtime/environment.js";
import type { ChildRow } from "../store/instance-store.js";
import type { TenantAccess } from "./tenant-access.js";

/** A larger tree is purged in several commits, so that other commits get in between. */
const IN_ONE_COMMIT = 500;
const BATCH = 200;

/** Gives the number of instances purged. A repeat knows only whether there were any, which is all that clients are told. */
export async function purgeOne(
  access: TenantAccess,
  { instanceId, recursive }: PurgeRequest,
  request: RequestIdentity | undefined,
): Promise<number> {
  const key = access.keyOf(instanceId);
  const body = { type: "purge", recursive } as const;
  let descendants = 0;
  const { affected, isRepeat } = await access
    .submit(key, { ...body, atMost: IN_ONE_COMMIT }, request)
    .catch(async (error) => {
      if (!(error instanceof TreeTooLargeError)) throw error;
      descendants = await purgeDescendants(access, instanceId);
      // The root goes last, so a call that breaks off can be made again.
      return access.submit(key, body, request && { ...request, firstTry: false });
    });
  if (!request || !isRepeat) return descendants + affected;
  const owner = { instanceId: filedUnder({ instanceId, body }) };
  return (await access.hasApplied(owner, foundNothingIdOf(request.id))) ? 0 : 1;
}

/** The deepest first, and none unless all have ended. */
async function purgeDescendants(access: TenantAccess, rootId: string): Promise<number> {
  const descendants = await descendantsOf(access, rootId);
  const live = descendants.find(({ status }) => !isFinal(status as Status));
  if (live) throw cannotPurge(live.instanceId, live.status);
  let purged = 0;
  while (descendants.length > 0) {
    const purging = descendants
      .splice(-BATCH)
      .reverse()
      .map(({ instanceId, executionId }) =>
        access.submit(access.keyOf(instanceId), { type: "purge", recursive: true, executionId }),
      );
    for (const { affected } of await Promise.all(purging)) purged += affected;
  }
  return purged;
}

/** Parents come before their children. */
async function descendantsOf(access: TenantAccess, rootId: string): Promise<ChildRow[]> {
  const found: ChildRow[] = [];
  // A reused id can close a cycle of ancestors.
  const seen = new Set([rootId]);
  const unasked = [rootId];
  while (unasked.length > 0) {
    const parents = unasked.splice(0, BATCH);
    const children = await access.read(({ context }) => context.store.instances.childRowsOf(access.tenant, parents));
    for (const child of children) {
      if (seen.has(child.instanceId)) continue;
      seen.add(child.instanceId);
      found.push(child);
      unasked.push(child.instanceId);
    }
    await yieldToEventLoop(access.currentEpoch().context.clock);
  }
  return found;
}
