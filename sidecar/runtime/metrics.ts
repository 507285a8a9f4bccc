import type { Draft } from "../engine/draft.js";
import { isOfEntity } from "../engine/entity-keys.js";
import type { QueueName } from "../engine/work.js";
import { CoalescingJob } from "./coalescing-job.js";
import type { ActivityRun, Clock, Meter } from "./environment.js";
import type { Epoch } from "./epoch.js";
import { FirstScrapes } from "./first-scrapes.js";
import { MetricFamilies, NameLabels } from "./metric-families.js";
import { Gauges } from "./metric-gauges.js";

const BY_WORKFLOW = ["tenant", "workflow"];
const BY_ACTIVITY = ["tenant", "activity"];
const WAIT_BUCKETS = [0.005, 0.05, 0.25, 1, 5, 30, 120, 600, 3_600];
const AUTH_FAILURES = ["missing", "invalid", "expired", "revoked", "forbidden", "signature"];
const RATE_LIMITS = ["calls", "publicCalls", "linkRefusals", "wrongCredentials"];

/** What Prometheus reads. Counters are this sidecar's own, and gauges of instances and queues the whole database's. */
export class Metrics implements Meter {
  readonly #families = new MetricFamilies();
  readonly #started = this.#families.counter("workflows_started", "Instances that were started.", BY_WORKFLOW);
  readonly #ended = new Map(
    ["completed", "failed", "cancelled", "terminated"].map((how) => [
      how.toUpperCase(),
      this.#families.counter(`workflows_${how}`, `Instances that ended as ${how}.`, BY_WORKFLOW),
    ]),
  );
  readonly #durations = this.#families.histogram(
    "workflow_duration_seconds",
    "From an instance's creation to its end.",
    BY_WORKFLOW,
    [0.01, 0.05, 0.25, 1, 5, 30, 120, 600, 3_600, 21_600, 86_400, 604_800],
  );
  readonly #turnWaits = this.#families.histogram(
    "workflow_wait_seconds",
    "How long a workflow's turn was due before a worker was given it.",
    BY_WORKFLOW,
    WAIT_BUCKETS,
  );
  readonly #workflows = new NameLabels("workflow", [
    this.#started,
    ...this.#ended.values(),
    this.#durations,
    this.#turnWaits,
  ]);

  readonly #runs = this.#families.counter("activity_runs", "Attempts that gave an outcome.", BY_ACTIVITY);
  readonly #failures = this.#families.counter("activity_failures", "Those that failed or timed out.", BY_ACTIVITY);
  readonly #retries = this.#families.counter("activity_retries", "Those that were not the first.", BY_ACTIVITY);
  readonly #losses = this.#families.counter("activity_losses", "Runs whose worker was lost.", BY_ACTIVITY);
  readonly #runTimes = this.#families.histogram(
    "activity_duration_seconds",
    "From when a worker was given an attempt to its outcome.",
    BY_ACTIVITY,
    [0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120, 600, 3_600],
  );
  readonly #activityWaits = this.#families.histogram(
    "activity_wait_seconds",
    "How long an activity was due before a worker was given it.",
    BY_ACTIVITY,
    WAIT_BUCKETS,
  );
  readonly #activities = new NameLabels("activity", [
    this.#runs,
    this.#failures,
    this.#retries,
    this.#losses,
    this.#runTimes,
    this.#activityWaits,
  ]);

  readonly #commits = this.#families.histogram(
    "commit_duration_seconds",
    "How long the database took to write a commit.",
    [],
    [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5],
  );
  readonly authFailures = this.#families.counter("auth_failures", "Calls that were refused for their credential.", [
    "reason",
  ]);
  readonly rateLimitHits = this.#families.counter("rate_limit_hits", "Calls that were refused for their rate.", [
    "limit",
  ]);
  readonly #archiveFailures = this.#families.counter("archive_failures", "Writes to the archive that failed.");
  readonly #gauges = new Gauges(this.#families);
  readonly #surveys = new CoalescingJob(() => this.#gauges.survey(this.#epoch));
  readonly #firstScrapes: FirstScrapes;
  #epoch: Epoch | undefined;

  readonly contentType = this.#families.registry.contentType;

  constructor(clock: Clock) {
    this.#firstScrapes = new FirstScrapes(clock);
    for (const reason of AUTH_FAILURES) this.authFailures.inc({ reason }, 0);
    for (const limit of RATE_LIMITS) this.rateLimitHits.inc({ limit }, 0);
  }

  timeCommit(): (drafts: readonly Draft[]) => void {
    const began = performance.now();
    return (drafts) => {
      this.#commits.observe((performance.now() - began) / 1000);
      for (const draft of drafts) this.#count(draft);
    };
  }

  workWaited({ tenant, kind, name }: QueueName, millis: number): void {
    if (kind === "activity") this.#activityWaits.observe(this.#activities.of(tenant, name), millis / 1000);
    if (kind === "turn" && !isOfEntity(name)) this.#turnWaits.observe(this.#workflows.of(tenant, name), millis / 1000);
  }

  activityEnded({ tenant, name, isRetry, hasFailed, millis }: ActivityRun): void {
    const labels = this.#activities.of(tenant, name);
    this.#runs.inc(labels);
    if (hasFailed) this.#failures.inc(labels);
    if (isRetry) this.#retries.inc(labels);
    if (millis !== undefined) this.#runTimes.observe(labels, millis / 1000);
  }

  activityLost({ tenant, name }: QueueName): void {
    this.#losses.inc(this.#activities.of(tenant, name));
  }

  archiveFailed(): void {
    this.#archiveFailures.inc();
  }

  /** `scraper` is the address of a caller that keeps time series. Any other is shown each count as it is. */
  async read(epoch: Epoch | undefined, scraper?: string): Promise<string> {
    this.#epoch = epoch;
    for (const { tenant, workflows, activities } of epoch?.workers.list() ?? []) {
      for (const { name } of workflows) this.#workflows.expect(tenant, name);
      for (const name of activities) this.#activities.expect(tenant, name);
    }
    await this.#surveys.run();
    const text = await this.#families.registry.metrics();
    return scraper === undefined ? text : this.#firstScrapes.withNewSeriesAtZero(text, scraper);
  }

  #count({ before, instance, history, endings }: Draft): void {
    const isNew = instance && history.length > 0 && instance.createdAt !== before?.createdAt;
    if (isNew) this.#started.inc(this.#workflows.of(instance.tenant, instance.name));
    for (const { instance: ended } of endings) {
      const labels = this.#workflows.of(ended.tenant, ended.name);
      this.#ended.get(ended.phase)?.inc(labels);
      this.#durations.observe(labels, (ended.updatedAt - ended.createdAt) / 1000);
    }
  }
}
