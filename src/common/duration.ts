import { checkDate } from "./checks.js";
import { describe, InvalidArgumentError } from "./errors.js";

/** A number with a unit, such as `"250ms"` or `"3d"`, or a number of seconds. */
export type Duration = `${number}${"ms" | "s" | "m" | "h" | "d" | "w"}` | number;

const MILLIS_PER_UNIT = { ms: 1, s: 1_000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };
const WITH_UNIT = /^(\d+(?:\.\d+)?(?:e[+-]?\d+)?|\.\d+) ?(ms|s|m|h|d|w)$/;
const LAST_DATE = 8.64e15;

/** The longest delay that `setTimeout` takes; beyond it, it fires at once. */
const MAX_TIMEOUT = 2 ** 31 - 1;

export function toMillis(what: string, duration: unknown): number {
  const millis = parse(duration);
  if (!Number.isFinite(millis) || millis < 0) {
    throw new InvalidArgumentError(
      `${what} must be a duration such as "250ms", "30s" or "3d", or a number of seconds, ` +
        `but got ${describe(duration)}.`,
    );
  }
  return millis;
}

export function toPositiveMillis(what: string, duration: unknown): number {
  const millis = toMillis(what, duration);
  if (millis > 0) return millis;
  throw new InvalidArgumentError(`${what} must be longer than zero, but got ${describe(duration)}.`);
}

function parse(duration: unknown): number {
  if (typeof duration === "number") return duration * 1000;
  const match = typeof duration === "string" ? WITH_UNIT.exec(duration) : null;
  return match ? Number(match[1]) * MILLIS_PER_UNIT[match[2] as keyof typeof MILLIS_PER_UNIT] : Number.NaN;
}

export function timeAfter(now: number, millis: number): number {
  return Math.min(now + Math.ceil(millis), LAST_DATE);
}

export function dateOf(time: number | string | undefined): Date | undefined {
  return time === undefined ? undefined : new Date(time);
}

export function toDeadline(what: string, when: Date | Duration, now: number): number {
  if (when instanceof Date) return checkDate(what, when);
  // A computed "seconds left" may have run out, which is no mistake.
  if (typeof when === "number" && when < 0 && Number.isFinite(when)) return now;
  return timeAfter(now, toMillis(what, when));
}

/** A `setTimeout` for any length. Returns the function that cancels it. */
export function setLongTimeout(callback: () => void, millis: number): () => void {
  let timer: NodeJS.Timeout;
  const wait = (left: number): void => {
    timer = left > MAX_TIMEOUT ? setTimeout(wait, MAX_TIMEOUT, left - MAX_TIMEOUT) : setTimeout(callback, left);
  };
  wait(millis);
  return () => clearTimeout(timer);
}
