import { END_OF_TIME } from "../../../src/common/history-events.js";
import type { Timer } from "../../../src/wire/gen/durabletask/task_hub.js";
import type { Timestamp } from "../../../src/wire/gen/google/protobuf/timestamp.js";
import type { TimerCreated } from "../../../src/wire/gen/perdure/v1/history.js";
import { fromDueTime, toDueTime } from "../../../src/wire/standard/timestamps.js";

// On replay, Dapr's workers know a timer by its origin and by its time to the nanosecond.

const ORIGINS = [
  { kind: "TIMER", inAction: "origin3", inEvent: "origin4" },
  { kind: "EVENT", inAction: "origin4", inEvent: "origin5" },
  { kind: "ACTIVITY_RETRY", inAction: "origin5", inEvent: "origin6" },
  { kind: "CHILD_RETRY", inAction: "origin6", inEvent: "origin7" },
] as const;

export function fromTimerAction(taskId: number, action: Timer): TimerCreated {
  const { time: fireAt, nanosEarly } = toDueTime(action.fireAt ?? { seconds: 0, nanos: 0 });
  const found = ORIGINS.find(({ inAction }) => action[inAction]);
  const origin = found && { kind: found.kind, subject: action[found.inAction]?.subject ?? "" };
  return { taskId, fireAt, nanosEarly, name: action.name, origin };
}

export function hasOrigin(action: Timer): boolean {
  return ORIGINS.some(({ inAction }) => action[inAction]);
}

/** Microsoft's workers pass over the name and the origin. */
export function toTimerEvent(timer: TimerCreated): Timer {
  const event: Timer = { fireAt: fireTimeOf(timer), name: timer.name };
  const found = ORIGINS.find(({ kind }) => kind === timer.origin?.kind);
  if (found) event[found.inEvent] = timer.origin;
  return event;
}

export function fireTimeOf({ fireAt, nanosEarly }: TimerCreated): Timestamp {
  // Release 0.1.0 rounded the last nanosecond up, to a time that no timestamp may have.
  return fromDueTime(fireAt, nanosEarly ?? (fireAt === END_OF_TIME ? 1 : 0));
}
