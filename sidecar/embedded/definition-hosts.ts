import { KeepsEncoded } from "../../src/authoring/payload-codec.js";
import { messageOf } from "../../src/common/errors.js";
import { WorkflowRuntime } from "../../src/worker/runtime.js";
import { WORKFLOW_MEMORY } from "../../src/worker/workflow-memory.js";
import { DEFAULT_TENANT } from "../auth/identity.js";
import { trusted } from "../auth/principal.js";
import { DefinitionMemory } from "../definitions/definition-memory.js";
import { hostDefinitions, hostRequests } from "../definitions/host.js";
import { declareTriggers, loadPublished } from "../definitions/published.js";
import { excessIn } from "../heap-limits.js";
import { Operations } from "../operations/operations.js";
import { CoalescingJob } from "../runtime/coalescing-job.js";
import type { Log } from "../runtime/environment.js";
import type { Epoch } from "../runtime/epoch.js";
import type { Supervisor } from "../runtime/supervisor.js";
import { DRAFT, type VersionRow } from "../store/definition-store.js";
import { SILENT_LOG } from "./engine.js";
import { inProcessConnection } from "./in-process.js";

interface Host {
  readonly runtime: WorkflowRuntime;
  /** Identifies the set of versions that it runs. Absent once it has lost its connection. */
  fingerprint: string | undefined;
  /** The ids of the versions whose triggers it has seen declared. */
  readonly declared: Set<string>;
  /** Outlives the host, so that publishing a definition interrupts no request. */
  readonly httpWorker: HttpWorker;
}

/** Sends the HTTP requests. It has slots of its own, so a slow server keeps no instance from loading its definition. */
interface HttpWorker {
  readonly runtime: WorkflowRuntime;
  isConnected: boolean;
}

const POLL_INTERVAL = 1_000;
/** The cache is laid out in advance, and there is one for each tenant. */
const CACHED_WORKFLOWS = 1_000;
const STOP_TIMEOUT = "2s";
/** What a runtime logs may quote an instance's data. Its state says the same. */
const SILENT = { service: SILENT_LOG };

/** Runs stored definitions: for each tenant that has any, ordinary runtimes inside the sidecar. */
export class DefinitionHosts {
  readonly #supervisor: Supervisor;
  readonly #log: Log;
  readonly #byTenant = new Map<string, Host>();
  /** Every runtime, including those that have been replaced and are finishing their work. */
  readonly #running = new Set<{ runtime: WorkflowRuntime }>();
  readonly #refreshes = new CoalescingJob(() => this.#refresh());
  readonly #memory = new DefinitionMemory();
  #isStopped = false;

  constructor(supervisor: Supervisor, log: Log) {
    this.#supervisor = supervisor;
    this.#log = log;
  }

  start(): void {
    this.#supervisor.whenTakingWorkers(({ context: { lifetime } }) => {
      lifetime.every(POLL_INTERVAL, () => this.refresh());
      lifetime.onEnd(() => {
        this.#byTenant.clear();
        for (const host of this.#running) void this.#retire(host, 0);
        if (!this.#isStopped) this.start();
      });
      void this.refresh();
    });
  }

