import { InvalidStateError, messageOf, quote } from "../../src/common/errors.js";
import { type Schedule, timesOf } from "../../src/triggers/schedules.js";
import type { Actor } from "../../src/wire/gen/perdure/v1/history.js";
import type { DecisionContext } from "./commands.js";
import type { Draft } from "./draft.js";
import type { RunNow } from "./external-commands.js";
import { STATUSES } from "./instance.js";
import { checkStart } from "./limits.js";
import { claimQuota } from "./quotas.js";
import { followClockBack, hasPassedEarly } from "./schedule-clock.js";
import { existingTrigger, isTrigger, specOf, startBy, type TriggerInstance, triggerIdOf } from "./trigger-keys.js";
import { type QueueName, queueOf, TICK_TASK_ID } from "./work.js";

// A schedule moves on to its next time in the commit that starts an instance, so each time has exactly one.

/** A restart takes less, so it misses nothing. */
const GRACE = 60_000;
const MAX_PER_TICK = 100;
const MAX_QUEUED = 1_000;
/** While no worker has its workflow, a schedule starts this many runs. Later times are missed, as in an outage. */
export const MAX_UNSERVED_RUNS = 100;
/** From then on it looks for a worker at each of its times, and at least this often. */
const WORKER_CHECK_INTERVAL = 10_000;
const QUOTA_CHECK_INTERVAL = 250;
const KEEP_EXISTING = Object.fromEntries(STATUSES.map((status) => [status, "ignore"] as const));

export function scheduledIdOf(triggerId: string, time: number): string {
  return `${triggerId}@${new Date(time).toISOString()}`;
}

/** Where the first turn of an instance waits that the trigger starts. */
export function firstQueueOf(instance: TriggerInstance): QueueName {
  const { workflow: name, version, appId } = specOf(instance);
  return { tenant: instance.tenant, appId, kind: "turn", name, version };
}

export function hasStartedEnough({ trigger }: TriggerInstance): boolean {
  return (trigger.unservedRuns ?? 0) >= MAX_UNSERVED_RUNS;
}

/** Why its times are being dropped, if they are. */
export function scheduleFaultOf(instance: TriggerInstance): string | undefined {
  const { queued, running } = instance.trigger;
  if (queued.length < MAX_QUEUED || running[0] === undefined) return instance.stall;
  return `${MAX_QUEUED} times wait for instance ${quote(running[0])} to end, so further ones are dropped.`;
}

/** Counts from now. A trigger that is paused, or is no schedule any more, loses its timer and its queue. */
export function beginSchedule(draft: Draft, instance: TriggerInstance, context: DecisionContext): void {
  const { schedule } = specOf(instance);
  const { paused, queued } = instance.trigger;
  const isActive = schedule && !paused;
  if (!isActive) {
    countDropped(instance, queued.length);
    instance.trigger = { ...instance.trigger, queued: [], unservedRuns: undefined };
  }
  const nextAt = isActive ? timesOf(schedule).after(context.now) : undefined;
  instance.trigger = { ...instance.trigger, nextAt, passedFrom: isActive ? context.now : undefined };
  setAlarm(draft, instance, context);
}

/** Starts all that may start by now: first the queued times, then those that have come. */
export function tick(draft: Draft, context: DecisionContext): boolean {
  const { instance } = draft;
  if (!isTrigger(instance)) return false;
  const { schedule } = specOf(instance);
  if (!schedule) return false;
  followClockBack(instance, schedule, context.now);
  runQueued(instance, context);
  if (!hasStartedEnough(instance)) runDue(instance, schedule, context);
  setAlarm(draft, instance, context);
  return true;
}

export function runNow(draft: Draft, { instanceId, actor }: RunNow, context: DecisionContext): boolean {
  const instance = existingTrigger(draft);
  if (!specOf(instance).schedule)
    throw new InvalidStateError(`The trigger ${quote(triggerIdOf(draft))} is no schedule.`);
  claimQuota(1, context);
  run(instance, instanceId, context.now, context, actor);
  draft.touch(instance, context.now);
  return true;
}

export function runEnded(draft: Draft, instanceId: string, context: DecisionContext): boolean {
  const { instance } = draft;
  if (!isTrigger(instance) || !instance.trigger.running.includes(instanceId)) return false;
  const running = instance.trigger.running.filter((id) => id !== instanceId);
  instance.trigger = { ...instance.trigger, running };
  runQueued(instance, context);
  if (instance.trigger.queued.length > 0 && mayRun(instance)) setAlarm(draft, instance, context);
  draft.touch(instance, context.now);
  return true;
}

/** A run that had failed is under way again, so later times must not overlap it. */
export function runRewound(draft: Draft, instanceId: string, context: DecisionContext): boolean {
  const { instance } = draft;
  if (!isTrigger(instance) || instance.trigger.running.includes(instanceId)) return false;
  instance.trigger = { ...instance.trigger, running: [...instance.trigger.running, instanceId] };
  draft.touch(instance, context.now);
  return true;
}

