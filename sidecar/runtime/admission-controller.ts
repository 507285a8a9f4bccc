import { LRUCache } from "lru-cache";
import type { FlowLimit } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { gatesOfTicket } from "../engine/admission.js";
import type { Draft } from "../engine/draft.js";
import { countOf, stillCounted, withAdmitted, withoutFuture } from "../engine/rates.js";
import { type Gates, parseQueue, queueOf, STAGES } from "../engine/work.js";
import { ConflictError } from "../store/database.js";
import { type GateRow, isKeyGate, type Waiting } from "../store/gate-store.js";
import type { Context } from "./context.js";
import { yieldToEventLoop } from "./environment.js";
import type { Peers } from "./peers.js";
import type { WorkerRegistry } from "./worker-registry.js";

export interface AdmissionControllerParts {
  readonly registry: WorkerRegistry;
  readonly peers: Peers;
  /** How much that has passed this gate waits here for a worker's slot. */
  waitingHere(gate: string): number;
  /** A queue has work that has just been admitted. */
  admitted(queue: string): void;
}

const MAX_AT_ONCE = 500;
const SWEPT_AT_ONCE = 50;
const MAX_REMEMBERED_GATES = 10_000;
const NO_LIMIT: FlowLimit = { per: 0 };

/**
 * Enforces concurrency and rate limits across all sidecars.
 *
 * Each limit is a gate: one for a name, and one for each key below it. Limited work is parked in the store, where no
 * sidecar can claim it, first at its key's gate and then at its name's. Whenever work comes to a gate or leaves it, the
 * controller counts the rows that have passed, and admits as many more as fit. That write is fenced by the gate's
 * revision, so two sidecars cannot both fill the same room. A permit is the row itself, and so cannot leak.
 *
 * The limits are those of the workers connected here, so a deploy changes them for work that is already waiting.
 */
export class AdmissionController {
  readonly #context: Context;
  readonly #parts: AdmissionControllerParts;
  readonly #toLookAt = new Set<string>();
  readonly #alarms = new Set<string>();
  readonly #sweptUpTo = { key_gate: "", name_gate: "" };
  readonly #lastLanes = new LRUCache<string, number>({ max: MAX_REMEMBERED_GATES });
  #looking = false;

  constructor(context: Context, parts: AdmissionControllerParts) {
    this.#context = context;
    this.#parts = parts;
  }

  committed(drafts: readonly Draft[]): void {
    for (const { instance, before, endings } of drafts) {
      if (instance?.ticket && !before?.ticket) this.changed(gatesOfTicket(instance, instance.ticket));
      for (const { instance: ended } of endings) if (ended.ticket) this.changed(gatesOfTicket(ended, ended.ticket));
    }
  }

  /** Work has come to these gates, or has left them. */
  changed({ byKey, byName, stage }: Gates): void {
    if (byKey) this.#lookAt(byKey);
    if (stage !== STAGES.atKey) this.#lookAt(byName);
  }

