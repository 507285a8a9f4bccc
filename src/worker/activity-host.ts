import type { AnyOptions } from "../authoring/options.js";
import { CancelledError, messageOf, quote } from "../common/errors.js";
import type { Outcome } from "../common/history-events.js";
import { withFailureFields } from "../common/history-events.js";
import { idempotencyKeyOf } from "../common/ids.js";
import { Semaphore } from "../common/semaphore.js";
import type { ActivityScheduled, Event, TaskRef } from "../wire/gen/perdure/v1/history.js";
import type { Activity, StepOwner } from "../wire/gen/perdure/v1/sidecar.js";
import type { Closure } from "../workflow/action-tracker.js";
import { Attempt, type AttemptChannel } from "./attempt.js";
import { type Found, HistoryGone } from "./closure-finder.js";
import { admissionFor } from "./flow-limits.js";
import type { WorkerSettings } from "./settings.js";
import type { SidecarConnection } from "./sidecar-connection.js";
import type { WorkerSession } from "./worker-session.js";

/** What activities need of the workflows that this worker holds. */
interface Workflows {
  /** Resolves to whether the sidecar now has the outcome. */
  fuse(session: WorkerSession, task: TaskRef, outcome: Event): Promise<boolean>;
  closureOf(session: WorkerSession, task: TaskRef, owner: StepOwner): Found | Promise<Found>;
}

/**
 * Runs activities, and keeps each from its start until the sidecar has its outcome.
 * @internal
 */
export class ActivityHost {
  readonly #settings: WorkerSettings;
  readonly #connection: SidecarConnection;
  readonly #workflows: Workflows;
  readonly #running = new Map<string, { task: TaskRef; attempt: Attempt }>();
  /** The sidecar counts only the activities that it hands out. Where some may run ahead, all are counted here. */
  readonly #slots: Semaphore | undefined;

  constructor(settings: WorkerSettings, connection: SidecarConnection, workflows: Workflows) {
    this.#settings = settings;
    this.#connection = connection;
    this.#workflows = workflows;
    if (settings.workflows.all.some(({ options }) => (options.commit ?? "step") !== "step"))
      this.#slots = new Semaphore(settings.activitySlots);
  }

