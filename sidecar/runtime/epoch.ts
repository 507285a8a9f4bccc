// The runtime drives the engine: it commits commands in batches, hands work to workers, fires timers, enforces limits
// and holds the sidecar's lease. It knows no protocol, and its clock is injected. This file wires its services together.

import type { Settings } from "../config/settings.js";
import { keyOf } from "../engine/instance.js";
import { isTimed, parseQueue } from "../engine/work.js";
import type { Store } from "../store/store.js";
import { AdmissionController } from "./admission-controller.js";
import { Affinity } from "./affinity.js";
import { AnswerRelay } from "./answer-relay.js";
import { AuditLog } from "./audit-log.js";
import { Backlog } from "./backlog.js";
import { ChangeNotifier } from "./change-notifier.js";
import { ClockSteps } from "./clock-steps.js";
import { CoalescingJob } from "./coalescing-job.js";
import { Committer } from "./committer.js";
import type { Context } from "./context.js";
import { DefinitionNames } from "./definition-names.js";
import { Deliveries } from "./deliveries.js";
import { Dispatcher } from "./dispatcher.js";
import { EarlyCommits } from "./early-commits.js";
import type { Environment } from "./environment.js";
import { yieldToEventLoop } from "./environment.js";
import { InstanceCache } from "./instance-cache.js";
import { LargePayloads } from "./large-payloads.js";
import { Lifetime } from "./lifetime.js";
import { Membership } from "./membership.js";
import { type Hint, Peers } from "./peers.js";
import { placeWork } from "./placement.js";
import { Queries } from "./queries.js";
import { type QueueDepth, queueDepths } from "./queue-depths.js";
import { ReadSlots } from "./read-slots.js";
import { startRetention } from "./retention.js";
import { Timers } from "./timers.js";
import { Waiters } from "./waiters.js";
import { WorkerLifecycle } from "./worker-lifecycle.js";
import { WorkerRegistry } from "./worker-registry.js";
import { WorkflowTaskBuilder } from "./workflow-tasks.js";

const POLL_INTERVAL = 1_000;
/** Commits, claims and the lease must find a connection whatever callers read. */
const RESERVED_CONNECTIONS = 3;

/**
 * A sidecar's services under one lease. Whenever the outcome of a write is in doubt, the epoch ends and takes all
 * that is in memory with it. The next one begins from the rows, so the only recovery is that from a crash.
 */
export class Epoch {
  readonly context: Context;
  readonly committer: Committer;
  readonly workers: WorkerLifecycle;
  readonly deliveries: Deliveries;
  readonly queries: Queries;
  readonly waiters: Waiters;
  readonly changes: ChangeNotifier;
  readonly reads: ReadSlots;
  readonly audit: AuditLog;
  readonly relay: AnswerRelay;
  readonly clockSteps: ClockSteps;
  /** Called when the outbox may have calls to apply. Those pass through the operations, which lie above the runtime. */
  onOutboxCalls: (() => void) | undefined;
  readonly #peers: Peers;
  readonly #largePayloads: LargePayloads;
  readonly #backlog: Backlog;
  readonly #dispatcher: Dispatcher;
  readonly #admission: AdmissionController;
  readonly #membership: Membership;
  readonly #earlyCommits: EarlyCommits;
  readonly #deletedWorkCheck = new CoalescingJob(() => this.#dispatcher.dropDeleted());