function runQueued(instance: TriggerInstance, context: DecisionContext): void {
  if (isServed(instance, context)) instance.trigger = { ...instance.trigger, unservedRuns: undefined };
  for (const time of instance.trigger.queued.slice(0, MAX_PER_TICK)) {
    if (!mayRun(instance) || !takeQuota(instance, context)) return;
    instance.trigger = { ...instance.trigger, queued: instance.trigger.queued.slice(1) };
    runAt(instance, time, context);
  }
}

function runDue(instance: TriggerInstance, schedule: Schedule, context: DecisionContext): void {
  const { nextAt: first } = instance.trigger;
  const { due, next } = timesDue(schedule, first, context.now);
  const resumesAt = due[0] ?? next;
  instance.trigger = { ...instance.trigger, nextAt: next, ...(resumesAt !== first && { passedFrom: resumesAt }) };
  for (const time of due) {
    if (hasPassedEarly(instance, time)) continue;
    if (hasStartedEnough(instance)) {
      instance.trigger = { ...instance.trigger, nextAt: time };
      return;
    }
    if (!mayRun(instance)) {
      if (schedule.overlap === "queue") enqueue(instance, time);
      // Catching up skips times so fast that a wrong clock could use up days of them.
      else if (time < context.now - GRACE) instance.trigger = { ...instance.trigger, passedFrom: time + 1 };
    } else if (takeQuota(instance, context)) {
      runAt(instance, time, context);
    } else if (schedule.overlap !== "skip" || instance.trigger.queued.length === 0) {
      enqueue(instance, time);
    }
  }
}

/** A time for which the tenant has no quota waits in the queue. */
function takeQuota(instance: TriggerInstance, context: DecisionContext): boolean {
  const refusal = context.takeQuota(1);
  if (refusal) instance.stall = refusal.message;
  return !refusal;
}

function mayRun(instance: TriggerInstance): boolean {
  if (hasStartedEnough(instance)) return false;
  return instance.trigger.running.length === 0 || specOf(instance).schedule?.overlap === "allow";
}

function isServed(instance: TriggerInstance, context: DecisionContext): boolean {
  return context.isServed(queueOf(firstQueueOf(instance)));
}

function enqueue(instance: TriggerInstance, time: number): void {
  const { queued } = instance.trigger;
  if (queued.length < MAX_QUEUED) instance.trigger = { ...instance.trigger, queued: [...queued, time] };
  else countDropped(instance, 1);
}

function countDropped(instance: TriggerInstance, count: number): void {
  const { droppedTimes = 0 } = instance.trigger;
  if (count > 0) instance.trigger = { ...instance.trigger, droppedTimes: droppedTimes + count };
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
    const { unservedRuns = 0 } = instance.trigger;
    if (!isServed(instance, context)) instance.trigger = { ...instance.trigger, unservedRuns: unservedRuns + 1 };
  } catch (error) {
    instance.stall = messageOf(error);
    countDropped(instance, 1);
  }
}

function run(
  instance: TriggerInstance,
  instanceId: string,
  scheduledAt: number,
  context: DecisionContext,
  actor?: Actor,
): void {
  const spec = specOf(instance);
  const reportsEnd = spec.schedule?.overlap !== "allow";
  const start = startBy(
    spec,
    { id: triggerIdOf(instance), scheduledAt, reportsEnd },
    JSON.stringify(spec.schedule?.input),
  );
  checkStart(instanceId, start, context.limits);
  context.send(instanceId, { ...start, ifExists: KEEP_EXISTING, hasQuota: true, actor });
  const { running } = instance.trigger;
  instance.trigger = {
    ...instance.trigger,
    lastInstanceId: instanceId,
    running: reportsEnd ? [...running, instanceId] : running,
  };
}

function setAlarm(draft: Draft, instance: TriggerInstance, { now }: DecisionContext): void {
  const dueAt = nextTickOf(instance, now);
  draft.cancelWork("", new Set([TICK_TASK_ID]));
  if (dueAt !== undefined) draft.addWork(instance, "alarm", TICK_TASK_ID, "", dueAt, "");
  draft.touch(instance, now);
}

function nextTickOf(instance: TriggerInstance, now: number): number | undefined {
  const { nextAt, queued } = instance.trigger;
  const { schedule } = specOf(instance);
  if (queued.length > 0 && mayRun(instance)) return instance.stall === undefined ? now : now + QUOTA_CHECK_INTERVAL;
  if (!schedule || nextAt === undefined || !hasStartedEnough(instance)) return nextAt;
  const times = timesOf(schedule);
  const coming = nextAt > now ? nextAt : times.after(times.lastUpTo(now, nextAt));
  return Math.min(coming ?? Number.POSITIVE_INFINITY, now + WORKER_CHECK_INTERVAL);
}
