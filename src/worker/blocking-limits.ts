import { type Duration, toMillis } from "../common/duration.js";
import { describe, InvalidArgumentError } from "../common/errors.js";
import type { UserCode } from "./user-code.js";

const DEFAULT_LEASE = 15_000;
/** A worker beats four times a lease, so it keeps its connection if it is back within three quarters of one. */
const SHARE_OF_LEASE = 2 / 3;
const MIN_LIMIT = 1_000;
/** An activity may compute for long. Its worker is taken for dead meanwhile, but can still deliver the result. */
const LEASES_FOR_ACTIVITY = 20;
/** The watchdog cannot tell shorter times apart. */
const MIN_CHOSEN_LIMIT = 300;
const OVERRUN_MEMORY = 30_000;

/**
 * For how many milliseconds user code may hold the worker's thread.
 * @internal
 */
export class BlockingLimits {
  /** The sidecar's `workers.lease`. */
  lease = DEFAULT_LEASE;
  readonly #chosen: number | undefined;
  readonly #overruns = new Map<string, { count: number; at: number }>();

  constructor(chosen: number | undefined) {
    this.#chosen = chosen;
  }

  of(code: UserCode): number {
    const usual = this.#chosen ?? Math.max(MIN_LIMIT, this.lease * SHARE_OF_LEASE);
    if (code.kind === "activity")
      return this.#chosen ?? (code.wasLost ? usual : Math.max(usual, this.lease * LEASES_FOR_ACTIVITY));
    // A bad release makes every instance of a workflow loop. Each gets less time, or the worker would do nothing else.
    // A stalled instance is tried again, but an operation's failure is final, so an operation gets its full time.
    if (code.kind === "operation") return usual;
    return Math.max(MIN_CHOSEN_LIMIT, usual / 4 ** this.#recentOverruns(code));
  }

  noteOverrun(code: UserCode): void {
    this.#overruns.set(keyOf(code), { count: this.#recentOverruns(code) + 1, at: performance.now() });
  }

  #recentOverruns(code: UserCode): number {
    const last = this.#overruns.get(keyOf(code));
    return last && performance.now() - last.at < OVERRUN_MEMORY ? last.count : 0;
  }
}

/** @internal */
export function toBlockingLimit(option: Duration | undefined): number | undefined {
  if (option === undefined) return undefined;
  const millis = toMillis("maxBlockingTime", option);
  if (millis >= MIN_CHOSEN_LIMIT) return millis;
  throw new InvalidArgumentError(
    `maxBlockingTime must be at least ${MIN_CHOSEN_LIMIT} ms, but got ${describe(option)}.`,
  );
}

function keyOf({ kind, name }: UserCode): string {
  return `${kind} ${name}`;
}
