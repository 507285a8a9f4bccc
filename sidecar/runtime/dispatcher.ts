import { isSidecarActivity } from "../../src/common/reserved-names.js";
import { queueMicrotask } from "../../src/common/timers.js";
import type { Draft } from "../engine/draft.js";
import { keyOf } from "../engine/instance.js";
import {
  cancelledQueueOf,
  type Gates,
  parseQueue,
  queueOf,
  TURN_TASK_ID,
  type Work,
  type WorkKey,
  workKeyOf,
} from "../engine/work.js";
import { SMALL_ACTIVITY } from "../store/work-store.js";
import type { Affinity } from "./affinity.js";
import type { Backlog, WorkConsumer } from "./backlog.js";
import type { Context } from "./context.js";
import type { Peers } from "./peers.js";
import type { HeldWork } from "./queue-depths.js";
import { ReadyQueues } from "./ready-queues.js";
import { isSuspect, QUARANTINE_DURATION } from "./redelivery.js";
import { type ClaimedWork, dueTimeOf, kindOf, slotKindOf, type WorkerConnection } from "./worker-connection.js";
import type { WorkerRegistry } from "./worker-registry.js";

export interface DispatcherParts {
  readonly registry: WorkerRegistry;
  readonly affinity: Affinity;
  readonly backlog: Backlog;
  readonly peers: Peers;
  /** Sends work to the worker whose slot it has been given. */
  deliver(claimed: ClaimedWork, worker: WorkerConnection): void;
  /** A turn has come from the store, and not from a commit of this sidecar. */
  turnClaimed(turn: Work): void;
  /** Whether this work is still of use although its row has gone. */
  mayStillCommit(claimed: ClaimedWork): Promise<boolean>;
  /** Work that counted against these limits is gone. */
  leftGates(gates: Gates): void;
}

/** How much of a queue is held beyond the free slots, while no other sidecar could use it. */
const PREFETCH = 2_000;
/** Work that has waited this long for a slot goes back to the store, if another sidecar could take it. */
const MAX_HOLD_TIME = 500;

/** Hands the work that this sidecar owns to free workers. A row that names this sidecar as owner is always held here. */
export class Dispatcher implements WorkConsumer {
  readonly #context: Context;
  readonly #parts: DispatcherParts;
  readonly #claimed = new Map<string, ClaimedWork>();
  readonly #readyQueues = new ReadyQueues();
  #dispatchQueued = false;
  #paused = false;

  constructor(context: Context, parts: DispatcherParts) {
    this.#context = context;
    this.#parts = parts;
  }

