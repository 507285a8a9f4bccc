import { LimitExceededError, quote } from "../../src/common/errors.js";
import { STATUSES } from "../../src/common/statuses.js";
import { type Quota, quotaOf } from "../config/quotas.js";
import type { Draft } from "../engine/draft.js";
import { isFinal, isLiveWorkflow } from "../engine/instance.js";
import type { Context } from "./context.js";

interface Usage {
  readonly quota: Quota;
  live: number;
  /** When `live` is to be read from the store again. */
  recountAt: number;
  /** The starts that it may still make. They come back at the quota's rate, up to one second's worth. */
  starts: number;
  refilledAt: number;
}

/** What a batch has been granted, and has not committed yet. */
export type Grants = Map<string, { starts: number; live: number }>;

const LIVE_STATUSES = STATUSES.filter((status) => !isFinal(status));
const MIN_RECOUNT_INTERVAL = 50;
/** Commits wait for a count, so a slow one is made less often. */
const RECOUNT_PAUSE_FACTOR = 20;
const MAX_TENANTS = 10_000;

/**
 * Holds each tenant to its quotas of live instances and of starts. It counts what this sidecar commits, and in a cluster
 * learns of the others' instances from the store.
 */
export class Quotas {
  readonly #context: Context;
  readonly #usage = new Map<string, Usage>();
  readonly #areSet: boolean;

  constructor(context: Context) {
    const { quotas } = context.settings;
    this.#context = context;
    this.#areSet = [quotas, ...quotas.tenants.values()].some(limitsStarts);
  }

  /** Before a batch, and never while one is being committed. It gives nothing to wait for if there are no quotas. */
  prepare(commands: readonly { command: { tenant: string } }[]): Promise<void> | undefined {
    return this.#areSet ? this.#refresh(new Set(commands.map(({ command }) => command.tenant))) : undefined;
  }

  /** Adds to `grants`, or gives the refusal: see `DecisionContext.takeQuota`. */
  take(
    tenant: string,
    starts: number,
    grants: Grants,
    { live = starts, mayOverdraw = false } = {},
  ): LimitExceededError | undefined {
    const usage = this.#usage.get(tenant);
    if (!usage || starts === 0) return undefined;
    const { liveInstances, startsPerSecond } = usage.quota;
    const granted = grants.get(tenant) ?? { starts: 0, live: 0 };
    if (live > 0 && usage.live + granted.live + live > liveInstances * (mayOverdraw ? 2 : 1)) {
      return new LimitExceededError(
        `Tenant ${quote(tenant)} has reached its quota of live instances, which is ${liveInstances} (quotas.liveInstances). Try again when some have ended.`,
      );
    }
    // Starts that must be made together may overdraw it, or more of them than the rate could never be made.
    if (usage.starts - granted.starts < 1) {
      return new LimitExceededError(
        `Tenant ${quote(tenant)} has reached its quota of starts a second, which is ${startsPerSecond} (quotas.startsPerSecond). Try again shortly.`,
      );
    }
    grants.set(tenant, { starts: granted.starts + starts, live: granted.live + live });
    return undefined;
  }

  committed(drafts: readonly Draft[], grants: Grants): void {
    if (!this.#areSet) return;
    for (const { tenant, before, instance } of drafts) {
      const usage = this.#usage.get(tenant);
      if (usage) usage.live += Number(isLiveWorkflow(instance)) - Number(isLiveWorkflow(before));
    }
    for (const [tenant, { starts }] of grants) {
      const usage = this.#usage.get(tenant);
      if (usage) usage.starts -= starts;
    }
  }

  async #refresh(tenants: ReadonlySet<string>): Promise<void> {
    const { clock, settings } = this.#context;
    if (this.#usage.size > MAX_TENANTS) this.#usage.clear();
    for (const tenant of tenants) {
      const quota = this.#usage.get(tenant)?.quota ?? quotaOf(settings.quotas, tenant);
      if (!limitsStarts(quota)) continue;
      const now = clock.elapsed();
      const usage = this.#usage.get(tenant) ?? {
        quota,
        live: 0,
        recountAt: 0,
        starts: quota.startsPerSecond,
        refilledAt: now,
      };
      if (now > usage.refilledAt)
        usage.starts = Math.min(
          quota.startsPerSecond,
          usage.starts + (quota.startsPerSecond * (now - usage.refilledAt)) / 1000,
        );
      usage.refilledAt = now;
      if (Number.isFinite(quota.liveInstances) && now >= usage.recountAt) await this.#recount(tenant, usage);
      this.#usage.set(tenant, usage);
    }
  }

  async #recount(tenant: string, usage: Usage): Promise<void> {
    const { clock, store, shared } = this.#context;
    const began = clock.elapsed();
    usage.live = await store.counts.withStatus(tenant, LIVE_STATUSES);
    const pause = Math.max(MIN_RECOUNT_INTERVAL, RECOUNT_PAUSE_FACTOR * (clock.elapsed() - began));
    usage.recountAt = shared ? began + pause : Number.POSITIVE_INFINITY;
  }
}

function limitsStarts({ liveInstances, startsPerSecond }: Partial<Quota>): boolean {
  return Number.isFinite(liveInstances) || Number.isFinite(startsPerSecond);
}
