import { checkName } from "../../src/common/checks.js";
import type { Status } from "../../src/wire/gen/perdure/v1/history.js";
import { STATUSES } from "../engine/instance.js";
import { yieldToEventLoop } from "../runtime/environment.js";
import type { QueueDepth } from "../runtime/queue-depths.js";
import type { AuditEntry, AuditSearch } from "../store/audit-store.js";
import { readCursor, writeCursor } from "./listing.js";
import type { TenantAccess } from "./tenant-access.js";

type Counts = Partial<Record<Status, number>>;

export interface Overview {
  counts: Counts;
  /** The instances that were created in each, by the status that they have now. Oldest first. */
  periods: { from: Date; to: Date; counts: Counts }[];
  queues: Omit<QueueDepth, "tenant">[];
}

/** How a tenant is doing, and who has done what in it. */
export class MonitoringOperations {
  readonly #access: TenantAccess;

  constructor(access: TenantAccess) {
    this.#access = access;
  }

  async overview(span: number, periodCount: number): Promise<Overview> {
    const length = Math.ceil(span / periodCount);
    const end = (Math.floor(this.#access.currentEpoch().context.clock.now() / length) + 1) * length;
    const periods: Overview["periods"] = [];
    const counts = await this.#count(STATUSES, 0, Number.MAX_SAFE_INTEGER);
    const present = STATUSES.filter((status) => counts[status]);
    for (let from = end - periodCount * length; from < end; from += length) {
      const to = from + length;
      periods.push({ from: new Date(from), to: new Date(to), counts: await this.#count(present, from, to) });
    }
    const queues = await this.#access.read((epoch) => epoch.queueDepths(this.#access.tenant));
    return { counts, periods, queues: queues.map(({ tenant: _, ...queue }) => queue) };
  }

  async audit(
    search: Omit<AuditSearch, "before">,
    cursor: string | undefined,
  ): Promise<{ entries: AuditEntry[]; cursor: string | undefined }> {
    for (const name of ["instanceId", "subject", "action"] as const)
      if (search[name] !== undefined) checkName(name, search[name]);
    const place = cursor === undefined ? undefined : readCursor(cursor);
    const before = place && { time: place.createdAt, id: place.instanceId };
    await this.#access.currentEpoch().audit.flush();
    const found = await this.#access.search((store) =>
      store.audit.search(this.#access.tenant, { ...search, before, limit: search.limit + 1 }),
    );
    const entries = found.slice(0, search.limit);
    const last = found.length > search.limit ? entries.at(-1) : undefined;
    return { entries, cursor: last && writeCursor({ createdAt: last.time, instanceId: last.id }) };
  }

  /** SQLite counts on the sidecar's one thread, so other work gets in between two counts. */
  async #count(statuses: readonly Status[], from: number, to: number): Promise<Counts> {
    const { clock } = this.#access.currentEpoch().context;
    return this.#access.search(async (store) => {
      const counts: Counts = {};
      for (const status of statuses) {
        await yieldToEventLoop(clock);
        counts[status] = await store.counts.instances(this.#access.tenant, status, from, to);
      }
      return counts;
    });
  }
}
