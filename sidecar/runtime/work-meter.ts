import { isOutcome, type Outcome } from "../../src/common/history-events.js";
import type { ActivityScheduled, Event } from "../../src/wire/gen/perdure/v1/history.js";
import type { CommitTurn } from "../engine/commands.js";
import { withinLimits } from "../engine/inbox.js";
import { activityNameOf, type QueueName, type Work, type WorkKey } from "../engine/work.js";
import type { Context } from "./context.js";
import type { Meter } from "./environment.js";
import { type ClaimedWork, dueTimeOf, type WorkerConnection } from "./worker-connection.js";

/** Tells the meter how long work has waited, and of each run of an activity, by whichever way its outcome comes. */
export class WorkMeter {
  readonly #context: Context;
  readonly #meter: Meter;

  constructor(context: Context, meter: Meter) {
    this.#context = context;
    this.#meter = meter;
  }

  handedOut(claimed: ClaimedWork): void {
    const { clock } = this.#context;
    this.#meter.workWaited(metered(claimed.work), Math.max(0, clock.now() - dueTimeOf(claimed, clock)));
  }

  sent(claimed: ClaimedWork, activity: ActivityScheduled): void {
    claimed.run = { isRetry: isRetry(activity), beganAt: performance.now() };
  }

  lost({ work, adopted, aborted, isMetered }: ClaimedWork): void {
    if (work.kind === "activity" && !adopted && !aborted && !isMetered) this.#meter.activityLost(metered(work));
  }

  /** Call it before the outcome is submitted. What a cancelled run gives is no outcome, and a timeout is reported twice. */
  answered(worker: WorkerConnection, task: WorkKey, outcome: Outcome): void {
    const claimed = worker.find(task);
    if (claimed?.aborted || claimed?.isMetered) return;
    if (claimed) claimed.isMetered = true;
    const hasFailed = this.#isFailure(outcome);
    if (!claimed || claimed.adopted) return void this.#countFromRow(task, hasFailed).catch(() => {});
    const { work, run } = claimed;
    const millis = run && performance.now() - run.beganAt;
    const name = activityNameOf(work);
    this.#meter.activityEnded({ tenant: work.tenant, name, isRetry: !!run?.isRetry, hasFailed, millis });
  }

  /** Counts the steps that a worker ran within a turn. They were never handed out, so their times are the worker's. */
  ranAhead(tenant: string, { events, ahead = [], actions, nextOutcome, nextOutcomeAt = Number.NaN }: CommitTurn): void {
    if (ahead.length === 0 && !nextOutcome) return;
    const beganAt = (ahead.at(-1) ?? events[0])?.time ?? Number.NaN;
    const last: Event[] = [
      { time: beganAt, kind: actions[0] },
      { time: nextOutcomeAt, kind: nextOutcome },
    ];
    let call: { activity: ActivityScheduled; time: number } | undefined;
    for (const { time, kind } of [...ahead, ...last]) {
      if (kind?.$case === "activityScheduled") call = { activity: kind.value, time };
      if (!call || !isOutcome(kind) || call.activity.name.length > this.#context.settings.limits.nameLength) continue;
      const millis = Number.isFinite(time - call.time) ? Math.max(0, time - call.time) : undefined;
      this.#count(tenant, call.activity, this.#isFailure(kind), millis);
    }
  }

  /** The run began on an earlier connection. Only its row has its name, and it has none if the outcome is not wanted. */
  async #countFromRow(task: WorkKey, hasFailed: boolean): Promise<void> {
    const activity = await this.#context.store.work.activityOf(task);
    if (activity) this.#count(task.tenant, activity, hasFailed, undefined);
  }

  #count(tenant: string, activity: ActivityScheduled, hasFailed: boolean, millis: number | undefined): void {
    this.#meter.activityEnded({ tenant, name: activity.name, isRetry: isRetry(activity), hasFailed, millis });
  }

  /** A result that is too large fails its task too. */
  #isFailure(outcome: Outcome): boolean {
    return outcome.$case === "taskFailed" || withinLimits(outcome, this.#context.settings.limits) !== outcome;
  }
}

/** An inline step counts under its own name, and not under that of its queue. */
function metered(work: Work): QueueName {
  return work.isInline ? { ...work, name: activityNameOf(work) } : work;
}

function isRetry({ retry }: ActivityScheduled): boolean {
  return (retry?.attempt ?? 1) > 1;
}
