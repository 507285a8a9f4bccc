// While the disk is full, an epoch serves reads and what frees space. It takes no workers and fires no timers, since
// nothing that they did could be stored.

import { LimitExceededError, UnavailableError } from "../../src/common/errors.js";
import type { Command, CommandBody } from "../engine/commands.js";
import { isDiskFull } from "../store/database.js";
import type { Committed, Committer } from "./committer.js";
import type { Context } from "./context.js";

const CHECK_INTERVAL = 1_000;
/** A database that cannot say whether it has room is tried again this often. */
const RETRY_INTERVAL = 10_000;
/** How often a result that is too large for the disk is tried again. */
const RESUBMIT_INTERVAL = 2_000;

/** One write does not fit on a disk that still takes smaller ones. Nothing was written. */
export class NoRoomError extends LimitExceededError {
  constructor() {
    super("The disk of the sidecar's database is too full for this write. Purge instances or free some space.");
  }
}

export function diskFullError(cause?: unknown): UnavailableError {
  return new UnavailableError(
    "The disk of the sidecar's database is full. It can still read, terminate and purge. " +
      "Purge instances or free some space, and try again.",
    { cause },
  );
}

/** Whether a write has failed for lack of room, and smaller ones still fit. If so, the room is measured anew. */
export function hasRoomForLess({ store }: Context, error: unknown): boolean {
  const { space } = store.database;
  if (!isDiskFull(error) || !space?.hasRoom()) return false;
  space.limitGrowth();
  return true;
}

/** For what workers and timers bring, which must not fail for lack of room. It waits, and others go on. */
export async function submitWhenRoom(context: Context, committer: Committer, command: Command): Promise<Committed> {
  const { lifetime, log } = context;
  for (let tries = 1; ; tries++) {
    try {
      return await committer.submit(command);
    } catch (error) {
      if (!(error instanceof NoRoomError)) throw error;
    }
    if (tries === 1)
      log.warn({ instanceId: command.instanceId }, "a write is too large for the room on the disk; it waits");
    await new Promise<void>((resolve) => {
      if (lifetime.isOver) return resolve();
      const stopWatching = lifetime.onEnd(resolve);
      lifetime.after(RESUBMIT_INTERVAL, () => stopWatching() && resolve());
    });
  }
}

/** Only what has ended can be purged. */
export function freesSpace({ type }: CommandBody): boolean {
  return type === "purge" || type === "terminate";
}

/** Calls back when an epoch that began on a full disk can make way for an ordinary one. */
export function whenDiskHasRoom({ lifetime, store }: Context, callback: () => Promise<void>): void {
  const { space } = store.database;
  lifetime.every(space ? CHECK_INTERVAL : RETRY_INTERVAL, () => (space?.hasRoom() ?? true) && callback());
}
