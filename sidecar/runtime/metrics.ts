import { Counter, Gauge, Histogram, Registry } from "prom-client";
import type { Draft } from "../engine/draft.js";
import type { InstanceKey } from "../engine/instance.js";
import { tenantsOf } from "../store/instance-search.js";
import { CoalescingJob } from "./coalescing-job.js";
import type { Meter } from "./environment.js";
import type { Epoch } from "./epoch.js";
import { queueDepths } from "./queue-depths.js";

/** Callers choose workflows' names, so only this many get series of their own. */
const MAX_WORKFLOWS = 500;
const BY_WORKFLOW = ["tenant", "workflow"];
const BY_QUEUE = ["tenant", "kind", "name", "version", "app"];
const STATUSES_BY_GAUGE = { active: ["PENDING", "RUNNING"], suspended: ["SUSPENDED"], stalled: ["STALLED"] } as const;

/** What Prometheus reads. Counters are this sidecar's own, and gauges of instances and queues the whole database's. */
export class Metrics implements Meter {
  readonly #registry = new Registry();
  readonly #workflows = new Set<string>();
  readonly #started = this.#counter("workflows_started", "Instances that were started.", BY_WORKFLOW);
  readonly #ended = new Map(
    ["completed", "failed", "cancelled", "terminated"].map((how) => [
      how.toUpperCase(),
      this.#counter(`workflows_${how}`, `Instances that ended as ${how}.`, BY_WORKFLOW),
    ]),
  );
  readonly #durations = new Histogram({
    ...this.#describe("workflow_duration_seconds", "From an instance's creation to its end.", BY_WORKFLOW),
    buckets: [0.01, 0.05, 0.25, 1, 5, 30, 120, 600, 3_600, 21_600, 86_400, 604_800],
  });
  readonly #commits = new Histogram({
    ...this.#describe("commit_duration_seconds", "How long the database took to write a commit.", []),
    buckets: [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5],
  });
  readonly authFailures = this.#counter("auth_failures", "Calls that were refused for their credential.", ["reason"]);
  readonly rateLimitHits = this.#counter("rate_limit_hits", "Calls that were refused for their rate.", ["limit"]);
  readonly #instances = Object.entries(STATUSES_BY_GAUGE).map(([name, statuses]) => ({
    statuses,
    gauge: this.#gauge(`workflows_${name}`, `Instances that are ${statuses.join(" or ").toLowerCase()}.`, ["tenant"]),
  }));
  readonly #depth = this.#gauge("queue_depth", "Work that is due and waits for a worker.", BY_QUEUE);
  readonly #age = this.#gauge("queue_age_seconds", "How long the first of that work has waited.", BY_QUEUE);
  readonly #workers = this.#gauge("workers_connected", "Workers on this sidecar.", ["tenant"]);
  readonly #memory = this.#gauge("resident_memory_bytes", "The memory of this sidecar's process.", []);
  readonly #surveys = new CoalescingJob(() => this.#survey().catch(() => this.#resetGauges()));
  #epoch: Epoch | undefined;

  readonly contentType = this.#registry.contentType;

  timeCommit(): (drafts: readonly Draft[]) => void {
    const began = performance.now();
    return (drafts) => {
      this.#commits.observe((performance.now() - began) / 1000);
      for (const draft of drafts) this.#count(draft);
    };
  }

  /** Without a database, the gauges that need it are left out. */
  async read(epoch: Epoch | undefined): Promise<string> {
    this.#epoch = epoch;
    this.#memory.set(process.memoryUsage.rss());
    await this.#surveys.run();
    return this.#registry.metrics();
  }

  #count({ before, instance, history, endings }: Draft): void {
    const isNew = instance && history.length > 0 && instance.createdAt !== before?.createdAt;
    if (isNew) this.#started.inc(this.#labelsOf(instance));
    for (const { instance: ended } of endings) {
      const labels = this.#labelsOf(ended);
      this.#ended.get(ended.phase)?.inc(labels);
      this.#durations.observe(labels, (ended.updatedAt - ended.createdAt) / 1000);
    }
  }

  #labelsOf({ tenant, name }: InstanceKey & { name: string }): Record<string, string> {
    const key = `${tenant}\t${name}`;
    if (this.#workflows.size < MAX_WORKFLOWS) this.#workflows.add(key);
    return this.#workflows.has(key) ? { tenant, workflow: name } : { tenant: "(other)", workflow: "(other)" };
  }

  async #survey(): Promise<void> {
    if (!this.#epoch) return this.#resetGauges();
    const { context, workers, reads } = this.#epoch;
    const { database, counts } = context.store;
    const samples: [Gauge, tenant: string, count: number][] = [];
    for (const tenant of await reads.run(() => tenantsOf(database))) {
      for (const { gauge, statuses } of this.#instances) {
        for (const status of statuses)
          samples.push([gauge, tenant, await reads.run(() => counts.instances(tenant, status))]);
      }
    }
    const queues = await reads.run(() => queueDepths(context));

    this.#resetGauges();
    for (const [gauge, tenant, count] of samples) gauge.inc({ tenant }, count);
    for (const { tenant } of workers.list()) this.#workers.inc({ tenant });
    for (const { tenant, kind, name, version = "", appId, depth, age } of queues) {
      const labels = { tenant, kind, name, version, ...(appId && { app: appId }) };
      this.#depth.set(labels, depth);
      this.#age.set(labels, age / 1000);
    }
  }

  #resetGauges(): void {
    for (const gauge of [this.#depth, this.#age, this.#workers, ...this.#instances.map((it) => it.gauge)])
      gauge.reset();
  }

  #counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter(this.#describe(`${name}_total`, help, labelNames));
  }

  #gauge(name: string, help: string, labelNames: string[]): Gauge {
    return new Gauge(this.#describe(name, help, labelNames));
  }

  #describe(name: string, help: string, labelNames: string[]) {
    return { name: `perdure_${name}`, help, labelNames, registers: [this.#registry] };
  }
}
