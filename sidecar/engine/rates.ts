import type { Admission } from "../../src/wire/gen/perdure/v1/storage.js";

// A rate limit is a sliding window: what was let through counts for `per` milliseconds.

/** Times are rounded up to this share of the window, which bounds the list and errs on the slow side. */
const SLOTS_PER_WINDOW = 100;
/** By how much the clocks of two sidecars may differ. */
const SKEW = 1_000;

export function stillCounted(admissions: readonly Admission[], per: number, now: number): Admission[] {
  return admissions.filter(({ time }) => time + per > now);
}

/**
 * An admission that lies ahead was timed by a clock that has been set back since, or by another sidecar's. It counts from
 * now. Gives `undefined` if there is none.
 */
export function withoutFuture(admissions: readonly Admission[], per: number, now: number): Admission[] | undefined {
  const latest = now + Math.ceil(per / SLOTS_PER_WINDOW) + SKEW;
  const future = admissions.filter(({ time }) => time > latest);
  if (future.length === 0) return undefined;
  const past = admissions.filter(({ time }) => time <= latest);
  return withAdmitted(past, countOf(future), per, now);
}

export function countOf(admissions: readonly Admission[]): number {
  return admissions.reduce((sum, { count }) => sum + count, 0);
}

export function withAdmitted(admissions: readonly Admission[], count: number, per: number, now: number): Admission[] {
  const slot = Math.ceil(per / SLOTS_PER_WINDOW);
  const time = Math.ceil(now / slot) * slot;
  const last = admissions.at(-1);
  if (last && last.time >= time) return admissions.with(-1, { time: last.time, count: last.count + count });
  return [...admissions, { time, count }];
}
