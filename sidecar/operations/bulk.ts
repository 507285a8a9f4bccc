import type { BulkAction, BulkResult } from "../../src/client/reports.js";
import { PerdureError, UnavailableError } from "../../src/common/errors.js";
import type { InstanceFilter } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { CommandBody } from "../engine/commands.js";
import { FINAL_STATUSES, isFinal, STATUSES } from "../engine/instance.js";
import { type Place, searchInstances } from "../store/instance-search.js";
import { checkFilter } from "./listing.js";
import type { RepairOperations } from "./repairs.js";
import type { TenantAccess } from "./tenant-access.js";

export interface BulkRequest {
  readonly action: BulkAction;
  readonly filter: InstanceFilter;
  readonly reason: string | undefined;
  /** Only counts. */
  readonly dryRun: boolean;
}

const BATCH = 200;
const MAX_REFUSALS = 10;
const LIVE = STATUSES.filter((status) => !isFinal(status));
/** What each action is for, where the filter names no status. */
const USUAL = {
  suspend: LIVE,
  cancel: LIVE,
  terminate: LIVE,
  resume: ["SUSPENDED"],
  rewind: ["FAILED"],
  purge: FINAL_STATUSES,
} as const;

/** Oldest first, and only those that were there when it began, so that it ends under any load. */
export async function applyToMatching(
  access: TenantAccess,
  repairs: RepairOperations,
  request: BulkRequest,
): Promise<BulkResult> {
  const { action, reason, dryRun } = request;
  const filter = checkFilter(request.filter);
  const createdTo = Math.min(filter.createdTo ?? Number.POSITIVE_INFINITY, access.currentEpoch().context.clock.now());
  const search = {
    ...filter,
    statuses: filter.statuses.length > 0 ? filter.statuses : USUAL[action],
    createdTo,
    oldestFirst: true,
  };
  const result: BulkResult = { matched: 0, refused: 0, refusals: [] };

  const applyTo = async (instanceId: string, executionId: string): Promise<void> => {
    try {
      if (action === "rewind") await repairs.rewind(instanceId, reason);
      else await access.submit(access.keyOf(instanceId), commandFor(action, executionId, reason));
    } catch (error) {
      if (!(error instanceof PerdureError) || error instanceof UnavailableError) throw error;
      if (result.refused++ < MAX_REFUSALS) result.refusals.push({ instanceId, reason: error.message });
    }
  };
  for (let after: Place | undefined; ; ) {
    const found = await access.read(({ context }) =>
      searchInstances(context.store.database, access.tenant, search, after, BATCH),
    );
    result.matched += found.length;
    // One rewind at a time, since a parent's takes its failed children along.
    if (!dryRun && action === "rewind")
      for (const { instanceId, executionId } of found) await applyTo(instanceId, executionId);
    else if (!dryRun) await Promise.all(found.map(({ instanceId, executionId }) => applyTo(instanceId, executionId)));
    if (found.length < BATCH) return result;
    after = found.at(-1);
  }
}

function commandFor(type: Exclude<BulkAction, "rewind">, executionId: string, reason: string | undefined): CommandBody {
  if (type === "purge") return { type, recursive: false, executionId };
  return type === "terminate" ? { type, recursive: false, output: JSON.stringify(reason ?? null) } : { type, reason };
}
