import { type Schedule, timesOf } from "../../src/triggers/schedules.js";
import type { TriggerInstance } from "./trigger-keys.js";

// A schedule has dealt with every time from `passedFrom` up to `nextAt`. If the clock goes back to before that span, the
// schedule goes back with it, and leaves out the span when it comes round again. So no time runs twice.

/** Goes back if the clock shows that times lie ahead which the schedule has never dealt with. */
export function followClockBack(instance: TriggerInstance, schedule: Schedule, now: number): void {
  const { nextAt, passedFrom = instance.createdAt } = instance.trigger;
  if (nextAt === undefined || now >= passedFrom) return;
  const times = timesOf(schedule);
  // An interval keeps its phase.
  const coming = schedule.cron === undefined ? times.lastUpTo(now, nextAt) : times.after(now);
  if (coming === undefined || coming >= passedFrom) return;
  const passedEarly = nextAt > passedFrom ? { earlyFrom: passedFrom, earlyUntil: nextAt } : {};
  instance.trigger = { ...instance.trigger, ...passedEarly, nextAt: coming, passedFrom: coming };
}

/** Whether it has dealt with this time already, while the clock was ahead. */
export function hasPassedEarly({ trigger }: TriggerInstance, time: number): boolean {
  const { earlyFrom = 0, earlyUntil = 0 } = trigger;
  return time >= earlyFrom && time < earlyUntil;
}
