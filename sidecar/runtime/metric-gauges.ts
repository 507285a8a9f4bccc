import { LRUCache } from "lru-cache";
import type { Gauge } from "prom-client";
import { tenantsOf } from "../store/instance-search.js";
import type { Epoch } from "./epoch.js";
import type { Labels, MetricFamilies } from "./metric-families.js";

const BY_QUEUE = ["tenant", "kind", "name", "version", "app"];
const STATUSES_BY_GAUGE = { active: ["PENDING", "RUNNING"], suspended: ["SUSPENDED"], stalled: ["STALLED"] } as const;
/** Of each gauge, this many series that have nothing to count stay at zero. The longest idle goes first. */
const MAX_IDLE_SERIES = 1_000;

type Sample = readonly [labels: Labels, value: number];

/** A gauge whose series go to zero when they have no sample, and do not vanish. */
class LastingGauge {
  readonly #gauge: Gauge;
  readonly #idle: LRUCache<string, Labels>;
  #current = new Map<string, Labels>();

  constructor(gauge: Gauge) {
    this.#gauge = gauge;
    this.#idle = new LRUCache({
      max: MAX_IDLE_SERIES,
      dispose: (labels, _key, reason) => reason === "evict" && gauge.remove(labels),
    });
  }

  setAll(samples: readonly Sample[]): void {
    const previous = this.#current;
    this.#current = new Map(samples.map(([labels]) => [JSON.stringify(labels), labels]));
    for (const key of this.#current.keys()) this.#idle.delete(key);
    for (const [key, labels] of previous) {
      if (this.#current.has(key)) continue;
      this.#gauge.set(labels, 0);
      this.#idle.set(key, labels);
    }
    for (const [labels, value] of samples) this.#gauge.set(labels, value);
  }
}

/** What is measured at each scrape, rather than counted as it happens. */
export class Gauges {
  readonly #instances: { statuses: (typeof STATUSES_BY_GAUGE)[keyof typeof STATUSES_BY_GAUGE]; gauge: LastingGauge }[];
  readonly #depth: LastingGauge;
  readonly #age: LastingGauge;
  readonly #workers: LastingGauge;
  readonly #outboxPending: LastingGauge;
  readonly #outboxRefused: LastingGauge;
  readonly #memory: Gauge;
  readonly #databaseUp: Gauge;

  constructor(families: MetricFamilies) {
    const lasting = (name: string, help: string, labelNames: string[]): LastingGauge =>
      new LastingGauge(families.gauge(name, help, labelNames));
    this.#instances = Object.entries(STATUSES_BY_GAUGE).map(([name, statuses]) => ({
      statuses,
      gauge: lasting(`workflows_${name}`, `Instances that are ${statuses.join(" or ").toLowerCase()}.`, ["tenant"]),
    }));
    this.#depth = lasting("queue_depth", "Work that is due and waits for a worker.", BY_QUEUE);
    this.#age = lasting("queue_age_seconds", "How long the first of that work has waited.", BY_QUEUE);
    this.#workers = lasting("workers_connected", "Workers on this sidecar.", ["tenant"]);
    this.#outboxPending = lasting("outbox_pending", "Calls from SQL that are yet to be applied.", ["tenant"]);
    this.#outboxRefused = lasting("outbox_refused", "Calls from SQL that were refused, and are kept.", ["tenant"]);
    this.#memory = families.gauge("resident_memory_bytes", "The memory of this sidecar's process.");
    this.#databaseUp = families.gauge("database_up", "1 if this sidecar could read its database for this scrape.");
  }

  /** Without a database, the gauges that need it keep their values: zero would say that the trouble is over. */
  async survey(epoch: Epoch | undefined): Promise<void> {
    this.#memory.set(process.memoryUsage.rss());
    const tenants = epoch && (await this.#surveyDatabase(epoch).catch(() => undefined));
    this.#databaseUp.set(tenants ? 1 : 0);
    const workers = new Map(tenants?.map((tenant) => [tenant, 0]));
    for (const { tenant } of epoch?.workers.list() ?? []) workers.set(tenant, (workers.get(tenant) ?? 0) + 1);
    this.#workers.setAll([...workers].map(([tenant, count]) => [{ tenant }, count]));
  }

  /** Gives the tenants that have instances, or workers here. */
  async #surveyDatabase(epoch: Epoch): Promise<string[]> {
    const { context, reads, workers } = epoch;
    const { database, counts } = context.store;
    const stored = await reads.run(() => tenantsOf(database));
    const tenants = [...new Set([...stored, ...workers.list().map(({ tenant }) => tenant)])];
    for (const { gauge, statuses } of this.#instances) {
      const samples: Sample[] = [];
      for (const tenant of tenants) {
        let count = 0;
        for (const status of statuses) count += await reads.run(() => counts.instances(tenant, status));
        samples.push([{ tenant }, count]);
      }
      gauge.setAll(samples);
    }
    const queues = (await reads.run(() => epoch.queueDepths())).map(
      ({ tenant, kind, name, version = "", appId, depth, age }) => ({
        labels: { tenant, kind, name, version, ...(appId && { app: appId }) },
        depth,
        age,
      }),
    );
    this.#depth.setAll(queues.map(({ labels, depth }) => [labels, depth]));
    this.#age.setAll(queues.map(({ labels, age }) => [labels, age / 1000]));
    const counted = await reads.run(() => context.store.outbox.counts());
    const empty = tenants.map((tenant) => ({ tenant, pending: 0, refused: 0 }));
    // Of two samples with the same labels, the later counts.
    const outbox = [...empty, ...counted];
    this.#outboxPending.setAll(outbox.map(({ tenant, pending }) => [{ tenant }, pending]));
    this.#outboxRefused.setAll(outbox.map(({ tenant, refused }) => [{ tenant }, refused]));
    return tenants;
  }
}
