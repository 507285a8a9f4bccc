import { type Action, type Outcome, weigh, weighAll } from "../../src/events.js";
import type { Event, TaskRef } from "../../src/wire/gen/perdure/v1/history.js";
import type { InstanceKey } from "./instance.js";
import type { Limits } from "./limits.js";

export interface Start {
  type: "start";
  name: string;
  input: string | undefined;
  startAt?: number | undefined;
  /** The id was made up for this start, so no instance is expected to have it. */
  randomId: boolean;
  parent?: TaskRef;
}

export interface Raise {
  type: "raise";
  name: string;
  payload: string | undefined;
  /** The task of another workflow that sent it. */
  sender?: TaskRef & { confirm: boolean };
}

export interface Intervene {
  type: "suspend" | "resume";
  reason?: string | undefined;
}

export interface Terminate {
  type: "terminate";
  output: string | undefined;
  recursive: boolean;
}

export interface Purge {
  type: "purge";
  recursive: boolean;
  /** Spares the instance if its id has been reused since it was found. */
  executionId?: string;
  /** Activities that the instance left behind still run. */
  sparesActivities?: boolean;
}

/** Asks an instance to become the nearest ancestor of the children of purged descendants. */
export interface Adopt {
  type: "adopt";
  /** The first had the children. The others were asked before, and are purged in this commit too. */
  purgedIds: [string, ...string[]];
}

/** Tells a child that its nearest ancestor has been purged. */
export interface Reparent {
  type: "reparent";
  ancestorId: string | undefined;
}

export interface Report {
  type: "report";
  executionId: string;
  outcome: Outcome;
  /** It answers an activity or a timer, whose row of work is then done. */
  endsWork: boolean;
}

/** What a turn was computed from. It commits on top of that, or not at all. */
export interface TurnBase {
  executionId: string;
  historyLength: number;
}

export interface CommitTurn extends TurnBase {
  type: "turn";
  /** What the workflow saw, beginning with `turnStarted`. */
  events: Event[];
  /** The inbox position up to which it saw. Absent on a fused turn, which saw one outcome that was never in the inbox. */
  inboxEnd: number | undefined;
  actions: Action[];
  cancelledTimers: number[];
  customStatus: string | undefined;
}

export interface Stall extends TurnBase {
  type: "stall";
  reason: string;
}

export type Order = Start | Raise | Intervene | Terminate | Purge | Adopt | Reparent | Report | CommitTurn | Stall;

export interface RequestIdentity {
  readonly id: string;
  /** It has never been sent before, so it need not be looked up. */
  readonly firstTry: boolean;
}

export interface Command extends InstanceKey {
  readonly order: Order;
  readonly request?: RequestIdentity | undefined;
}

/** All that the engine knows of the world. What it sends is decided in the same commit. */
export interface World {
  readonly now: number;
  readonly limits: Limits;
  /** How many of an instance's executions keep their history, the current one included. */
  readonly keptExecutions: number;
  readonly sidecarId: string;
  newExecutionId(): string;
  send(instanceId: string, order: Order): void;
  sendToChildren(instanceId: string, order: Order): void;
}

/** Roughly the bytes that an order adds to a commit. */
export function weighOrder(order: Order): number {
  switch (order.type) {
    case "start":
      return order.input?.length ?? 0;
    case "raise":
      return order.payload?.length ?? 0;
    case "terminate":
      return order.output?.length ?? 0;
    case "report":
      return weigh({ time: 0, kind: order.outcome });
    case "turn":
      return order.actions.reduce((sum, kind) => sum + weigh({ time: 0, kind }), weighAll(order.events));
    default:
      return 0;
  }
}
