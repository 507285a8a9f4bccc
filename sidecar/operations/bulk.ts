import type { BulkAction, BulkResult } from "../../src/client/reports.js";
import { PerdureError, UnavailableError } from "../../src/common/errors.js";
import type { InstanceFilter } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { loadPublished } from "../definitions/published.js";
import type { RequestIdentity } from "../engine/commands.js";
import { changedSinceFound, FINAL_STATUSES, isFinal, STATUSES } from "../engine/instance.js";
import { yieldToEventLoop } from "../runtime/environment.js";
import { type Found, type Place, searchInstances } from "../store/instance-search.js";
import { checkFilter } from "./listing.js";
import { MigrationOperations, type MigrationOrder, refusalOf } from "./migrations.js";
import { Checkpoint } from "./receipts.js";
import type { RepairOperations } from "./repairs.js";
import type { TenantAccess } from "./tenant-access.js";

export interface BulkRequest {
  readonly action: BulkAction | "migrate";
  readonly filter: InstanceFilter;
  readonly reason: string | undefined;
  /** Only counts. Of a migration, it also counts those that would refuse. */
  readonly dryRun: boolean;
  readonly migration?: Pick<MigrationOrder, "version" | "mapping" | "restart"> | undefined;
}

interface Progress {
  /** When the first try began. What was created or ended later is left alone, so a call also ends under any load. */
  readonly began: number;
  /** What came of the batches before this one. */
  readonly result: BulkResult;
  /** Stored before it is applied, since that changes what a search would find. Empty when the call is done. */
  readonly batch: readonly Found[];
}

type Refusal = BulkResult["refusals"][number];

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
  migrate: [...LIVE, "FAILED"],
  purge: FINAL_STATUSES,
} as const;

/** Oldest first. Tries of one request may overlap or break off anywhere: each instance is acted on and counted once. */
export async function applyToMatching(
  access: TenantAccess,
  repairs: RepairOperations,
  bulk: BulkRequest,
  request: RequestIdentity,
): Promise<BulkResult> {
  const call = new BulkCall(access, repairs, bulk);
  const now = access.currentEpoch().clockSteps.latestTime;
  const { migration, filter } = bulk;
  // Once for all, rather than as each instance's refusal.
  if (migration)
    await access.read(({ context }) => loadPublished(context, access.tenant, filter.name ?? "", migration.version));
  if (bulk.dryRun) return call.count(now);

  const checkpoint = await Checkpoint.open<Progress>(access, request, bulk, {
    began: now,
    result: { matched: 0, refused: 0, refusals: [] },
    batch: await call.find(now, undefined),
  });
  for (;;) {
    const { began, result, batch } = checkpoint.state;
    if (batch.length === 0) return result;
    const refusals = await call.applyToAll(batch, checkpoint.requestId);
    await checkpoint.advance({
      began,
      result: resultAfter(result, batch, refusals),
      batch: batch.length < BATCH ? [] : await call.find(began, batch.at(-1)),
    });
  }
}

function resultAfter(result: BulkResult, batch: readonly Found[], refusals: readonly Refusal[]): BulkResult {
  return {
    matched: result.matched + batch.length,
    refused: result.refused + refusals.length,
    refusals: [...result.refusals, ...refusals].slice(0, MAX_REFUSALS),
  };
}

class BulkCall {
  readonly #access: TenantAccess;
  readonly #repairs: RepairOperations;
  readonly #bulk: BulkRequest;
  readonly #filter: InstanceFilter;

  constructor(access: TenantAccess, repairs: RepairOperations, bulk: BulkRequest) {
    this.#access = access;
    this.#repairs = repairs;
    this.#bulk = bulk;
    this.#filter = checkFilter(bulk.filter);
  }

  find(began: number, after: Place | undefined): Promise<Found[]> {
    const { statuses, createdTo = began } = this.#filter;
    const search = {
      ...this.#filter,
      statuses: statuses.length > 0 ? statuses : USUAL[this.#bulk.action],
      createdTo: Math.min(createdTo, began),
      notEndedAfter: began,
      oldestFirst: true,
    };
    return this.#access.read(({ context }) =>
      searchInstances(context.store.database, this.#access.tenant, search, after, BATCH),
    );
  }

  async count(began: number): Promise<BulkResult> {
    let result: BulkResult = { matched: 0, refused: 0, refusals: [] };
    for (let after: Place | undefined; ; ) {
      const batch = await this.find(began, after);
      result = resultAfter(result, batch, this.#bulk.action === "migrate" ? await this.applyToAll(batch, "") : []);
      if (batch.length < BATCH) return result;
      after = batch.at(-1);
      // SQLite answers without a turn of the event loop, so nobody else would be heard until the count is done.
      await yieldToEventLoop(this.#access.currentEpoch().context.clock);
    }
  }

  async applyToAll(batch: readonly Found[], requestId: string): Promise<Refusal[]> {
    const attempt = async (found: Found): Promise<Refusal[]> => {
      try {
        const target = { targetCreatedAt: found.createdAt, targetTags: this.#filter.tags };
        await this.#applyTo(found, { id: requestId, firstTry: false, ...target });
        return [];
      } catch (error) {
        if (!(error instanceof PerdureError) || error instanceof UnavailableError) throw error;
        return [{ instanceId: found.instanceId, reason: error.message }];
      }
    };
    const { action } = this.#bulk;
    if (action !== "rewind" && action !== "migrate") return (await Promise.all(batch.map(attempt))).flat();
    // One at a time, since a parent takes its failed children along.
    const refusals: Refusal[] = [];
    for (const found of batch) refusals.push(...(await attempt(found)));
    return refusals;
  }

  #applyTo(found: Found, request: RequestIdentity): Promise<unknown> {
    const { action: type, reason } = this.#bulk;
    if (type === "purge") return this.#purge(found);
    if (type === "rewind") return this.#rewind(found, request);
    if (type === "migrate") return this.#migrate(found, request);
    const body =
      type === "terminate" ? { type, recursive: false, output: JSON.stringify(reason ?? null) } : { type, reason };
    return this.#access.submit(this.#access.keyOf(found.instanceId), body, request);
  }

  async #migrate({ instanceId }: Found, request: RequestIdentity): Promise<void> {
    const { migration, reason, dryRun } = this.#bulk;
    const order = { ...(migration as NonNullable<typeof migration>), reason, dryRun };
    const report = await new MigrationOperations(this.#access).migrate(instanceId, order, request);
    if (report.problems.length > 0) throw refusalOf(instanceId, report);
  }

  /** It needs no request id: an instance that is gone counts as purged. */
  async #purge({ instanceId, executionId, createdAt }: Found): Promise<void> {
    const body = { type: "purge", recursive: false, executionId } as const;
    const { instance } = await this.#access.submit(this.#access.keyOf(instanceId), body);
    if (instance?.createdAt === createdAt) throw changedSinceFound(instanceId);
  }

  /** One that has been rewound since it was found, such as with its parent, counts as done. */
  async #rewind({ instanceId, executionId, createdAt }: Found, request: RequestIdentity): Promise<void> {
    try {
      await this.#repairs.rewind(instanceId, this.#bulk.reason, request, executionId);
    } catch (error) {
      const key = this.#access.keyOf(instanceId);
      const instance = await this.#access.read(({ context }) => context.store.instances.loadOne(key));
      if (instance?.createdAt !== createdAt || instance.executionId === executionId) throw error;
    }
  }
}
