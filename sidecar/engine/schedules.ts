import { InvalidStateError, messageOf, quote } from "../../src/common/errors.js";
import { type Schedule, timesOf } from "../../src/triggers/schedules.js";
import type { DecisionContext } from "./commands.js";
import type { Draft } from "./draft.js";
import { STATUSES } from "./instance.js";
import { checkStart } from "./limits.js";
import { existingTrigger, isTrigger, specOf, startBy, type TriggerInstance, triggerIdOf } from "./trigger-keys.js";
import { TICK_TASK_ID } from "./work.js";

// A schedule moves on to its next time in the commit that starts an instance, so each time has exactly one.

/** A restart takes less, so it misses nothing. */
const GRACE = 60_000;
const MAX_PER_TICK = 100;
const MAX_QUEUED = 1_000;
const KEEP_EXISTING = Object.fromEntries(STATUSES.map((status) => [status, "ignore"] as const));

export function scheduledIdOf(triggerId: string, time: number): string {
  return `${triggerId}@${new Date(time).toISOString()}`;
}

/** Counts from now. It also stops the timer of a trigger that is paused, or is no schedule any more. */
export function beginSchedule(draft: Draft, instance: TriggerInstance, context: DecisionContext): void {
  const { schedule } = specOf(instance);
  instance.trigger = { ...instance.trigger, queued: [] };
  setNextTime(
    draft,
    instance,
    schedule && !instance.trigger.paused ? timesOf(schedule).after(context.now) : undefined,
    context,
  );
}

export function tick(draft: Draft, context: DecisionContext): boolean {
  const { instance } = draft;
  if (!isTrigger(instance)) return false;
  const { schedule } = specOf(instance);
  if (!schedule) return false;
  const { due, next } = timesDue(schedule, instance.trigger.nextAt, context.now);
  for (const time of due) {
    const { running, queued } = instance.trigger;
    if (schedule.overlap === "allow" || running.length === 0) runAt(instance, time, context);
    else if (schedule.overlap === "queue" && queued.length < MAX_QUEUED)
      instance.trigger = { ...instance.trigger, queued: [...queued, time] };
  }
  setNextTime(draft, instance, next, context);
  return true;
}

export function runNow(draft: Draft, instanceId: string, context: DecisionContext): boolean {
  const instance = existingTrigger(draft);
  if (!specOf(instance).schedule)
    throw new InvalidStateError(`The trigger ${quote(triggerIdOf(draft))} is no schedule.`);
  run(instance, instanceId, context.now, context);
  draft.touch(instance, context.now);
  return true;
}

export function runEnded(draft: Draft, instanceId: string, context: DecisionContext): boolean {
  const { instance } = draft;
  if (!isTrigger(instance) || !instance.trigger.running.includes(instanceId)) return false;
  const running = instance.trigger.running.filter((id) => id !== instanceId);
  const queued = [...instance.trigger.queued];
  const next = running.length === 0 ? queued.shift() : undefined;
  instance.trigger = { ...instance.trigger, running, queued };
  if (next !== undefined) runAt(instance, next, context);
  draft.touch(instance, context.now);
  return true;
}

function timesDue(
  schedule: Schedule,
  first: number | undefined,
  now: number,
): { due: number[]; next: number | undefined } {
  const times = timesOf(schedule);
  if (first !== undefined && first < now - GRACE && schedule.catchUp !== "all") {
    const latest = times.lastUpTo(now, first);
    return { due: schedule.catchUp === "latest" || latest >= now - GRACE ? [latest] : [], next: times.after(latest) };
  }
  const due: number[] = [];
  let next = first;
  for (; next !== undefined && next <= now && due.length < MAX_PER_TICK; next = times.after(next)) due.push(next);
  return { due, next };
}

/** Nobody is there to be refused, so a start that a lowered limit forbids is noted on the trigger. */
function runAt(instance: TriggerInstance, time: number, context: DecisionContext): void {
  try {
    run(instance, scheduledIdOf(triggerIdOf(instance), time), time, context);
    instance.stall = undefined;
  } catch (error) {
    instance.stall = messageOf(error);
  }
}

function run(instance: TriggerInstance, instanceId: string, scheduledAt: number, context: DecisionContext): void {
  const spec = specOf(instance);
  const reportsEnd = spec.schedule?.overlap !== "allow";
  const start = startBy(
    spec,
    { id: triggerIdOf(instance), scheduledAt, reportsEnd },
    JSON.stringify(spec.schedule?.input),
  );
  checkStart(instanceId, start, context.limits);
  context.send(instanceId, { ...start, ifExists: KEEP_EXISTING });
  const { running } = instance.trigger;
  instance.trigger = {
    ...instance.trigger,
    lastInstanceId: instanceId,
    running: reportsEnd ? [...running, instanceId] : running,
  };
}

function setNextTime(
  draft: Draft,
  instance: TriggerInstance,
  nextAt: number | undefined,
  context: DecisionContext,
): void {
  instance.trigger = { ...instance.trigger, nextAt };
  draft.cancelWork("", new Set([TICK_TASK_ID]));
  if (nextAt !== undefined) draft.addWork(instance, "alarm", TICK_TASK_ID, "", nextAt, "");
  draft.touch(instance, context.now);
}