  get running(): TaskRef[] {
    return [...this.#running.values()].map(({ task }) => task);
  }

  async perform(session: WorkerSession, activity: Activity): Promise<void> {
    const { task } = activity;
    // A redelivery can cross our hello. The run that is under way answers for both.
    if (!task || this.#running.has(keyOf(task))) return;
    const receivedAt = performance.now();
    let attempt: Attempt;
    let isGivenUp = false;
    // A worker that has lost its sidecar has lost its permits too, and another worker may hold them by now.
    const mayBegin = (): boolean => {
      isGivenUp = activity.admitted === true && !this.#connection.session;
      if (isGivenUp) this.#running.delete(keyOf(task));
      return !isGivenUp;
    };
    try {
      attempt = this.#attemptAt(session, task, activity, mayBegin);
    } catch (error) {
      this.#settings.logger.warn(`Activity ${quote(activity.name)} is left for another worker. ${messageOf(error)}`);
      return void (await session.ask({ $case: "handBack", value: { task } }));
    }
    const limits = activity.inline ? undefined : this.#settings.activities.latest(activity.name).options.limits;
    let refusal: Outcome | undefined;
    try {
      const admit =
        limits &&
        !activity.admitted &&
        (await admissionFor(limits, () => attempt.readInput(), this.#settings.isolation, {
          name: activity.name,
          id: task.instanceId,
        }));
      if (admit) return void (await session.ask({ $case: "handBack", value: { task, admit } }));
    } catch (error) {
      refusal = attempt.refuse(error);
    }
    this.#running.set(keyOf(task), { task, attempt });
    if (activity.inline) {
      const finding = this.#workflows.closureOf(session, task, activity.inline);
      const found = finding instanceof Promise ? await finding : finding;
      if (typeof found === "string") return this.#handBack(task, found === "cannotReplay");
      if (found instanceof HistoryGone) {
        this.#settings.logger.warn(`The inline step ${quote(activity.name)} cannot be run. ${found.message}`);
        refusal = attempt.refuse(found);
      } else attempt.closure = found;
    }
    try {
      const kind = refusal ?? (await this.#run(attempt));
      if (isGivenUp) return;
      if (attempt.isInterrupted) return await this.#handBack(task);
      // The sidecar's clock, not ours, so that a skew between machines cannot move the workflow's time.
      const time = Math.floor(activity.sentAt + performance.now() - receivedAt);
      if (!attempt.overrun) return await this.#report(task, { time, kind });
      // The workflow goes on now. The second report frees the slot and the permits.
      await this.#send(task, { time, kind: withFailureFields(kind, { stillRunning: true }) });
      await attempt.overrun;
      await this.#send(task, { time, kind });
    } finally {
      if (!isGivenUp) this.#running.delete(keyOf(task));
    }
  }

  /** Whether this worker can run it without the sidecar's say. A saga needs the sidecar to see a timed-out step stop. */
  canRunAhead({ name, annotations, inline }: ActivityScheduled, isInSaga: boolean): boolean {
    const { activities } = this.#settings;
    // Another app may have other code under this name.
    if (!(inline || activities.has(name)) || annotations?.appId !== undefined) return false;
    const { limits, attemptTimeout, heartbeatTimeout }: AnyOptions = inline ? {} : activities.latest(name).options;
    const timeout = annotations?.timeout ?? annotations?.heartbeatTimeout ?? attemptTimeout ?? heartbeatTimeout;
    return !limits && !(isInSaga && timeout !== undefined);
  }

  /** Gives `undefined` if the activity gave way to the worker's stop. */
  async runAhead(
    session: WorkerSession,
    task: TaskRef,
    call: ActivityScheduled,
    closure: Closure | undefined,
    signal: AbortSignal,
  ): Promise<Outcome | undefined> {
    const attempt = this.#attemptAt(session, task, call);
    attempt.closure = closure;
    const abort = (): void => attempt.abort(signal.reason);
    signal.addEventListener("abort", abort);
    const outcome = await this.#run(attempt).finally(() => signal.removeEventListener("abort", abort));
    return attempt.isInterrupted ? undefined : outcome;
  }

  abort(task: TaskRef): void {
    this.#running
      .get(keyOf(task))
      ?.attempt.abort(new CancelledError("Nobody waits for this activity's outcome any more."));
  }

  abortAll(reason: Error): void {
    for (const { attempt } of this.#running.values()) attempt.abort(reason);
  }

  /** On the connection that there is now, whose hello may have said that the step is running. */
  async #handBack(task: TaskRef, cannotReplay = false): Promise<void> {
    this.#running.delete(keyOf(task));
    await this.#connection.session?.ask({ $case: "handBack", value: { task, cannotReplay } });
  }

  #run(attempt: Attempt): Promise<Outcome> {
    return this.#slots ? attempt.runIn(this.#slots) : attempt.run();
  }

  #attemptAt(
    session: WorkerSession,
    task: TaskRef,
    request: Activity | ActivityScheduled,
    mayBegin?: () => boolean,
  ): Attempt {
    const { instanceId, executionId, taskId } = task;
    const idempotencyKey =
      request.annotations?.idempotencyKey ?? idempotencyKeyOf(request.origin ?? executionId, taskId, request.retry);
    const attempt = { attempt: request.retry?.attempt ?? 1, firstTaskId: request.retry?.firstTaskId ?? taskId };
    const channel: AttemptChannel = {
      maxPayloadBytes: session.limits.maxPayloadBytes,
      mayBegin,
      heartbeat: (details) => {
        const { session } = this.#connection;
        // Details that are too large for a proxy must not cost the sign of life.
        session
          ?.ask({ $case: "heartbeat", value: { task, details } })
          .catch(() => session.ask({ $case: "heartbeat", value: { task } }))
          .catch(() => {});
      },
      emit: (writerId, skip, items) =>
        this.#connection.sendUntilAnswered(
          { $case: "emission", value: { task, attempt, writerId, skip, items } },
          instanceId,
        ),
    };
    return new Attempt(
      this.#settings,
      { instanceId, taskId, idempotencyKey, attempt: request.retry?.attempt ?? 1 },
      request,
      channel,
    );
  }

  async #report(task: TaskRef, outcome: Event): Promise<void> {
    const { session } = this.#connection;
    if (!session || !(await this.#workflows.fuse(session, task, outcome))) await this.#send(task, outcome);
  }

  async #send(task: TaskRef, outcome: Event): Promise<void> {
    await this.#connection.sendUntilAnswered(
      {
        $case: "activityResult",
        value: { instanceId: task.instanceId, executionId: task.executionId, outcome },
      },
      task.instanceId,
    );
  }
}

function keyOf({ executionId, taskId }: TaskRef): string {
  return `${executionId}:${taskId}`;
}
