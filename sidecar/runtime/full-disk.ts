// While the disk is full, an epoch serves reads and what frees space. It takes no workers and fires no timers, since
// nothing that they did could be stored.

import { UnavailableError } from "../../src/common/errors.js";
import type { CommandBody } from "../engine/commands.js";
import type { Context } from "./context.js";

const CHECK_INTERVAL = 1_000;
/** A database that cannot say whether it has room is tried again this often. */
const RETRY_INTERVAL = 10_000;

export function diskFullError(cause?: unknown): UnavailableError {
  return new UnavailableError(
    "The disk of the sidecar's database is full. It can still read, terminate and purge. " +
      "Purge instances or free some space, and try again.",
    { cause },
  );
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
