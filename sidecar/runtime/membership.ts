import { LEASE_LOST } from "../store/database.js";
import { CoalescingJob } from "./coalescing-job.js";
import type { Context } from "./context.js";
import type { Peers } from "./peers.js";
import type { ListedWorker } from "./worker-list.js";

export interface MembershipParts {
  readonly peers: Peers;
  servedQueues(): string[];
  workers(): ListedWorker[];
  /** The peers have been read again, and the work of those that are gone has been freed. */
  refreshed(freedWork: boolean): void;
  foundOutboxCalls(): void;
}

const RENEWALS_PER_LEASE = 5;
/** Freed activities wait this long for the workers that are still running them to connect and say so. */
const GRACE = 500;
const GRACE_AFTER_JOINING = 1_000;

/** Holds this sidecar's lease, and frees the work of sidecars that have lost theirs. */
export class Membership {
  readonly #context: Context;
  readonly #parts: MembershipParts;
  #advertised = "[]";
  #hasNewWorkers = false;
  #cancelWatchdog = (): void => {};
  readonly #renewal = new CoalescingJob(() => this.#renew());
  readonly #refreshing = new CoalescingJob(() => this.#refresh(GRACE));

  constructor(context: Context, parts: MembershipParts) {
    this.#context = context;
    this.#parts = parts;
  }

  /** `formerIds` are this process's earlier epochs, which need not be waited for. */
  async join(formerIds: readonly string[]): Promise<void> {
    const { store, sidecarId, settings, shared, clock, lifetime, isDiskFull } = this.#context;
    if (shared) this.#watch();
    const gone = shared ? formerIds : (await store.leases.all()).leases.map((lease) => lease.sidecarId);
    for (const id of gone) {
      // Freeing work takes space on PostgreSQL. A later refresh does it.
      if (shared && isDiskFull) await store.leases.bar(id, "now");
      else await store.leases.retire(id, "now", clock.now() + GRACE_AFTER_JOINING);
    }
    await store.leases.take(sidecarId, settings.cluster.lease);
    if (!shared) return;
    const pause = settings.cluster.lease / RENEWALS_PER_LEASE;
    lifetime.every(pause, () => this.#renewal.run());
    await this.#refresh(GRACE_AFTER_JOINING);
    lifetime.every(pause, () => this.#refreshing.run());
    this.#parts.peers.notify({ about: "leases" });
  }

  /** Bars this epoch's writes. Its work is freed by a peer, at once, or by the next sidecar to start. */
  async leave(): Promise<void> {
    const { store, sidecarId, shared } = this.#context;
    await store.leases.bar(sidecarId, "now");
    if (shared) this.#parts.peers.notify({ about: "leases" });
    await this.#parts.peers.sent();
  }

  advertise(): void {
    this.#hasNewWorkers = true;
    if (this.#context.shared) this.#context.lifetime.dependOn(this.#renewal.run());
  }

  refresh(): void {
    this.#context.lifetime.dependOn(this.#refreshing.run());
  }

  async #renew(): Promise<void> {
    const { store, sidecarId, settings } = this.#context;
    const queues = JSON.stringify(this.#parts.servedQueues());
    const changed = queues !== this.#advertised;
    const lists =
      changed || this.#hasNewWorkers ? { queues, workers: JSON.stringify(this.#parts.workers()) } : undefined;
    this.#hasNewWorkers = false;
    if (!(await store.leases.renew(sidecarId, settings.cluster.lease, lists))) throw new Error(LEASE_LOST);
    this.#watch();
    this.#advertised = queues;
    if (changed) this.#parts.peers.notify({ about: "leases" });
  }

  /** Safety comes from the fence, not from this. It only keeps a sidecar from waiting on a silent database for ever. */
  #watch(): void {
    const { lifetime, settings } = this.#context;
    const { lease } = settings.cluster;
    this.#cancelWatchdog();
    this.#cancelWatchdog = lifetime.after(lease, () =>
      lifetime.end(new Error(`the lease was not renewed for ${lease} ms`)),
    );
  }

  async #refresh(grace: number): Promise<void> {
    const { store, sidecarId, clock, log, isDiskFull } = this.#context;
    const { leases, hasOutboxCalls } = await store.leases.all();
    const others = leases.filter((lease) => lease.sidecarId !== sidecarId);
    this.#parts.peers.update(others.filter((lease) => lease.live));
    const gone = isDiskFull ? [] : others.filter((lease) => !lease.live);
    for (const lease of gone) {
      try {
        await store.leases.retire(lease.sidecarId, "ifExpired", clock.now() + grace);
        log.info({ peer: lease.sidecarId }, "freed the work of a sidecar that has gone");
      } catch (error) {
        log.warn({ peer: lease.sidecarId, err: error }, "could not yet free the work of a sidecar that has gone");
      }
    }
    this.#parts.refreshed(gone.length > 0);
    if (hasOutboxCalls) this.#parts.foundOutboxCalls();
  }
}
