import { positionsToRead } from "./carried-events.js";
import type { CommandBody } from "./commands.js";
import type { Draft } from "./draft.js";
import { hasEnded } from "./instance.js";
import { needsRefill } from "./lock-queue.js";
import { joins } from "./starts.js";

/** What a decision needs from the store, beside its instance's row. Few need anything. */
export type Read = { of: "outcome" } | { of: "request"; id: string } | { of: "lockWaits" } | DeferredRead | EndingRead;

export interface DeferredRead {
  of: "deferred";
  from: number;
  /** Without it, any number of events will do. */
  all: boolean;
}

interface EndingRead {
  of: "ending";
  /** The place in the inbox from which to look for an event of `raiseOrStart`. */
  startsFrom: number | undefined;
  /** The raised events to take from the history. */
  raisedAt: number[] | "all" | undefined;
}

/** The batch asks this before each decision, and puts what it reads in `draft.fetched`. */
export function readFor({ instance }: Draft, body: CommandBody): Read | undefined {
  if (body.type === "start" && body.requestId !== undefined && body.requestId !== instance?.startRequestId)
    return { of: "request", id: body.requestId };
  if (!instance) return undefined;
  if (body.type === "start")
    return body.parent && hasEnded(instance) && joins(instance, body) ? { of: "outcome" } : undefined;
  if (body.type === "unlock" || body.type === "batch")
    return instance.entity && needsRefill(instance.entity) ? { of: "lockWaits" } : undefined;
  if (body.type === "startDeferred")
    return instance.deferred && { of: "deferred", from: instance.deferred.from, all: body.all };
  if (body.type !== "turn") return undefined;
  const last = body.actions.at(-1);
  if (last?.$case !== "executionEnded") return undefined;
  const raisedAt = positionsToRead(instance, body, last.value.carried);
  if (instance.inboxStarts === 0) return raisedAt && { of: "ending", startsFrom: undefined, raisedAt };
  const startsFrom = Math.max(body.inboxEnd ?? instance.inboxHead, instance.leftOver?.startsFrom ?? 0);
  return { of: "ending", startsFrom, raisedAt };
}