  constructor(store: Store, settings: Settings, environment: Environment, isDiskFull: boolean) {
    const lifetime = new Lifetime(environment.clock);
    const shared = store.database.broadcast !== undefined;
    const isServed = (queue: string): boolean =>
      registry.workersFor(queue).length > 0 || peers.serving(queue).length > 0;
    const context: Context = {
      ...environment,
      sidecarId: environment.newId(),
      settings,
      store,
      shared,
      isDiskFull,
      lifetime,
      definitionNames: new DefinitionNames(),
      isServed,
    };
    const cache = new InstanceCache();
    const affinity = new Affinity();
    const peers = new Peers(context);
    const registry = new WorkerRegistry(peers, context.definitionNames);
    const reads = new ReadSlots(Math.max(1, settings.postgres.poolSize - RESERVED_CONNECTIONS), environment.clock);
    const waiters = new Waiters(context, peers);
    const changes = new ChangeNotifier(context, peers);
    const backlog: Backlog = new Backlog(
      context,
      peers,
      (queue) => (isTimed(parseQueue(queue)) ? timers : dispatcher),
      () => committer.isContended,
      (gates) => admission.changed(gates),
    );
    const admission: AdmissionController = new AdmissionController(context, {
      registry,
      peers,
      waitingHere: (gate) => dispatcher.waitingBehind(gate),
      admitted: (queue) => {
        backlog.note(queue, environment.clock.now());
        peers.notify({ about: "queue", key: queue });
      },
    });
    const earlyCommits: EarlyCommits = new EarlyCommits(context, {
      registry,
      peers,
      claimed: (key) => dispatcher.find(key),
    });
    const dispatcher: Dispatcher = new Dispatcher(context, {
      registry,
      affinity,
      backlog,
      peers,
      deliver: (claimed, worker) => deliveries.deliver(claimed, worker),
      // Another sidecar has run it since, perhaps.
      turnClaimed: (turn) => shared && cache.forget(keyOf(turn)),
      mayStillCommit: (claimed) => earlyCommits.mayStillCommit(claimed),
      leftGates: (gates) => admission.changed(gates),
    });
    this.audit = new AuditLog(context);
    const largePayloads = new LargePayloads(context);
    const committer: Committer = new Committer(context, cache, this.audit, largePayloads, {
      place: (drafts) =>
        placeWork(drafts, context, peers, (queue) => (backlog.isCrowded(queue) ? 0 : dispatcher.room(queue))),
      committed: (drafts) => {
        dispatcher.committed(drafts);
        earlyCommits.committed(drafts);
        waiters.committed(drafts);
        changes.committed(drafts);
        admission.committed(drafts);
        if (drafts.some(({ before, instance }) => before && !instance)) void largePayloads.sweep();
      },
    });
    const timers = new Timers(context, committer, (fired) => {
      for (const { kind, gates } of fired) if (kind === "cancelled" && gates) admission.changed(gates);
      backlog.checkAll();
    });
    const workflowTasks = new WorkflowTaskBuilder(context, cache, reads);
    const queries = new Queries(context, dispatcher, committer, earlyCommits);
    const deliveries = new Deliveries(context, {
      dispatcher,
      committer,
      workflowTasks,
      affinity,
      peers,
      queries,
      backlog,
      earlyCommits,
    });
    const membership = new Membership(context, {
      peers,
      servedQueues: () => registry.queues(),
      workers: () => this.workers.list(),
      foundOutboxCalls: () => this.onOutboxCalls?.(),
      refreshed: (freedWork) => {
        registry.changed();
        if (freedWork) peers.notify({ about: "work" });
        if (freedWork) lifetime.dependOn(backlog.scan().then(() => this.clockSteps.checkStore()));
      },
    });
    this.workers = new WorkerLifecycle(context, {
      registry,
      dispatcher,
      deliveries,
      backlog,
      advertise: () => membership.advertise(),
      review: () => this.#deletedWorkCheck.run().then(() => admission.sweep()),
    });
    this.clockSteps = new ClockSteps(context, {
      committer,
      idleUntil: (time) => backlog.idleUntil(time),
      forgetTimes: () => {
        dispatcher.clockStepped();
        return backlog.clockStepped();
      },
    });
    this.context = context;
    this.committer = committer;
    this.deliveries = deliveries;
    this.queries = queries;
    this.#admission = admission;
    this.waiters = waiters;
    this.changes = changes;
    this.reads = reads;
    this.relay = new AnswerRelay(context, peers, reads);
    this.#peers = peers;
    this.#largePayloads = largePayloads;
    this.#backlog = backlog;
    this.#dispatcher = dispatcher;
    this.#membership = membership;
    this.#earlyCommits = earlyCommits;
  }

  async start(formerIds: readonly string[]): Promise<void> {
    const { lifetime, shared, store, isDiskFull } = this.context;
    const { space } = store.database;
    if (isDiskFull) space?.releaseReserve();
    // Before any worker can connect, since the hosts come later.
    for (const [tenant, names] of await store.definitions.publishedNames()) this.workers.reserveNames(tenant, names);
    this.#peers.listen((hint) => this.#follow(hint));
    await this.#membership.join(formerIds);
    if (!isDiskFull) space?.limitGrowth();
    await this.#backlog.scan();
    lifetime.dependOn(this.clockSteps.checkStore());
    lifetime.every(POLL_INTERVAL, async () => {
      if (!isDiskFull) space?.limitGrowth();
      await this.clockSteps.poll();
      this.#dispatcher.shed();
      if (shared) this.waiters.poll();
      if (shared) await this.#deletedWorkCheck.run();
      if (shared) await this.relay.collect();
      if (shared) await this.clockSteps.checkPeers();
      await this.#backlog.scan();
      await this.#admission.sweep();
      await this.#earlyCommits.poll();
    });
    startRetention(this.context, this.committer);
    lifetime.every(this.context.settings.retention.interval, () => this.#largePayloads.sweep());
  }

  /** The work that waits for a worker: of one tenant, or of all. */
  queueDepths(tenant?: string): Promise<QueueDepth[]> {
    return queueDepths(this.context, this.#dispatcher.held(), tenant);
  }

  /** Commits what has been accepted, then gives up the lease. */
  async stop(): Promise<void> {
    this.#dispatcher.pause();
    await Promise.all([this.committer.flush(), this.audit.flush()]);
    // The answers of that commit go out before the streams are closed.
    await yieldToEventLoop(this.context.clock);
    this.context.lifetime.end();
    await this.committer.flush();
    await this.#membership.leave();
  }

  #follow({ about, key = "" }: Hint): void {
    const { clock, lifetime, sidecarId } = this.context;
    if (about === "queue") this.#backlog.note(key, clock.now());
    else if (about === "work") lifetime.dependOn(this.#backlog.scan());
    else if (about === "instance") this.waiters.read(key);
    else if (about === "list") this.changes.notify(key);
    else if (about === "dropped") lifetime.dependOn(this.#deletedWorkCheck.run());
    else if (about === "turn") this.#earlyCommits.requestHere(key);
    else if (about === "gate") this.#admission.lookIfServed(key);
    else if (about === "answers" && key === sidecarId) lifetime.dependOn(this.relay.collect());
    else if (about === "outbox") this.onOutboxCalls?.();
    else if (about === "leases") this.#membership.refresh();
  }
}
