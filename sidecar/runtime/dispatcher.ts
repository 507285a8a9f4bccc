import type { Draft } from "../engine/draft.js";
import { keyOf } from "../engine/instance.js";
import { type Gates, parseQueue, queueOf, TURN_TASK_ID, type Work, type WorkKey, workKeyOf } from "../engine/work.js";
import { SMALL_ACTIVITY } from "../store/work-store.js";
import type { Affinity } from "./affinity.js";
import type { Backlog, Claimant } from "./backlog.js";
import type { Context } from "./context.js";
import { Lines } from "./ready-queues.js";
import type { Peers } from "./peers.js";
import { isSuspect, PROBATION } from "./redelivery.js";
import type { Roster } from "./worker-registry.js";
import { type Held, kindOf, type Seat, seatKindOf } from "./worker-connection.js";

export interface DispatcherParts {
  readonly roster: Roster;
  readonly affinity: Affinity;
  readonly backlog: Backlog;
  readonly peers: Peers;
  /** Sends work to the worker whose slot it has been given. */
  deliver(held: Held, seat: Seat): void;
  /** A turn has come from the store, and not from a commit of this sidecar. */
  claimed(turn: Work): void;
  /** Work that counted against these limits is gone. */
  leftGates(gates: Gates): void;
}

/** How much of a queue is held beyond the free slots, while no other sidecar could use it. */
const PREFETCH = 2_000;
/** Work that has waited this long for a slot goes back to the store, if another sidecar could take it. */
const LONGEST_HOARDING = 500;

/** Hands the work that this sidecar owns to free workers. A row that names this sidecar as owner is always held here. */
export class Dispatcher implements Claimant {
  readonly #context: Context;
  readonly #parts: DispatcherParts;
  readonly #held = new Map<string, Held>();
  readonly #lines = new Lines();
  #pumpQueued = false;
  #paused = false;

  constructor(context: Context, parts: DispatcherParts) {
    this.#context = context;
    this.#parts = parts;
  }

