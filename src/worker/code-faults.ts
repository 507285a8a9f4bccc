import { recognizeAcrossCopies } from "../common/copies.js";
import { toFailure } from "../common/failure.js";
import type { UncaughtEvent } from "./uncaught-errors.js";
import type { Overrun } from "./watchdog.js";

/** The folder of the SDK's own code, as a stack names it. A bundle has none. */
const SDK_FOLDER = /[^\s(]*(?=worker[\\/]code-faults\.[jt]s)/.exec(String(new Error().stack))?.[0];

/**
 * User code held the worker's thread for too long, and was terminated.
 * @internal
 */
export class BlockedError extends Error {
  override readonly name = "BlockedError";

  constructor(culprit: string, { millis, isFillingHeap, frames }: Overrun) {
    const place = frames.find(isOfUser);
    super(
      `${culprit} blocked its worker for ${(millis / 1000).toFixed(1)} s` +
        `${isFillingHeap ? " while filling its memory" : ""}, and was interrupted${place ? ` at ${place}` : ""}. ` +
        "Look for a loop that never waits. If the code needs that long, raise maxBlockingTime and workers.lease.",
    );
    this.stack = [`${this.name}: ${this.message}`, ...frames].join("\n    at ");
  }
}

/**
 * User code raised an error where no caller could catch it.
 * @internal
 */
export class UnhandledError extends Error {
  override readonly name = "UnhandledError";

  constructor(culprit: string, event: UncaughtEvent, cause: unknown) {
    const action = event === "unhandledRejection" ? "left a rejected promise unhandled" : "threw from a callback";
    super(`${culprit} ${action}: ${toFailure(cause).message}`, { cause });
  }
}

recognizeAcrossCopies({ BlockedError, UnhandledError });

function isOfUser(frame: string): boolean {
  return /:\d+\)?$/.test(frame) && !/(^|\()node:/.test(frame) && !(SDK_FOLDER && frame.includes(SDK_FOLDER));
}
