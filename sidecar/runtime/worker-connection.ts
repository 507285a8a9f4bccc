import type { CatalogEntry } from "../../src/process/catalog.js";
import type { ActivityScheduled, Event, Operation } from "../../src/wire/gen/perdure/v1/history.js";
import type { FlowLimits } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Instance, Query } from "../../src/wire/gen/perdure/v1/storage.js";
import type { InboxRemainder } from "../engine/commands.js";
import { type Work, type WorkKey, workKeyOf } from "../engine/work.js";
import type { Clock } from "./environment.js";

export type SlotKind = "turn" | "activity";

/** A turn for a worker to compute, on top of the instance as it was read. */
export interface WorkflowTask {
  readonly instance: Instance;
  /** The whole history so far, if it was at hand. */
  readonly opening: Event[] | undefined;
  /** Begins with `turnStarted`. */
  readonly events: Event[];
  readonly inboxEnd: number;
  readonly inboxRemainder?: InboxRemainder | undefined;
  /** An entity's turn has these instead of events. */
  readonly operations?: readonly Operation[];
}

/** Work that this sidecar owns and has in memory, from its claim until it is done or released. */
export interface ClaimedWork {
  readonly key: string;
  work: Work;
  /** It is best run by the worker that has its workflow's generator. */
  readonly prefersCachedWorker: boolean;
  readonly since: number;
  worker?: WorkerConnection | undefined;
  workflowTask?: WorkflowTask | undefined;
  /** To be called when a large `workflowTask` is dropped. */
  releaseTask?: (() => void) | undefined;
  /** Its worker began it on an earlier connection, and it may have been handed to another since. */
  readonly adopted?: boolean;
  /** Its worker's answer is on the way to the store. */
  answered?: boolean;
  /** Its row has gone or has been cancelled, and its worker has been told. */
  aborted?: boolean;
  /** A turn's row was written or claimed anew while the turn was out, so the instance needs another look. */
  again?: boolean;
  /** When the instance's next turn became due, if that follows straight on the last one and keeps its row. */
  dueAgainAt?: number;
  /** For the metrics: the activity's run on its worker, from when it was sent. */
  run?: { readonly isRetry: boolean; readonly beganAt: number };
  /** Its outcome has been counted. */
  isMetered?: boolean;
}

/** A worker's connection, in whichever protocol. */
export interface WorkerChannel {
  sendTurn(work: Work, workflowTask: WorkflowTask): void;
  sendActivity(work: Work, activity: ActivityScheduled): void;
  /** Only a worker that has this is sent queries. */
  sendQuery?(id: string, query: Query, instance: Instance): void;
  /** Nobody wants the outcome of this work any more. The worker still answers. */
  abort?(work: Work): void;
  /** If this turn is running ahead, it is to be committed when the current step ends. */
  commitEarly?(turn: Work): void;
  /** Resolves once the worker has taken what was sent. */
  drained(): Promise<void>;
  /** The same worker has connected again. */
  dismiss(): void;
}

export interface WorkerProfile {
  readonly id: string;
  readonly tenant: string;
  readonly appId?: string | undefined;
  /** What it asks for: see `patternsByName` and `wildcardPattern`. */
  readonly patterns: Set<string>;
  readonly slots: Record<SlotKind, number>;
  /** By the queue of the name, without the app. Absent for a worker whose protocol cannot state limits. */
  readonly limits?: ReadonlyMap<string, FlowLimits>;
  readonly steps?: readonly CatalogEntry[] | undefined;
  /** It heeds `commitEarly`. */
  readonly commitsEarly?: boolean | undefined;
  /** The sidecar that it was connected to before, if it says. */
  readonly previousSidecarId?: string | undefined;
  /** The sidecar's own, which runs stored definitions. */
  readonly isHost?: boolean;
  /** Stored definitions belong to the whole tenant, and a test's one runtime stands for all its workers. */
  readonly servesEveryApp?: boolean;
  /** Its credential may write definitions, so its workflows may do what those can. */
  readonly isAdmin: boolean;
}

/** A connected worker, and the work that it has. */
export class WorkerConnection {
  readonly taken: Record<SlotKind, Map<string, ClaimedWork>> = { turn: new Map(), activity: new Map() };
  /** The queues whose name it has turned out to lack. */
  readonly lacks = new Set<string>();
  draining = false;
  /** How long the work that it loses is held back, since a late answer could not be told from the next worker's. */
  answerGrace = 0;
  /** The suspect that it began last. No other begins until this one is done or has run for a while. */
  quarantine: { claimed: ClaimedWork; until: number } | undefined;
  /** Large activities are read and sent one after another, along this chain. */
  largeSends: Promise<void> = Promise.resolve();

  constructor(
    readonly profile: WorkerProfile,
    readonly channel: WorkerChannel,
    readonly connectedAt: number,
  ) {}

  find(key: WorkKey): ClaimedWork | undefined {
    return this.taken[key.taskId < 0 ? "turn" : "activity"].get(workKeyOf(key));
  }

  free(kind: SlotKind): number {
    return Math.max(0, this.profile.slots[kind] - this.taken[kind].size);
  }

  inQuarantine(now: number): ClaimedWork | undefined {
    return this.quarantine?.claimed.worker === this && now < this.quarantine.until
      ? this.quarantine.claimed
      : undefined;
  }
}

/** Work that has passed its limits is filed at time 0, and work that is kept for a sidecar a little ahead. */
export function dueTimeOf({ work, since, dueAgainAt }: ClaimedWork, clock: Clock): number {
  const claimedAt = clock.now() - (clock.elapsed() - since);
  return dueAgainAt ?? (work.dueAt > 0 ? Math.min(work.dueAt, claimedAt) : claimedAt);
}

export function kindOf({ work }: ClaimedWork): SlotKind {
  return slotKindOf(work);
}

export function slotKindOf({ kind }: Pick<Work, "kind">): SlotKind {
  return kind === "activity" ? kind : "turn";
}
