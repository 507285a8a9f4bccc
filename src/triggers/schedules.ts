import { Cron } from "croner";
import { checkChoice, checkOptions } from "../common/checks.js";
import { type Duration, toMillis } from "../common/duration.js";
import { describe, InvalidArgumentError, messageOf, quote } from "../common/errors.js";
import { checkKnownZone, checkTimeZone } from "../common/time-zones.js";
import { dialectAdvice } from "./cron-dialects.js";

/** When a workflow starts: by a `cron` pattern, or `every` so often. No time starts two instances, whatever crashes. */
export type Schedule = (
  | {
      /** A cron pattern of five fields, or six with the seconds first. */
      cron: string;
      /** Such as `"Europe/Berlin"`. Default: `"UTC"`. */
      timeZone?: string;
      every?: never;
    }
  | {
      /** Counted from when the schedule is stored. */
      every: Duration;
      cron?: never;
      timeZone?: never;
    }
) & {
  /** The input of each instance. */
  input?: unknown;
  /**
   * What happens when a time comes and the last run has not ended: the new run goes beside it (`"allow"`), is left out
   * (`"skip"`), or waits for it (`"queue"`). Default: `"allow"`.
   */
  overlap?: (typeof OVERLAPS)[number];
  /** Which times still run after an outage has made them over a minute late. Default: `"latest"`. */
  catchUp?: (typeof CATCH_UPS)[number];
};

export const OVERLAPS = ["allow", "skip", "queue"] as const;
export const CATCH_UPS = ["latest", "all", "none"] as const;
const MIN_INTERVAL = 100;

/** @internal */
export interface Times {
  /** The next after one of its times, or after the time at which the schedule begins. */
  after(time: number): number | undefined;
  /** The last that is not later than `limit`, given one that is not. */
  lastUpTo(limit: number, known: number): number;
}

/** @internal */
export function checkSchedule(schedule: Schedule): Schedule {
  const known = ["cron", "timeZone", "every", "input", "overlap", "catchUp"] as const;
  const {
    cron,
    timeZone,
    every,
    input,
    overlap = "allow",
    catchUp = "latest",
  } = checkOptions("schedule", schedule, known);
  const policies = {
    input,
    overlap: checkChoice("overlap", overlap, OVERLAPS),
    catchUp: checkChoice("catchUp", catchUp, CATCH_UPS),
  };
  if (every === undefined && cron !== undefined) return { ...checkCron(cron, timeZone ?? "UTC"), ...policies };
  if (every === undefined || (cron ?? timeZone) !== undefined) {
    throw new InvalidArgumentError("A schedule has either cron, perhaps with a timeZone, or every.");
  }
  if (toMillis("every", every) >= MIN_INTERVAL) return { every, ...policies };
  throw new InvalidArgumentError(`every must be at least ${MIN_INTERVAL}ms, but got ${describe(every)}.`);
}

/**
 * Refuses a checked schedule that would run at other times than its author may think. It is for one that is being
 * written. What is stored already, or what an older worker declares, keeps running.
 * @internal
 */
export function checkUnambiguous(schedule: Schedule | undefined): void {
  if (schedule?.cron === undefined) return;
  checkTimeZone("timeZone", schedule.timeZone ?? "UTC");
  const advice = dialectAdvice(schedule.cron);
  if (advice) throw cronRefusal(schedule.cron, advice);
}

/** @internal */
export function timesOf({ cron: pattern, timeZone: timezone = "UTC", every }: Schedule): Times {
  if (pattern === undefined) {
    const period = Math.ceil(toMillis("every", every));
    return {
      after: (time) => (Number.isNaN(new Date(time + period).getTime()) ? undefined : time + period),
      lastUpTo: (limit, known) => limit - ((limit - known) % period),
    };
  }
  const cron = new Cron(pattern, { timezone, mode: "5-or-6-parts", fixedTimeRule: "no-wildcard" });
  return {
    after: (time) => cron.nextRun(new Date(time))?.getTime(),
    lastUpTo: (limit, known) => Math.max(known, cron.previousRuns(1, new Date(limit + 1))[0]?.getTime() ?? known),
  };
}

function checkCron(cron: string, timeZone: string): { cron: string; timeZone: string } {
  checkKnownZone("timeZone", timeZone);
  const refuse = (reason: string): never => {
    throw cronRefusal(String(cron), dialectAdvice(String(cron)) ?? reason);
  };
  // The library would take a date, too.
  if (typeof cron !== "string" || cron.includes(":")) refuse("it must have five or six fields.");
  let first: number | undefined;
  try {
    first = timesOf({ cron, timeZone }).after(0);
  } catch (error) {
    refuse(
      messageOf(error)
        .replace("CronPattern: ", "")
        .replace(/\p{Cc}/gu, " "),
    );
  }
  return first === undefined ? refuse("its time never comes.") : { cron, timeZone };
}

function cronRefusal(cron: string, reason: string): InvalidArgumentError {
  return new InvalidArgumentError(`The cron expression ${quote(cron)} is of no use: ${reason}`);
}
