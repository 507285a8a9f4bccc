import type { Settings } from "../config/settings.js";
import type { Work } from "../engine/work.js";

// When a worker dies, any of the work that it had may be the cause. All of it is counted at first. Work that has been
// counted often is a suspect: a worker begins one suspect at a time, and if it dies then, only that one is counted.
// So work that merely ran beside the culprit never reaches the limit.

/** How long a suspect has a worker to itself, as far as other suspects go. */
export const QUARANTINE_DURATION = 10_000;
const MAX_LOSS_DELAY = 15 * 60_000;
const FIRST_BLOCKED_DELAY = 60_000;
const FIRST_STALL_DELAY = 100;
const MAX_STALL_DELAY = 5 * 60_000;

export function isSuspect({ losses }: Work, { workers }: Settings): boolean {
  return losses > 0 && losses >= workers.maxDeliveries >> 1;
}

/** An activity waits even the first time, since its worker may only have lost the connection, and come back with it. */
export function delayAfterLoss({ kind, losses }: Work, { workers }: Settings): number {
  if (kind !== "activity" && losses <= 1) return 0;
  return Math.ceil(Math.min(workers.redeliveryDelay * 2 ** Math.max(0, losses - 1), MAX_LOSS_DELAY));
}

export function delayAfterStall({ stalls }: Work): number {
  return Math.min(FIRST_STALL_DELAY * 2 ** (stalls - 1), MAX_STALL_DELAY);
}

/** Each try of a turn that blocked holds up a worker. It counts as stalled, so a worker that connects gets it sooner. */
export function postponeBlocked(work: Work, now: number): void {
  work.stalls++;
  work.dueAt = now + Math.min(FIRST_BLOCKED_DELAY * 2 ** (work.stalls - 1), MAX_LOSS_DELAY);
}
