import { Gate } from "../../src/common/semaphore.js";
import type { Settings } from "../config/settings.js";
import { keyOf } from "../engine/instance.js";
import { isTimed, parseQueue } from "../engine/work.js";
import type { Store } from "../store/store.js";
import { Affinity } from "./affinity.js";
import { AuditLog } from "./audit-log.js";
import { Backlog } from "./backlog.js";
import { Coalesced } from "./coalescing-job.js";
import { Committer } from "./committer.js";
import type { Context } from "./context.js";
import { Deliveries } from "./deliveries.js";
import { Dispatcher } from "./dispatcher.js";
import type { Environment } from "./environment.js";
import { Gatekeeper } from "./admission-controller.js";
import { InstanceCache } from "./instance-cache.js";
import { Lifetime } from "./lifetime.js";
import { Membership } from "./membership.js";
import { Offers } from "./workflow-tasks.js";
import { type Hint, Peers } from "./peers.js";
import { placeWork } from "./placement.js";
import { Pulses } from "./change-notifier.js";
import { Queries } from "./queries.js";
import { startRetention } from "./retention.js";
import { Roster } from "./worker-registry.js";
import { Timers } from "./timers.js";
import { Waiters } from "./waiters.js";
import { Workers } from "./workers.js";

const POLL_INTERVAL = 1_000;
/** Commits, claims and the lease must find a connection whatever callers read. */
const RESERVED_CONNECTIONS = 3;

/**
 * A sidecar's services under one lease. Whenever the outcome of a write is in doubt, the term ends and takes all
 * that is in memory with it. The next one begins from the rows, so the only recovery is that from a crash.
 */
export class Term {
  readonly context: Context;
  readonly committer: Committer;
  readonly workers: Workers;
  readonly deliveries: Deliveries;
  readonly queries: Queries;
  readonly waiters: Waiters;
  readonly pulses: Pulses;
  readonly reads: Gate;
  readonly audit: AuditLog;
  readonly #peers: Peers;
  readonly #backlog: Backlog;
  readonly #dispatcher: Dispatcher;
  readonly #gatekeeper: Gatekeeper;
  readonly #membership: Membership;
  readonly #doubts = new Coalesced(() => this.#dispatcher.dropDeleted());

  constructor(store: Store, settings: Settings, environment: Environment) {
    const lifetime = new Lifetime(environment.clock);
    const shared = store.database.broadcast !== undefined;
    const isServed = (queue: string): boolean => roster.takers(queue).length > 0 || peers.serving(queue).length > 0;
    const context: Context = {
      ...environment,
      sidecarId: environment.newId(),
      settings,
      store,
      shared,
      lifetime,
      isServed,
    };
    const cache = new InstanceCache();
    const affinity = new Affinity();
    const peers = new Peers(context);
    const roster = new Roster(peers);
    const reads = new Gate(Math.max(1, settings.postgres.poolSize - RESERVED_CONNECTIONS));
    const waiters = new Waiters(context, peers);
    const pulses = new Pulses(context, peers);
    const backlog: Backlog = new Backlog(
      context,
      peers,
      (queue) => (isTimed(parseQueue(queue)) ? timers : dispatcher),
      (gates) => gatekeeper.changed(gates),
    );
    const gatekeeper: Gatekeeper = new Gatekeeper(context, {
      roster,
      peers,
      waitingHere: (gate) => dispatcher.waitingBehind(gate),
      admitted: (queue) => {
        backlog.note(queue, environment.clock.now());
        peers.tell({ about: "queue", key: queue });
      },
    });
    const dispatcher: Dispatcher = new Dispatcher(context, {
      roster,
      affinity,
      backlog,
      peers,
      deliver: (held, seat) => deliveries.deliver(held, seat),
      // Another sidecar has run it since, perhaps.
      claimed: (turn) => shared && cache.forget(keyOf(turn)),
      leftGates: (gates) => gatekeeper.changed(gates),
    });
    this.audit = new AuditLog(context);
    const committer = new Committer(context, cache, this.audit, {
      place: (drafts) =>
        placeWork(drafts, context, peers, (queue) => (backlog.isCrowded(queue) ? 0 : dispatcher.room(queue))),
      committed: (drafts) => {
        dispatcher.committed(drafts);
        waiters.committed(drafts);
        pulses.committed(drafts);
        gatekeeper.committed(drafts);
      },
    });
    const timers = new Timers(context, committer, () => backlog.checkAll());
    const offers = new Offers(context, cache, reads);
    const queries = new Queries(context, dispatcher, committer);
    const deliveries = new Deliveries(context, { dispatcher, committer, offers, affinity, peers, queries, backlog });
    const membership = new Membership(context, {
      peers,
      servedQueues: () => roster.queues(),
      workers: () => this.workers.list(),
      refreshed: (freedWork) => {
        roster.changed();
        if (freedWork) peers.tell({ about: "work" });
        if (freedWork) lifetime.dependOn(backlog.scan());
      },
    });
    this.workers = new Workers(context, {
      roster,
      dispatcher,
      deliveries,
      backlog,
      advertise: () => membership.advertise(),
      review: () => this.#doubts.run().then(() => gatekeeper.sweep()),
    });
    this.context = context;
    this.committer = committer;
    this.deliveries = deliveries;
    this.queries = queries;
    this.#gatekeeper = gatekeeper;
    this.waiters = waiters;
    this.pulses = pulses;
    this.reads = reads;
    this.#peers = peers;
    this.#backlog = backlog;
    this.#dispatcher = dispatcher;
    this.#membership = membership;
  }

  async start(formerIds: readonly string[]): Promise<void> {
    const { lifetime, shared } = this.context;
    this.#peers.listen((hint) => this.#follow(hint));
    await this.#membership.join(formerIds);
    await this.#backlog.scan();
    lifetime.every(POLL_INTERVAL, async () => {
      this.#dispatcher.shed();
      if (shared) this.waiters.poll();
      if (shared) await this.#doubts.run();
      await this.#backlog.scan();
      await this.#gatekeeper.sweep();
    });
    startRetention(this.context, this.committer);
  }

  /** Commits what has been accepted, then gives up the lease. */
  async stop(): Promise<void> {
    this.#dispatcher.pause();
    await Promise.all([this.committer.flush(), this.audit.flush()]);
    // The answers of that commit go out before the streams are closed.
    await new Promise<void>((resolve) => this.context.clock.soon(resolve));
    this.context.lifetime.end();
    await this.committer.flush();
    await this.#membership.leave();
  }

  #follow({ about, key = "" }: Hint): void {
    const { clock, lifetime } = this.context;
    if (about === "queue") this.#backlog.note(key, clock.now());
    else if (about === "work") lifetime.dependOn(this.#backlog.scan());
    else if (about === "instance") this.waiters.read(key);
    else if (about === "list") this.pulses.beat(key);
    else if (about === "dropped") lifetime.dependOn(this.#doubts.run());
    else if (about === "gate") this.#gatekeeper.lookIfServed(key);
    else if (about === "leases") this.#membership.refresh();
  }
}
