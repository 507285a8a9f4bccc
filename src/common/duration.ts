import { checkDate } from "./checks.js";
import { adviceOn, parseDuration } from "./duration-text.js";
import { describe, InvalidArgumentError } from "./errors.js";

/**
 * Numbers with units, such as `"250ms"`, `"1h30m"` or `"2 days"`, an ISO 8601 duration such as `"PT5M"`, or a number of
 * seconds. A day is 24 hours. There are no months or years.
 */
export type Duration =
  | `${number}${"ms" | "s" | "m" | "h" | "d" | "w"}`
  | `${number}${"millisecond" | "msec" | "second" | "sec" | "minute" | "min" | "hour" | "hr" | "day" | "week" | "wk"}${"" | "s"}`
  | `${number}${"w" | "d" | "h" | "m" | "s"}${string}${"s" | "m" | "h" | "d" | "sec" | "min" | "minute" | "hr" | "hour" | "day"}`
  | `P${string}${"W" | "D" | "H" | "M" | "S"}`
  | number;

const LAST_DATE = 8.64e15;

export function toMillis(what: string, duration: unknown): number {
  const millis = parse(duration);
  if (!Number.isFinite(millis) || millis < 0) {
    throw new InvalidArgumentError(
      `${what} must be a duration such as "250ms", "1h30m", "2 days" or "PT5M", or a number of seconds, ` +
        `but got ${describe(duration)}.${adviceOn(duration)}`,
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
  return typeof duration === "string" ? parseDuration(duration) : Number.NaN;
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
