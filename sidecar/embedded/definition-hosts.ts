import { messageOf } from "../../src/common/errors.js";
import { IN_PROCESS } from "../../src/wire/transport.js";
import { WorkflowRuntime } from "../../src/worker/runtime.js";
import { DEFAULT_TENANT } from "../auth/identity.js";
import { hostDefinitions, hostRequests } from "../definitions/host.js";
import { declareTriggers, loadPublished } from "../definitions/published.js";
import { dialInProcess } from "./in-process.js";
import { Coalesced } from "../runtime/coalescing-job.js";
import type { Log } from "../runtime/environment.js";
import type { Supervisor } from "../runtime/supervisor.js";
import type { Term } from "../runtime/epoch.js";
import { DRAFT, type VersionRow } from "../store/definition-store.js";

interface Host {
  readonly runtime: WorkflowRuntime;
  /** Of the versions that it has. Absent once it has lost its connection. */
  fingerprint: string | undefined;
  /** The ids of the versions whose triggers it has seen declared. */
  readonly declared: Set<string>;
  /** It passes from host to host, so that a publication cuts off no request. */
  readonly sender: Sender;
}

/** Sends the HTTP requests. It has slots of its own, so a slow server keeps no instance from loading its definition. */
interface Sender {
  readonly runtime: WorkflowRuntime;
  isConnected: boolean;
}

const POLL_INTERVAL = 1_000;
/** The cache is laid out in advance, and there is one for each tenant. */
const CACHED_WORKFLOWS = 1_000;
const STOP_PATIENCE = "2s";
const ignore = (): void => {};
/** What a runtime logs may quote an instance's data. Its state says the same. */
const SILENT = { service: { error: ignore, warn: ignore, info: ignore, debug: ignore } };

/** Runs stored definitions: for each tenant that has any, ordinary runtimes inside the sidecar. */
export class Hosts {
  readonly #supervisor: Supervisor;
  readonly #log: Log;
  readonly #byTenant = new Map<string, Host>();
  /** Also those that have been replaced, and are finishing their work. */
  readonly #running = new Set<{ runtime: WorkflowRuntime }>();
  readonly #refreshes = new Coalesced(() => this.#refresh());
  #isStopped = false;

  constructor(supervisor: Supervisor, log: Log) {
    this.#supervisor = supervisor;
    this.#log = log;
  }

  start(): void {
    this.#supervisor.whenServing(({ context: { lifetime } }) => {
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
    const current = [...this.#byTenant.values()].flatMap((host) => [host, host.sender]);
    await Promise.all(current.map((part) => this.#retire(part, STOP_PATIENCE)));
  }

  async #refresh(): Promise<void> {
    if (this.#isStopped || !this.#supervisor.isServing) return;
    const { term } = this.#supervisor;
    const { store, lifetime } = term.context;
    const warn = (error: unknown): void => {
      if (!lifetime.isOver) this.#log.warn({ reason: messageOf(error) }, "cannot run the stored definitions yet");
    };
    const fingerprints = await term.reads.pass(() => store.definitions.fingerprints()).catch(warn);
    if (!fingerprints) return;
    for (const tenant of new Set([...fingerprints.keys(), ...this.#byTenant.keys()])) {
      const fingerprint = fingerprints.get(tenant) ?? "";
      const host = this.#byTenant.get(tenant);
      if (host?.fingerprint !== fingerprint || !host.sender.isConnected)
        await this.#replace(term, tenant, fingerprint).catch(warn);
    }
  }

  async #replace(term: Term, tenant: string, fingerprint: string): Promise<void> {
    const { context, reads } = term;
    const former = this.#byTenant.get(tenant);
    const rows = await reads.pass(() => context.store.definitions.versions(tenant));
    const published = rows.filter(({ version }) => version !== DRAFT);
    const latest = [...new Map(published.map((row) => [row.name, row])).values()];
    // Here rather than with the publication, so that a crash just after it leaves no triggers out.
    for (const row of latest.filter(({ id }) => !former?.declared.has(id))) await this.#declare(term, row);
    if (context.lifetime.isOver || this.#isStopped) return;

    this.#byTenant.delete(tenant);
    if (published.length > 0) {
      const runtime = this.#runtimeFor(term, tenant, published, () => Object.assign(host, { fingerprint: undefined }));
      const sender = former?.sender.isConnected ? former.sender : this.#senderFor(term, tenant);
      const host: Host = { runtime, fingerprint, declared: new Set(latest.map(({ id }) => id)), sender };
      const added = [host, sender].filter((part) => !this.#running.has(part));
      this.#byTenant.set(tenant, host);
      for (const part of added) this.#running.add(part);
      await Promise.all(added.map((part) => part.runtime.start()));
    }
    if (!former) return;
    void this.#retire(former);
    if (former.sender !== this.#byTenant.get(tenant)?.sender) void this.#retire(former.sender);
  }

  /** A trigger that today's limits refuse must not keep the tenant's definitions from running. */
  async #declare(term: Term, row: VersionRow): Promise<void> {
    const { definition } = await term.reads.pass(() => loadPublished(term.context, row.tenant, row.name, row.version));
    await declareTriggers(term, row, definition).catch((error) => {
      if (term.context.lifetime.isOver) throw error;
      this.#log.warn({ definition: row.name, reason: messageOf(error) }, "cannot store the triggers of a definition");
    });
  }

  #runtimeFor({ context, reads }: Term, tenant: string, rows: VersionRow[], onHangUp: () => void): WorkflowRuntime {
    const runtime = this.#connect(tenant, onHangUp, CACHED_WORKFLOWS);
    const versions = new Map(rows.map(({ name }) => [name, [] as number[]]));
    for (const { name, version } of rows) versions.get(name)?.push(version);
    hostDefinitions(runtime, {
      definitions: [...versions].map(([name, versions]) => ({ name, versions })),
      load: (name, version) => reads.pass(() => loadPublished(context, tenant, name, version)),
      parentOf: async (instanceId) =>
        (await reads.pass(() => context.store.instances.loadOne({ tenant, instanceId })))?.parent?.instanceId,
      log: this.#log,
    });
    return runtime;
  }

  #senderFor({ context: { settings } }: Term, tenant: string): Sender {
    const { allowedHosts, secrets } = settings.definitions;
    const runtime = this.#connect(tenant, () => Object.assign(sender, { isConnected: false }), 0);
    const sender: Sender = { runtime, isConnected: true };
    hostRequests(runtime, {
      allowedHosts,
      secrets: (name) =>
        name.includes("/") ? undefined : secrets.get(tenant === DEFAULT_TENANT ? name : `${tenant}/${name}`),
      maxResponseBytes: settings.limits.payloadSize,
    });
    return sender;
  }

  #connect(tenant: string, onHangUp: () => void, maxCachedWorkflows: number): WorkflowRuntime {
    const dial = dialInProcess(Promise.resolve(this.#supervisor), { tenant, onHangUp });
    const connection = { address: "in-process:1", tls: false, [IN_PROCESS]: dial };
    return new WorkflowRuntime({ ...connection, logger: SILENT, maxCachedWorkflows });
  }

  async #retire(host: { runtime: WorkflowRuntime }, timeout?: 0 | typeof STOP_PATIENCE): Promise<void> {
    await host.runtime.stop({ timeout });
    this.#running.delete(host);
  }
}