  /** How much more of a queue it would hold. */
  room(queue: string): number {
    const workersFor = this.#parts.registry.workersFor(queue);
    if (workersFor.length === 0 || this.#paused) return 0;
    const kind = slotKindOf(parseQueue(queue));
    const free = workersFor.reduce((sum, worker) => sum + worker.free(kind), 0);
    return free + (this.#parts.peers.serving(queue).length > 0 ? 0 : PREFETCH) - this.#readyQueues.lengthOf(queue);
  }

  /** Each claim is a commit, so it waits until it can take much at once. */
  capacity(queue: string): number {
    return this.#readyQueues.lengthOf(queue) > PREFETCH / 2 ? 0 : this.room(queue);
  }

  find(key: string): ClaimedWork | undefined {
    return this.#claimed.get(key);
  }

  accept(works: readonly Work[]): void {
    for (const work of works) {
      if (work.kind === "turn") this.#parts.turnClaimed(work);
      this.#track(work, needsGenerator(work));
    }
  }

  committed(drafts: readonly Draft[]): void {
    this.#dropWorkOf(drafts.filter((draft) => draft.hasDroppedAllWork));
    for (const { tenant, workDone, workAdded, workCancelled, hasDroppedAllWork } of drafts) {
      for (const key of workDone) if (key.taskId !== TURN_TASK_ID) this.#drop(this.#claimed.get(workKeyOf(key)));
      for (const key of workCancelled ?? []) this.#drop(this.#claimed.get(workKeyOf(key)));
      if (workCancelled || hasDroppedAllWork) {
        this.#parts.peers.notify({ about: "dropped" });
        this.#parts.backlog.note(cancelledQueueOf(tenant), this.#context.clock.now());
      }
      const isSole = workAdded.filter((work) => work.kind === "activity").length === 1;
      for (const work of workAdded) {
        if (work.owner) this.#track(work, needsGenerator(work) || isSole);
        else if (!work.gates) this.#announce(work);
      }
    }
  }

  /** Takes note of activities that a worker began before it connected. */
  adopt(worker: WorkerConnection, running: readonly WorkKey[]): void {
    const { clock } = this.#context;
    const since = clock.elapsed();
    for (const task of running) {
      const key = workKeyOf(task);
      const known = this.#claimed.get(key);
      if (known && !worker.profile.isAdmin && isSidecarActivity(known.work.name)) continue;
      if (known && !known.worker) this.#remove(known);
      const work: Work = {
        ...task,
        kind: "activity",
        name: "",
        dueAt: clock.now(),
        losses: 0,
        stalls: 0,
        gates: known?.work.gates,
      };
      const claimed = { key, work, prefersCachedWorker: false, since, worker, adopted: true };
      if (!this.#claimed.has(key)) this.#claimed.set(key, claimed);
      worker.taken.activity.set(key, claimed);
    }
    if (running.length > 0) this.#parts.backlog.adopt(running, worker.profile.previousSidecarId);
  }

  /** The work's row is gone, unless it is a turn and `needed` says that the instance needs another. */
  finish(claimed: ClaimedWork, needed = false): void {
    this.#freeSlot(claimed);
    if (!needed && !claimed.again) return this.#end(claimed);
    claimed.dueAgainAt = this.#context.clock.now();
    this.#readyQueues.add(claimed, isSuspect(claimed.work, this.#context.settings));
  }

  /** How much that has passed a gate waits for a slot. */
  waitingBehind(gate: string): number {
    const { kind, name } = parseQueue(gate);
    const readyQueues = this.#readyQueues
      .all()
      .filter(({ queue }) => parseQueue(queue).name === name && kind === "activity");
    const waiting = readyQueues.flatMap((ready) => [...ready.waiting]);
    return waiting.filter(({ work: { gates } }) => gates?.byName === gate || gates?.byKey === gate).length;
  }

  /** What is held here for a free slot. The store shows it as taken. */
  held(): HeldWork[] {
    return this.#readyQueues.all().flatMap(({ queue, waiting }) => {
      const [first] = waiting;
      return first ? { queue, dueAt: dueTimeOf(first, this.#context.clock), count: waiting.size } : [];
    });
  }

  /** Gives work back to the store, with the due time and the counts that it now has. */
  release(claimed: ClaimedWork): void {
    this.#freeSlot(claimed);
    this.#readyQueues.remove(claimed);
    this.#forget(claimed);
    // If it is still held here, another worker is running it too.
    if (!this.#claimed.has(claimed.key)) this.#parts.backlog.release(claimed.work);
  }

  /** Whether an activity that this worker has brought along may also be running on another, here or at another sidecar. */
  async mayRunElsewhere(worker: WorkerConnection, task: WorkKey): Promise<boolean> {
    const owner = await this.#parts.backlog.ownerOf(task);
    if (owner === undefined) return false;
    const holder = this.#claimed.get(workKeyOf(task));
    return owner !== this.#context.sidecarId || (holder !== undefined && holder.worker !== worker);
  }

  /** Releases what no worker here will take soon. */
  shed(): void {
    const { registry, peers } = this.#parts;
    const hoardedSince = this.#context.clock.elapsed() - MAX_HOLD_TIME;
    for (const { queue, waiting } of this.#readyQueues.all()) {
      const [unserved, wanted] = [registry.workersFor(queue).length === 0, peers.serving(queue).length > 0];
      for (const claimed of unserved || wanted ? waiting : []) {
        if (unserved || claimed.since <= hoardedSince) this.release(claimed);
      }
    }
    this.dispatchSoon();
  }

  /** Another sidecar may have deleted the rows of work that is held here, or a worker may have brought some along. */
  async dropDeleted(): Promise<void> {
    const doubtful = [...this.#claimed.values()].filter(
      ({ answered, aborted, work, worker }) => !answered && !aborted && (work.kind === "activity" || worker),
    );
    const gone = await this.#context.store.work.goneAmong(doubtful.map(({ work }) => work));
    for (const claimed of doubtful) {
      if (gone.has(claimed.key) && (await this.#parts.mayStillCommit(claimed))) continue;
      if (!gone.has(claimed.key) || this.#claimed.get(claimed.key) !== claimed) continue;
      if (claimed.work.kind === "activity" || claimed.worker) this.#drop(claimed);
    }
  }

  /** All that is held here is due, and must still be if it goes back to the store. */
  clockStepped(): void {
    const now = this.#context.clock.now();
    for (const { work } of this.#claimed.values()) work.dueAt = Math.min(work.dueAt, now);
  }

  /** Hands out nothing more. */
  pause(): void {
    this.#paused = true;
  }

  /** Fills free slots, once the code that is running now has freed and added all that it will. */
  dispatchSoon(): void {
    if (this.#dispatchQueued) return;
    this.#dispatchQueued = true;
    queueMicrotask(() => {
      this.#dispatchQueued = false;
      if (this.#paused || this.#context.lifetime.isOver) return;
      this.#readyQueues.serve((claimed, queue) => this.#start(claimed, queue));
      this.#parts.backlog.checkAll();
    });
  }

  #start(claimed: ClaimedWork, queue: string): boolean {
    const { registry, affinity, deliver } = this.#parts;
    const kind = kindOf(claimed);
    const now = this.#context.clock.elapsed();
    const suspect = isSuspect(claimed.work, this.#context.settings);
    const candidates = registry
      .workersFor(queue)
      .filter((worker) => worker.free(kind) > 0 && !(suspect && worker.inQuarantine(now)));
    const worker = affinity.choose(claimed, candidates);
    if (!worker) return false;
    claimed.worker = worker;
    claimed.again = false;
    worker.taken[kind].set(claimed.key, claimed);
    if (suspect) worker.quarantine = { claimed, until: now + QUARANTINE_DURATION };
    deliver(claimed, worker);
    return true;
  }

  #track(work: Work, prefersCachedWorker: boolean): void {
    const key = workKeyOf(work);
    const known = this.#claimed.get(key);
    if (known) {
      known.again = work.kind === "turn";
      // Its first turn has pinned it to a version or a revision, and so moved it to another queue.
      if (!known.again || queueOf(known.work) === queueOf(work)) return;
      // It also may still wait for a slot here, if another sidecar has run that first turn.
      if (!known.worker) this.#readyQueues.remove(known);
      known.work = work;
      if (!known.worker) this.#readyQueues.add(known, isSuspect(work, this.#context.settings));
      return this.dispatchSoon();
    }
    if ((work.activity?.input?.length ?? 0) > SMALL_ACTIVITY) work.activity = undefined;
    const claimed = { key, work, prefersCachedWorker, since: this.#context.clock.elapsed() };
    this.#claimed.set(key, claimed);
    this.#readyQueues.add(claimed, isSuspect(work, this.#context.settings));
    this.dispatchSoon();
  }

  #announce(work: Work): void {
    const queue = queueOf(work);
    this.#parts.backlog.note(queue, work.dueAt);
    if (work.preferred || work.dueAt <= this.#context.clock.now())
      this.#parts.peers.notify({ about: "queue", key: queue });
  }

  #dropWorkOf(drafts: readonly Draft[]): void {
    if (drafts.length === 0) return;
    const keys = new Set(drafts.map(keyOf));
    for (const claimed of this.#claimed.values()) {
      if ((claimed.work.kind === "activity" || claimed.worker) && keys.has(keyOf(claimed.work))) this.#drop(claimed);
    }
  }

  /** Its row has gone or has been cancelled. A worker that has it keeps its slot until it answers. */
  #drop(claimed: ClaimedWork | undefined): void {
    if (!claimed || claimed.answered) return;
    if (claimed.worker) {
      if (!claimed.aborted) claimed.worker.channel.abort?.(claimed.work);
      claimed.aborted = true;
      return;
    }
    // A cancelled row that no sidecar owns is claimed, and ended, like a timer.
    if (claimed.work.kind === "activity") this.release(claimed);
    else this.#remove(claimed);
  }

  #remove(claimed: ClaimedWork): void {
    this.#readyQueues.remove(claimed);
    this.#end(claimed);
  }

  #end(claimed: ClaimedWork): void {
    this.#forget(claimed);
    if (claimed.work.gates) this.#parts.leftGates(claimed.work.gates);
  }

  #freeSlot(claimed: ClaimedWork): void {
    claimed.worker?.taken[kindOf(claimed)].delete(claimed.key);
    claimed.worker = undefined;
    claimed.workflowTask = undefined;
    claimed.releaseTask?.();
    claimed.releaseTask = undefined;
    claimed.answered = false;
    claimed.aborted = false;
    this.dispatchSoon();
  }

  #forget(claimed: ClaimedWork): void {
    if (this.#claimed.get(claimed.key) === claimed) this.#claimed.delete(claimed.key);
  }
}

function needsGenerator({ kind, isInline }: Work): boolean {
  return kind !== "activity" || isInline === true;
}