  lookIfServed(gate: string): void {
    if (this.#limitOf(gate)) this.#lookAt(gate);
  }

  #lookAt(gate: string): void {
    this.#toLookAt.add(gate);
    if (this.#looking) return;
    this.#looking = true;
    this.#context.lifetime.dependOn(this.#lookAtAll());
  }

  /** Covers what nobody has told of, such as rows that were deleted wholesale. With many gates, they take turns. */
  async sweep(): Promise<void> {
    if (!this.#parts.registry.all().some(({ profile }) => profile.limits)) return;
    for (const column of ["name_gate", "key_gate"] as const) {
      const gates = await this.#context.store.gates.inUse(column, this.#sweptUpTo[column], SWEPT_AT_ONCE);
      this.#sweptUpTo[column] = gates[SWEPT_AT_ONCE - 1] ?? "";
      for (const gate of gates) this.lookIfServed(gate);
    }
  }

  async #lookAtAll(): Promise<void> {
    const { clock, lifetime } = this.#context;
    for (const gate of this.#toLookAt) {
      await yieldToEventLoop(clock);
      if (lifetime.isOver) return;
      this.#toLookAt.delete(gate);
      await this.#look(gate).catch((error) => {
        if (!(error instanceof ConflictError)) throw error;
        this.#toLookAt.add(gate);
      });
    }
    this.#looking = false;
  }

  async #look(gate: string): Promise<void> {
    const { store, clock, sidecarId } = this.#context;
    const limit = this.#limitOf(gate);
    if (!limit) return this.#parts.peers.notify({ about: "gate", key: gate });
    if (limit === NO_LIMIT && (await store.gates.waiting(gate, 1)).length === 0) return;
    const row = await store.gates.read(gate);
    const corrected = limit.rate ? withoutFuture(row.admissions, limit.per, clock.now()) : undefined;
    const counted = stillCounted(corrected ?? row.admissions, limit.per, clock.now());
    const room = await this.#roomAt({ ...row, admissions: counted }, limit);
    const waiting = await store.gates.waiting(gate, room + 1);
    const passing = inTurns(waiting, this.#lastLanes.get(gate) ?? -1).slice(0, room);
    const now = clock.now();
    const admissions =
      limit.rate && passing.length > 0 ? withAdmitted(counted, passing.length, limit.per, now) : counted;
    if (passing.length > 0 || corrected)
      await store.gates.letThrough({ ...row, admissions }, passing, { now, idleAt: now + 2 * limit.per }, sidecarId);
    if (passing.length > 0) {
      this.#lastLanes.set(gate, laneOf(passing.at(-1) as Waiting));
      this.#announce(gate, passing);
    }
    if (waiting.length <= room) return;
    if (room === MAX_AT_ONCE) this.#toLookAt.add(gate);
    else if (admissions[0]) this.#lookAgainAt(gate, admissions[0].time + limit.per);
  }

  async #roomAt({ gate, admissions }: GateRow, { concurrency, rate }: FlowLimit): Promise<number> {
    if (concurrency === undefined && rate === undefined) return MAX_AT_ONCE;
    const { all, unclaimed } = await this.#context.store.gates.passed(gate);
    // What has been let through and not begun would otherwise pile up, and then start all at once.
    const begins = Math.max(countOf(admissions), unclaimed + this.#parts.waitingHere(gate));
    const room = Math.min((concurrency ?? Number.POSITIVE_INFINITY) - all, (rate ?? Number.POSITIVE_INFINITY) - begins);
    return Math.max(0, Math.min(room, MAX_AT_ONCE));
  }

  #announce(gate: string, passed: readonly Waiting[]): void {
    if (isKeyGate(gate)) for (const { byName } of passed) this.#toLookAt.add(byName);
    else for (const queue of new Set(passed.map((work) => work.queue))) this.#parts.admitted(queue);
  }

  #lookAgainAt(gate: string, time: number): void {
    const { clock, lifetime } = this.#context;
    if (this.#alarms.has(gate)) return;
    this.#alarms.add(gate);
    lifetime.after(time - clock.now(), () => {
      this.#alarms.delete(gate);
      this.#lookAt(gate);
    });
  }

  /** That of the newest worker with this name. Without one, nothing is let through, since nothing could begin. */
  #limitOf(gate: string): FlowLimit | undefined {
    const { tenant, appId, kind, name } = parseQueue(gate);
    const queue = queueOf({ tenant, appId, kind, name });
    const newest = this.#parts.registry.workersFor(queue).findLast(({ profile }) => profile.limits);
    const limits = newest?.profile.limits?.get(queueOf({ tenant, kind, name }));
    if (!newest) return undefined;
    if (!isKeyGate(gate) || !limits?.byKey) return (isKeyGate(gate) ? undefined : limits?.byName) ?? NO_LIMIT;
    // More of one key than its name lets run would only wait at the name's gate, in front of the other keys.
    const bounds = [limits.byKey.concurrency, limits.byName?.concurrency].filter((bound) => bound !== undefined);
    return { ...limits.byKey, concurrency: bounds.length > 0 ? Math.min(...bounds) : undefined };
  }
}

/** The highest priority first. Within one, the lanes take turns, beginning after `lastLane`, and each goes by age. */
function inTurns(waiting: readonly Waiting[], lastLane: number): Waiting[] {
  const taken = new Map<string, number>();
  const ranked = waiting
    .toSorted((a, b) => a.dueAt - b.dueAt)
    .map((work) => {
      const [priority, lane] = [parseQueue(work.queue).priority ?? 0, laneOf(work)];
      const round = taken.get(`${priority} ${lane}`) ?? 0;
      taken.set(`${priority} ${lane}`, round + 1);
      return { work, priority, round, hasHadTurn: Number(lane <= lastLane), lane };
    });
  return ranked
    .sort((a, b) => b.priority - a.priority || a.round - b.round || a.hasHadTurn - b.hasHadTurn || a.lane - b.lane)
    .map(({ work }) => work);
}

function laneOf({ queue }: Waiting): number {
  return parseQueue(queue).lane ?? 0;
}
