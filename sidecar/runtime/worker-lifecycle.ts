import { ForbiddenError, quote } from "../../src/common/errors.js";
import { withoutEntityPrefix } from "../engine/entity-keys.js";
import { queueOf, type WorkKey } from "../engine/work.js";
import type { Backlog } from "./backlog.js";
import type { Context } from "./context.js";
import type { Deliveries } from "./deliveries.js";
import type { Dispatcher } from "./dispatcher.js";
import { type ClaimedWork, type WorkerChannel, WorkerConnection, type WorkerProfile } from "./worker-connection.js";
import { type ListedWorker, listingOf } from "./worker-list.js";
import type { WorkerRegistry } from "./worker-registry.js";

export interface WorkersParts {
  readonly registry: WorkerRegistry;
  readonly dispatcher: Dispatcher;
  readonly deliveries: Deliveries;
  readonly backlog: Backlog;
  /** What this sidecar serves has changed. */
  advertise(): void;
  /** Looks for what a new worker may change: limits, and activities that it has brought along. */
  review(): Promise<void>;
}

/** Handles a worker's connecting, draining and disconnecting. `WorkerRegistry` lists those that are connected. */
export class WorkerLifecycle {
  readonly #context: Context;
  readonly #parts: WorkersParts;

  constructor(context: Context, parts: WorkersParts) {
    this.#context = context;
    this.#parts = parts;
  }

  /** `running` are the activities that it began on an earlier connection, to this sidecar or another. */
  join(
    profile: WorkerProfile,
    channel: WorkerChannel,
    running: readonly WorkKey[] = [],
    draining = false,
  ): WorkerConnection {
    const { registry, dispatcher } = this.#parts;
    const { log, lifetime } = this.#context;
    const previous = registry.find(profile.tenant, profile.id);
    if (previous?.profile.isHost && !profile.isHost)
      throw new ForbiddenError(`The worker's id ${quote(profile.id)} is the sidecar's own.`);
    if (previous) {
      this.#disconnect(previous, (claimed) => dispatcher.release(claimed));
      previous.channel.dismiss();
    }
    const worker = new WorkerConnection(profile, channel, this.#context.clock.now());
    worker.draining = draining;
    registry.add(worker);
    dispatcher.adopt(worker, running);
    this.#registryChanged();
    lifetime.dependOn(this.#findWorkFor(worker));
    if (!profile.isHost) log.info({ workerId: profile.id }, "worker connected");
    return worker;
  }

  drain(worker: WorkerConnection): void {
    worker.draining = true;
    this.#registryChanged();
  }

  /** One that is expected back, with a new credential or a new stream, is not lost. Its activities wait for a lease. */
  leave(worker: WorkerConnection, isExpectedBack = false): void {
    const { registry, dispatcher, deliveries } = this.#parts;
    const { clock, lifetime, log, settings } = this.#context;
    if (lifetime.isOver || !registry.has(worker)) return;
    const suspect = worker.inQuarantine(clock.elapsed());
    const isCounted = (claimed: ClaimedWork): boolean =>
      suspect ? claimed === suspect : claimed.work.kind !== "turn" || !!claimed.workflowTask;
    this.#disconnect(worker, (claimed) => {
      if (isExpectedBack && claimed.work.kind === "activity") claimed.work.dueAt = clock.now() + settings.workers.lease;
      // A worker that was draining has given up on what is left. Any other may have died of it.
      if (isExpectedBack || worker.draining) dispatcher.release(claimed);
      else deliveries.lose(claimed, isCounted(claimed));
    });
    this.#registryChanged();
    if (!worker.profile.isHost) log.info({ workerId: worker.profile.id }, "worker disconnected");
  }

  /** A worker that cannot announce its names says that it lacks this one. The work waits for a worker that has it. */
  takeBack(worker: WorkerConnection, key: WorkKey): void {
    const claimed = worker.find(key);
    if (!claimed || !this.#parts.registry.has(worker)) return;
    const queue = queueOf(claimed.work);
    if (!worker.lacks.has(queue)) {
      this.#context.log.warn(
        { workerId: worker.profile.id, name: withoutEntityPrefix(claimed.work.name) },
        "a worker lacks a name, so its work waits",
      );
    }
    worker.lacks.add(queue);
    this.#parts.dispatcher.release(claimed);
    this.#registryChanged();
  }

  /** Keeps the work of these definitions, which are all that the tenant has published, from its workers. */
  reserveNames(tenant: string, names: readonly string[]): void {
    const { registry } = this.#parts;
    registry.definitionNames.set(tenant, names);
    registry.changed();
  }

  list(): ListedWorker[] {
    const connected = this.#parts.registry.all().filter(({ profile }) => !profile.isHost);
    return connected.map((worker) => listingOf(worker, this.#context.sidecarId));
  }

  /** Whether any worker here has work whose outcome is wanted. */
  get areBusy(): boolean {
    return this.#parts.registry
      .all()
      .some(({ taken }) => taken.turn.size > 0 || [...taken.activity.values()].some(({ aborted }) => !aborted));
  }

  /** A worker has turned out to take more, or less, than it was thought to. */
  setPattern(worker: WorkerConnection, claim: string, holds: boolean): void {
    const { patterns } = worker.profile;
    if (patterns.has(claim) === holds || !this.#parts.registry.has(worker)) return;
    if (holds) patterns.add(claim);
    else patterns.delete(claim);
    this.#registryChanged();
  }

  /** The worker is still connected, but will not answer this. Unless `counted`, the work is not to blame. */
  giveUpOn(worker: WorkerConnection, key: WorkKey, counted = true): void {
    const claimed = worker.find(key);
    if (claimed && !claimed.answered) this.#parts.deliveries.lose(claimed, counted);
  }

  #disconnect(worker: WorkerConnection, takeBack: (claimed: ClaimedWork) => void): void {
    this.#parts.registry.remove(worker);
    for (const claimed of [...worker.taken.turn.values(), ...worker.taken.activity.values()]) {
      if (!claimed.answered) takeBack(claimed);
    }
  }

  #registryChanged(): void {
    this.#parts.registry.changed();
    this.#parts.dispatcher.shed();
    this.#parts.advertise();
  }

  async #findWorkFor(worker: WorkerConnection): Promise<void> {
    const { store, clock } = this.#context;
    const queues = (await store.work.pendingQueues())
      .map(({ queue }) => queue)
      .filter((queue) => this.#parts.registry.workersFor(queue).includes(worker));
    await store.work.hurryStalled(queues, clock.now());
    await this.#parts.backlog.scan();
    await this.#parts.review();
  }
}
