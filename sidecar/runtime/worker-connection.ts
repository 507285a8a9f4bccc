import type { CatalogEntry } from "../../src/process/catalog.js";
import type { ActivityScheduled, Event, Operation } from "../../src/wire/gen/perdure/v1/history.js";
import type { FlowLimits } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Instance, Query } from "../../src/wire/gen/perdure/v1/storage.js";
import { type Work, type WorkKey, workKeyOf } from "../engine/work.js";

export type SeatKind = "turn" | "activity";

/** A turn for a worker to compute, on top of the instance as it was read. */
export interface Offer {
  readonly instance: Instance;
  /** The whole history so far, if it was at hand. */
  readonly opening: Event[] | undefined;
  /** Begins with `turnStarted`. */
  readonly events: Event[];
  readonly inboxEnd: number;
  /** An entity's turn has these instead of events. */
  readonly operations?: readonly Operation[];
}

/** Work that this sidecar owns and has in memory, from its claim until it is done or released. */
export interface Held {
  readonly key: string;
  work: Work;
  /** It is best run by the worker that has its workflow's generator. */
  readonly nearGenerator: boolean;
  readonly since: number;
  seat?: Seat | undefined;
  offer?: Offer | undefined;
  /** Its worker's answer is on the way to the store. */
  answered?: boolean;
  /** Its row has gone, and its worker has been told. */
  aborted?: boolean;
  /** A turn's row was written or claimed anew while the turn was out, so the instance needs another look. */
  again?: boolean;
}

/** A worker's connection, in whichever protocol. */
export interface WorkerChannel {
  sendTurn(work: Work, offer: Offer): void;
  sendActivity(work: Work, activity: ActivityScheduled): void;
  /** Only a worker that has this claims queries. */
  sendQuery?(id: string, query: Query, instance: Instance): void;
  /** Nobody wants the outcome of this work any more. The worker still answers. */
  abort?(work: Work): void;
  /** Resolves once the worker has taken what was sent. */
  drained(): Promise<void>;
  /** The same worker has connected again. */
  dismiss(): void;
}

export interface WorkerProfile {
  readonly id: string;
  readonly tenant: string;
  /** What it asks for: see `claimsByName` and `claimToAll`. */
  readonly claims: Set<string>;
  readonly slots: Record<SeatKind, number>;
  /** By the queue of the name. Absent for a worker whose protocol cannot state limits. */
  readonly limits?: ReadonlyMap<string, FlowLimits>;
  readonly steps?: readonly CatalogEntry[] | undefined;
  /** The sidecar's own, which runs stored definitions. */
  readonly isHost?: boolean;
}

/** A connected worker, and the work that it has. */
export class Seat {
  readonly taken: Record<SeatKind, Map<string, Held>> = { turn: new Map(), activity: new Map() };
  /** The queues whose name it has turned out to lack. */
  readonly lacks = new Set<string>();
  draining = false;
  /** The suspect that it began last. No other begins until this one is done or has run for a while. */
  probation: { held: Held; until: number } | undefined;
  /** Large activities are read and sent one after another, along this chain. */
  largeSends: Promise<void> = Promise.resolve();

  constructor(
    readonly profile: WorkerProfile,
    readonly channel: WorkerChannel,
    readonly connectedAt: number,
  ) {}

  find(key: WorkKey): Held | undefined {
    return this.taken[key.taskId < 0 ? "turn" : "activity"].get(workKeyOf(key));
  }

  free(kind: SeatKind): number {
    return Math.max(0, this.profile.slots[kind] - this.taken[kind].size);
  }

  onProbation(now: number): Held | undefined {
    return this.probation?.held.seat === this && now < this.probation.until ? this.probation.held : undefined;
  }
}

export function kindOf({ work }: Held): SeatKind {
  return seatKindOf(work);
}

export function seatKindOf({ kind }: Pick<Work, "kind">): SeatKind {
  return kind === "activity" ? kind : "turn";
}
