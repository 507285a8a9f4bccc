// A protobuf timestamp has nanoseconds, which neither a Date nor our times can hold.

import type { Timestamp } from "../gen/google/protobuf/timestamp.js";

const NANOS_PER_MILLI = 1_000_000;

export function toTimestamp(time: number): Timestamp;
export function toTimestamp(time: number | undefined): Timestamp | undefined;
export function toTimestamp(time: number | undefined): Timestamp | undefined {
  if (time === undefined) return undefined;
  const seconds = Math.floor(time / 1000);
  return { seconds, nanos: Math.floor(time - seconds * 1000) * NANOS_PER_MILLI };
}

/** In whole milliseconds, rounded down. It is NaN if no date has that time. */
export function fromTimestamp(timestamp: Timestamp): number;
export function fromTimestamp(timestamp: Timestamp | undefined): number | undefined;
export function fromTimestamp(timestamp: Timestamp | undefined): number | undefined {
  return timestamp && new Date(timestamp.seconds * 1000 + Math.floor(timestamp.nanos / NANOS_PER_MILLI)).getTime();
}

/** A time that something must not happen before, so it is rounded up. `fromDueTime` undoes that. */
export function toDueTime(timestamp: Timestamp): { time: number; nanosEarly: number | undefined } {
  const time = fromTimestamp(timestamp);
  const rest = timestamp.nanos - Math.floor(timestamp.nanos / NANOS_PER_MILLI) * NANOS_PER_MILLI;
  return rest === 0 ? { time, nanosEarly: undefined } : { time: time + 1, nanosEarly: NANOS_PER_MILLI - rest };
}

export function fromDueTime(time: number, nanosEarly: number | undefined): Timestamp {
  if (!nanosEarly) return toTimestamp(time);
  const { seconds, nanos } = toTimestamp(time - 1);
  return { seconds, nanos: nanos + NANOS_PER_MILLI - nanosEarly };
}