  /** How much more of a queue it would hold. */
  room(queue: string): number {
    const takers = this.#parts.roster.takers(queue);
    if (takers.length === 0 || this.#paused) return 0;
    const kind = seatKindOf(parseQueue(queue));
    const free = takers.reduce((sum, seat) => sum + seat.free(kind), 0);
    return free + (this.#parts.peers.serving(queue).length > 0 ? 0 : PREFETCH) - this.#lines.lengthOf(queue);
  }

  /** Each claim is a commit, so it waits until it can take much at once. */
  appetite(queue: string): number {
    return this.#lines.lengthOf(queue) > PREFETCH / 2 ? 0 : this.room(queue);
  }

  admit(claimed: readonly Work[]): void {
    for (const work of claimed) {
      if (work.kind === "turn") this.#parts.claimed(work);
      this.#hold(work, work.kind !== "activity");
    }
  }

  committed(drafts: readonly Draft[]): void {
    this.#dropWorkOf(drafts.filter((draft) => draft.workDropped === "all"));
    for (const { workDone, workAdded, hasCancelled } of drafts) {
      for (const key of workDone) if (key.taskId !== TURN_TASK_ID) this.#drop(this.#held.get(workKeyOf(key)));
      if (hasCancelled) this.#parts.peers.tell({ about: "dropped" });
      const isSole = workAdded.filter((work) => work.kind === "activity").length === 1;
      for (const work of workAdded) {
        if (work.owner) this.#hold(work, work.kind !== "activity" || isSole);
        else if (!work.gates) this.#announce(work);
      }
    }
  }

  /** Takes note of activities that a worker began before it connected. */
  adopt(seat: Seat, running: readonly WorkKey[]): void {
    const since = this.#context.clock.now();
    for (const task of running) {
      const key = workKeyOf(task);
      const known = this.#held.get(key);
      if (!known?.seat) this.#drop(known);
      const work: Work = {
        ...task,
        kind: "activity",
        name: "",
        dueAt: since,
        losses: 0,
        stalls: 0,
        gates: known?.work.gates,
      };
      const held = { key, work, nearGenerator: false, since, seat };
      if (!this.#held.has(key)) this.#held.set(key, held);
      seat.taken.activity.set(key, held);
    }
    if (running.length > 0) this.#parts.backlog.adopt(running);
  }

  /** The work's row is gone, unless it is a turn and `needed` says that the instance needs another. */
  finish(held: Held, needed = false): void {
    this.#vacate(held);
    if (needed || held.again) this.#lines.add(held, isSuspect(held.work, this.#context.settings));
    else this.#end(held);
  }

  /** How much that has passed a gate waits for a slot. */
  waitingBehind(gate: string): number {
    const { kind, name } = parseQueue(gate);
    const lines = this.#lines.all().filter(({ queue }) => parseQueue(queue).name === name && kind === "activity");
    const waiting = lines.flatMap((line) => [...line.waiting]);
    return waiting.filter(({ work: { gates } }) => gates?.byName === gate || gates?.byKey === gate).length;
  }

  /** Gives work back to the store, with the due time and the counts that it now has. */
  release(held: Held): void {
    this.#vacate(held);
    this.#lines.remove(held);
    this.#forget(held);
    this.#parts.backlog.release(held.work);
  }

  /** Releases what no worker here will take soon. */
  shed(): void {
    const { roster, peers } = this.#parts;
    const hoardedSince = this.#context.clock.now() - LONGEST_HOARDING;
    for (const { queue, waiting } of this.#lines.all()) {
      const [unserved, wanted] = [roster.takers(queue).length === 0, peers.serving(queue).length > 0];
      for (const held of unserved || wanted ? waiting : []) {
        if (unserved || held.since <= hoardedSince) this.release(held);
      }
    }
    this.pump();
  }

  /** Another sidecar may have deleted the rows of work that is held here, or a worker may have brought some along. */
  async dropDeleted(): Promise<void> {
    const doubtful = [...this.#held.values()].filter(
      ({ answered, aborted, work, seat }) => !answered && !aborted && (work.kind === "activity" || seat),
    );
    const gone = await this.#context.store.work.goneAmong(doubtful.map(({ work }) => work));
    for (const held of doubtful) {
      if (!gone.has(held.key) || this.#held.get(held.key) !== held) continue;
      if (held.work.kind === "activity" || held.seat) this.#drop(held);
    }
  }

  /** Hands out nothing more. */
  pause(): void {
    this.#paused = true;
  }

  /** Fills free slots, once the code that is running now has freed and added all that it will. */
  pump(): void {
    if (this.#pumpQueued) return;
    this.#pumpQueued = true;
    queueMicrotask(() => {
      this.#pumpQueued = false;
      if (this.#paused || this.#context.lifetime.isOver) return;
      this.#lines.serve((held, queue) => this.#start(held, queue));
      this.#parts.backlog.checkAll();
    });
  }

  #start(held: Held, queue: string): boolean {
    const { roster, affinity, deliver } = this.#parts;
    const kind = kindOf(held);
    const now = this.#context.clock.now();
    const suspect = isSuspect(held.work, this.#context.settings);
    const candidates = roster
      .takers(queue)
      .filter((seat) => seat.free(kind) > 0 && !(suspect && seat.onProbation(now)));
    const seat = affinity.choose(held, candidates);
    if (!seat) return false;
    held.seat = seat;
    held.again = false;
    seat.taken[kind].set(held.key, held);
    if (suspect) seat.probation = { held, until: now + PROBATION };
    deliver(held, seat);
    return true;
  }

  #hold(work: Work, nearGenerator: boolean): void {
    const key = workKeyOf(work);
    const known = this.#held.get(key);
    if (known) {
      known.again = work.kind === "turn";
      // Its first turn has pinned it to a version, and so moved it to another queue.
      if (known.again && known.seat && known.work.version !== work.version) known.work = work;
      return;
    }
    if ((work.activity?.input?.length ?? 0) > SMALL_ACTIVITY) work.activity = undefined;
    const held = { key, work, nearGenerator, since: this.#context.clock.now() };
    this.#held.set(key, held);
    this.#lines.add(held, isSuspect(work, this.#context.settings));
    this.pump();
  }

  #announce(work: Work): void {
    const queue = queueOf(work);
    this.#parts.backlog.note(queue, work.dueAt);
    if (work.preferred || work.dueAt <= this.#context.clock.now())
      this.#parts.peers.tell({ about: "queue", key: queue });
  }

  #dropWorkOf(drafts: readonly Draft[]): void {
    if (drafts.length === 0) return;
    this.#parts.peers.tell({ about: "dropped" });
    const keys = new Set(drafts.map(keyOf));
    for (const held of this.#held.values()) {
      if ((held.work.kind === "activity" || held.seat) && keys.has(keyOf(held.work))) this.#drop(held);
    }
  }

  /** Its row has gone. A worker that has it keeps its slot until it answers. */
  #drop(held: Held | undefined): void {
    if (!held || held.answered) return;
    if (held.seat) {
      if (!held.aborted) held.seat.channel.abort?.(held.work);
      held.aborted = true;
      return;
    }
    this.#lines.remove(held);
    this.#end(held);
  }

  #end(held: Held): void {
    this.#forget(held);
    if (held.work.gates) this.#parts.leftGates(held.work.gates);
  }

  #vacate(held: Held): void {
    held.seat?.taken[kindOf(held)].delete(held.key);
    held.seat = undefined;
    held.offer = undefined;
    held.answered = false;
    held.aborted = false;
    this.pump();
  }

  #forget(held: Held): void {
    if (this.#held.get(held.key) === held) this.#held.delete(held.key);
  }
}