  /** Resolves once this sidecar runs what is published. It never rejects, since the next poll tries again. */
  refresh(): Promise<void> {
    return this.#refreshes.run();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    const current = [...this.#byTenant.values()].flatMap((host) => [host, host.httpWorker]);
    await Promise.all(current.map((part) => this.#retire(part, STOP_TIMEOUT)));
  }

  async #refresh(): Promise<void> {
    if (this.#isStopped || !this.#supervisor.isServing) return;
    const { epoch } = this.#supervisor;
    const { store, lifetime, isDiskFull } = epoch.context;
    if (isDiskFull) return;
    const warn = (error: unknown): void => {
      if (!lifetime.isOver) this.#log.warn({ reason: messageOf(error) }, "cannot run the stored definitions yet");
    };
    const fingerprints = await epoch.reads.run(() => store.definitions.fingerprints()).catch(warn);
    if (!fingerprints) return;
    for (const tenant of new Set([...fingerprints.keys(), ...this.#byTenant.keys()])) {
      const fingerprint = fingerprints.get(tenant) ?? "";
      const host = this.#byTenant.get(tenant);
      if (host?.fingerprint !== fingerprint || !host.httpWorker.isConnected)
        await this.#replace(epoch, tenant, fingerprint).catch(warn);
    }
  }

  async #replace(epoch: Epoch, tenant: string, fingerprint: string): Promise<void> {
    const { context, reads } = epoch;
    const former = this.#byTenant.get(tenant);
    const rows = await reads.run(() => context.store.definitions.versions(tenant));
    const published = rows.filter(({ version }) => version !== DRAFT);
    const latest = [...new Map(published.map((row) => [row.name, row])).values()];
    epoch.workers.reserveNames(
      tenant,
      latest.map(({ name }) => name),
    );
    // Here rather than with the publication, so that a crash just after it leaves no triggers out.
    for (const row of latest.filter(({ id }) => !former?.declared.has(id))) await this.#declare(epoch, row);
    if (context.lifetime.isOver || this.#isStopped) return;

    this.#byTenant.delete(tenant);
    if (published.length > 0) {
      const runtime = this.#runtimeFor(epoch, tenant, published, () => Object.assign(host, { fingerprint: undefined }));
      const httpWorker = former?.httpWorker.isConnected ? former.httpWorker : this.#httpWorkerFor(epoch, tenant);
      const host: Host = { runtime, fingerprint, declared: new Set(latest.map(({ id }) => id)), httpWorker };
      const added = [host, httpWorker].filter((part) => !this.#running.has(part));
      this.#byTenant.set(tenant, host);
      for (const part of added) this.#running.add(part);
      await Promise.all(added.map((part) => part.runtime.start()));
    }
    if (!former) return;
    void this.#retire(former);
    if (former.httpWorker !== this.#byTenant.get(tenant)?.httpWorker) void this.#retire(former.httpWorker);
  }

  /** A trigger that today's limits refuse must not keep the tenant's definitions from running. */
  async #declare(epoch: Epoch, row: VersionRow): Promise<void> {
    const { definition } = await epoch.reads.run(() => loadPublished(epoch.context, row.tenant, row.name, row.version));
    await declareTriggers(epoch, row, definition).catch((error) => {
      if (epoch.context.lifetime.isOver) throw error;
      this.#log.warn({ definition: row.name, reason: messageOf(error) }, "cannot store the triggers of a definition");
    });
  }

  #runtimeFor(
    { context, reads }: Epoch,
    tenant: string,
    rows: VersionRow[],
    onDisconnect: () => void,
  ): WorkflowRuntime {
    const runtime = this.#connect(tenant, onDisconnect, CACHED_WORKFLOWS);
    const versions = new Map(rows.map(({ name }) => [name, [] as number[]]));
    for (const { name, version } of rows) versions.get(name)?.push(version);
    hostDefinitions(runtime, {
      definitions: [...versions].map(([name, versions]) => ({ name, versions })),
      load: (name, version) => reads.run(() => loadPublished(context, tenant, name, version), tenant),
      parentOf: async (instanceId) =>
        (await reads.run(() => context.store.instances.loadOne({ tenant, instanceId }), tenant))?.parent?.instanceId,
      publish: (publication) =>
        new Operations(this.#supervisor, trusted(tenant), { isPaced: true }).publish(publication),
      log: this.#log,
      checkBounds: { tenant, lifetime: context.lifetime, millis: context.settings.limits.schemaTime },
    });
    return runtime;
  }

  #httpWorkerFor({ context: { settings } }: Epoch, tenant: string): HttpWorker {
    const { definitions } = settings;
    const runtime = this.#connect(tenant, () => Object.assign(httpWorker, { isConnected: false }), 0);
    const httpWorker: HttpWorker = { runtime, isConnected: true };
    hostRequests(runtime, {
      allowedHosts: definitions.allowedHosts,
      secrets: (name) =>
        name.includes("/")
          ? undefined
          : definitions.secrets.get(tenant === DEFAULT_TENANT ? name : `${tenant}/${name}`),
      maxResponseBytes: settings.limits.payloadSize,
    });
    return httpWorker;
  }

  #connect(tenant: string, onDisconnect: () => void, maxCachedWorkflows: number): WorkflowRuntime {
    const connection = inProcessConnection(this.#supervisor, { tenant, onDisconnect });
    const codec = new KeepsEncoded((payload) => excessIn("A payload", payload));
    const memory = { [WORKFLOW_MEMORY]: this.#memory };
    return new WorkflowRuntime({ ...connection, ...memory, logger: SILENT, codec, maxCachedWorkflows });
  }

  async #retire(host: { runtime: WorkflowRuntime }, timeout?: 0 | typeof STOP_TIMEOUT): Promise<void> {
    await host.runtime.stop({ timeout });
    this.#running.delete(host);
  }
}
