import { messageOf, UnavailableError } from "../../src/common/errors.js";
import type { Settings } from "../config/settings.js";
import { HEAP_SIZE } from "../heap-limits.js";
import { isDiskFull } from "../store/database.js";
import type { Store } from "../store/store.js";
import type { Environment } from "./environment.js";
import { Epoch } from "./epoch.js";
import { whenDiskHasRoom } from "./full-disk.js";
import { LargeReads } from "./large-reads.js";
import { Lifetime } from "./lifetime.js";
import { UnsentResponses } from "./unsent-responses.js";
import type { Cancellation } from "./waiters.js";

const FIRST_PAUSE = 50;
const MAX_PAUSE = 1_000;
const STOP_TIMEOUT = 5_000;

/** On its way out, an instance takes up to this many times `limits.payloadSize` of the heap. */
const PAYLOADS_PER_READ = 16;

/** Keeps an epoch running: when one ends in an error, it begins the next as soon as the database lets it. */
export class Supervisor {
  readonly #store: Store;
  readonly settings: Settings;
  /** These outlast an epoch, as the responses do. */
  readonly unsentResponses: UnsentResponses;
  readonly largeReads: LargeReads;
  readonly #environment: Environment;
  readonly #lifetime: Lifetime;
  /** Earlier epochs whose leases may still stand. */
  #formerIds: string[] = [];
  #lastReason = "";
  #isDiskFull = false;
  #latest: Epoch | undefined;
  #serving: Epoch | undefined;
  readonly #awaitingEpoch = new Set<(epoch: Epoch) => void>();

  constructor(store: Store, settings: Settings, environment: Environment) {
    this.#store = store;
    this.settings = settings;
    this.#environment = environment;
    this.#lifetime = new Lifetime(environment.clock);
    const { bodiesInFlight, payloadSize } = settings.limits;
    const atOnce = Math.max(1, Math.floor(HEAP_SIZE / (PAYLOADS_PER_READ * payloadSize)));
    // Twice as much as of requests, since responses wait outside the heap.
    this.unsentResponses = new UnsentResponses(2 * bodiesInFlight, environment);
    this.largeReads = new LargeReads(atOnce, environment.clock, () => this.unsentResponses.whenRoom());
  }

  get isServing(): boolean {
    return !this.#lifetime.isOver && this.#serving?.context.lifetime.isOver === false;
  }

  /** Throws `UnavailableError` while there is none. */
  get epoch(): Epoch {
    if (this.#serving && this.isServing) return this.#serving;
    throw (
      this.#lifetime.refusal ??
      this.#serving?.context.lifetime.refusal ??
      new UnavailableError("The sidecar is starting.")
    );
  }

  /** Calls back once, now or when the next epoch begins. Returns the function that cancels that. */
  whenServing(callback: (epoch: Epoch) => void): () => void {
    if (this.isServing) callback(this.epoch);
    else this.#awaitingEpoch.add(callback);
    return () => this.#awaitingEpoch.delete(callback);
  }

  /** As `whenServing`, but it passes over the epochs of a full disk, which have no use for a worker. */
  whenTakingWorkers(callback: (epoch: Epoch) => void): () => void {
    const offer = (epoch: Epoch): void =>
      void (epoch.context.isDiskFull ? this.#awaitingEpoch.add(offer) : callback(epoch));
    return this.whenServing(offer);
  }

  /** Resolves once it serves again, it has stopped, or the caller has gone. */
  nextEpoch(cancellation: Cancellation): Promise<void> {
    return new Promise((resolve) => {
      if (this.isServing || this.#lifetime.isOver || cancellation.isCancelled) return resolve();
      const finish = (): void => {
        this.#awaitingEpoch.delete(finish);
        stopWatching();
        resolve();
      };
      const stopWatching = this.#lifetime.onEnd(finish);
      this.#awaitingEpoch.add(finish);
      cancellation.onCancel = finish;
    });
  }

  /** Rejects if the first epoch cannot begin. */
  async start(): Promise<void> {
    await this.#beginEpoch().catch((cause) => {
      if (!isDiskFull(cause)) throw cause;
      this.#noteFullDisk();
      return this.#beginEpoch();
    });
  }

  async stop(): Promise<void> {
    const serving = this.isServing ? this.#serving : undefined;
    this.#lifetime.end();
    const cancel = this.#environment.clock.after(STOP_TIMEOUT, () => this.#store.database.disconnect());
    try {
      await serving?.stop();
    } catch (error) {
      this.#environment.log.warn({ reason: messageOf(error) }, "could not give up the lease; it will run out");
    } finally {
      cancel();
      this.#latest?.context.lifetime.end();
    }
  }

  async #beginEpoch(): Promise<void> {
    const epoch = new Epoch(this.#store, this.settings, this.#environment, this.#isDiskFull);
    const { lifetime, sidecarId } = epoch.context;
    this.#latest = epoch;
    // Whatever still waits on a connection must fail, or it would wait for as long as the network is silent.
    lifetime.onEnd(() => this.#lifetime.isOver || this.#store.database.disconnect());
    const formerIds = this.#formerIds;
    this.#formerIds = [...formerIds.slice(0, 1), sidecarId];
    lifetime.dependOn(epoch.start(formerIds).then(() => this.#serve(epoch)));
    await new Promise<void>((resolve, reject) => {
      const cancel = this.whenServing(() => resolve());
      void lifetime.ended.then((cause) => {
        cancel();
        reject(cause);
      });
    });
    void lifetime.ended.then((cause) => this.#recover(cause, FIRST_PAUSE));
    if (epoch.context.isDiskFull) whenDiskHasRoom(epoch.context, () => epoch.stop());
  }

  #noteFullDisk(): void {
    if (!this.#isDiskFull)
      this.#environment.log.error({}, "the database's disk is full; serving only reads, terminations and purges");
    this.#isDiskFull = true;
  }

  #serve(epoch: Epoch): void {
    this.#serving = epoch;
    if (!this.isServing) return;
    this.#formerIds = [epoch.context.sidecarId];
    const awaiting = [...this.#awaitingEpoch];
    this.#awaitingEpoch.clear();
    for (const callback of awaiting) callback(epoch);
  }

  #recover(cause: unknown, pause: number): void {
    const { log } = this.#environment;
    if (this.#lifetime.isOver) return;
    // Only an epoch of a full disk ends in good order while the sidecar goes on.
    const isOutage = cause !== undefined && !isDiskFull(cause);
    if (cause === undefined) {
      this.#isDiskFull = false;
      log.info({}, "taking writes again after a full disk");
    } else if (!isOutage) this.#noteFullDisk();
    else if (pause === FIRST_PAUSE) log.error({ err: cause }, "lost the database; refusing calls until it is back");
    else if (messageOf(cause) !== this.#lastReason) log.warn({ reason: messageOf(cause) }, "cannot use the database");
    this.#lastReason = messageOf(cause);
    this.#lifetime.after(pause, () => {
      this.#beginEpoch().then(
        () => isOutage && log.info({}, "the database is back"),
        (error) => this.#recover(error, Math.min(2 * pause, MAX_PAUSE)),
      );
    });
  }
}
