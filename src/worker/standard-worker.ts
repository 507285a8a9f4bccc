import { setTimeout as sleep } from "node:timers/promises";
import { status } from "@grpc/grpc-js";
import { messageOf, needsPerdure, quote } from "../common/errors.js";
import { failed, type Outcome } from "../common/history-events.js";
import { readTaskExecutionId } from "../common/ids.js";
import { LATEST_REVISION } from "../common/revisions.js";
import { Semaphore } from "../common/semaphore.js";
import type { ActivityRequest, ActivityResponse, NameFilter, WorkItem } from "../wire/gen/durabletask/task_hub.js";
import { toFailureDetails } from "../wire/standard/failures.js";
import { STANDARD_METHODS as methods, type TaskHubClient } from "../wire/standard/task-hub-client.js";
import { Attempt } from "./attempt.js";
import type { WorkerSettings } from "./settings.js";
import { runStandardTurn } from "./standard-turn.js";

const RETRY_PAUSE = 500;

/**
 * Takes work from a server that has no native stream, such as Dapr.
 * @internal
 */
export class StandardWorker {
  readonly #settings: WorkerSettings;
  /** Dapr sends all that it has, whatever a worker says that it can take. */
  readonly #activitySlots: Semaphore;
  readonly #busy = new Set<Promise<unknown>>();
  readonly #attempts = new Set<Attempt>();
  /** The completion tokens of the activities that have begun and are not yet reported. */
  readonly #unreported = new Set<string>();
  #currentHub: TaskHubClient | undefined;
  #closeStream = (): void => {};
  #lastWarning = "";

  constructor(settings: WorkerSettings) {
    this.#settings = settings;
    this.#activitySlots = new Semaphore(settings.activitySlots);
  }

  /** Resolves when the stream has ended. The hub stays open until what came through it has been answered. */
  serve(hub: TaskHubClient): Promise<void> {
    const { workflows, activities, turnSlots, activitySlots } = this.#settings;
    const filtersOf = (names: string[]): NameFilter[] => names.map((name) => ({ name, versions: [] }));
    const filters = { workflows: filtersOf(workflows.names), activities: filtersOf(activities.names), entities: [] };
    const stream = hub.stream(methods.getWorkItems, {
      daprCapabilities: [],
      microsoftCapabilities: [],
      maxTurns: turnSlots,
      maxActivities: activitySlots,
      filters,
      sdkRevision: LATEST_REVISION,
      running: hub.adoptsRunning ? [...this.#unreported] : [],
    });
    this.#currentHub = hub;
    const ended = new AbortController();
    this.#closeStream = () => {
      ended.abort();
      stream.cancel();
    };
    stream.on("data", (item: WorkItem) => this.#track(this.#perform(hub, item, ended.signal)));
    stream.on("error", (error: Error & { code?: status }) => {
      if (error.code !== status.CANCELLED) this.#warnOnce(`The server has ended the stream of work: ${error.message}`);
    });
    if (this.#settings.entities.size > 0) this.#warnOnce(needsPerdure("Running entities").message);
    return new Promise((resolve) =>
      stream.once("status", () => {
        ended.abort();
        void Promise.all(this.#busy).then(() => hub.close());
        resolve();
      }),
    );
  }

  /** The protocol has no other way to ask for no more work than to close the stream. */
  async drain(): Promise<void> {
    this.#closeStream();
    await Promise.all(this.#busy);
  }

  /** Their outcomes are not sent. */
  abortAll(reason: Error): void {
    const attempts = [...this.#attempts];
    this.#attempts.clear();
    this.#unreported.clear();
    for (const attempt of attempts) attempt.abort(reason);
  }

  async #perform(hub: TaskHubClient, { kind, completionToken }: WorkItem, streamEnded: AbortSignal): Promise<void> {
    if (kind?.$case === "orchestrator") {
      const answer = await runStandardTurn(kind.value, this.#settings);
      await hub.call(methods.completeOrchestratorTask, {
        ...answer,
        instanceId: kind.value.instanceId,
        completionToken,
      });
    } else if (kind?.$case === "activity") {
      const outcome = await new Promise<Outcome | undefined>((report) => {
        // One that is still waiting when the stream ends has been handed to another worker.
        void this.#activitySlots.run(async () => {
          if (streamEnded.aborted) return report(undefined);
          this.#unreported.add(completionToken);
          await this.#run(kind.value, report);
        });
      });
      if (!outcome) return;
      await this.#report(hub, {
        instanceId: kind.value.instance?.instanceId ?? "",
        taskId: kind.value.taskId,
        result: outcome.$case === "taskCompleted" ? outcome.value.result : undefined,
        failure: outcome.$case === "taskFailed" ? toFailureDetails(outcome.value.failure) : undefined,
        completionToken,
      });
    }
  }

  /** An outcome outlasts a time without a valid credential, for as long as the worker runs. */
  async #report(hub: TaskHubClient, response: ActivityResponse): Promise<void> {
    try {
      await hub.call(methods.completeActivityTask, response);
    } catch (error) {
      if (hub.awaitsRenewal && this.#unreported.has(response.completionToken)) {
        await sleep(RETRY_PAUSE);
        return await this.#report(hub, response);
      }
      // The sidecar has been told on the current stream that this is running, and would wait for it without end.
      if (hub !== this.#currentHub && this.#currentHub?.adoptsRunning) this.#closeStream();
      throw error;
    } finally {
      this.#unreported.delete(response.completionToken);
    }
  }

  /** Reports the outcome as soon as it is known, and resolves once the code has returned. */
  async #run(
    { name, input, instance, taskId, taskExecutionId }: ActivityRequest,
    report: (outcome: Outcome | undefined) => void,
  ): Promise<void> {
    const { activities } = this.#settings;
    const instanceId = instance?.instanceId ?? "";
    if (!activities.has(name)) {
      return report(
        failed(taskId, {
          type: "ActivityNotRegisteredError",
          message: activities.lacking(name).message,
          nonRetryable: true,
        }),
      );
    }
    const identity = {
      instanceId,
      taskId,
      ...readTaskExecutionId(taskExecutionId ?? `${instance?.executionId || instanceId}:${taskId}`),
    };
    let attempt: Attempt;
    try {
      attempt = new Attempt(this.#settings, identity, { name, input }, undefined);
    } catch (error) {
      // This protocol has no way to leave it for a worker that has the key.
      return report(failed(taskId, { type: "InvalidStateError", message: messageOf(error), nonRetryable: false }));
    }
    if (activities.latest(name).options.limits)
      return report(attempt.refuse(needsPerdure(`The option limits of ${quote(name)}`)));
    this.#attempts.add(attempt);
    const outcome = await attempt.run();
    // The server hands out again what a closed stream has left unanswered.
    report(this.#attempts.delete(attempt) && !attempt.isInterrupted ? outcome : undefined);
    await attempt.overrun;
  }

  #warnOnce(message: string): void {
    if (message !== this.#lastWarning) this.#settings.logger.warn(message);
    this.#lastWarning = message;
  }

  #track(work: Promise<void>): void {
    const tracked: Promise<unknown> = work
      .catch((error) =>
        this.#settings.logger.warn(
          `An answer did not reach the sidecar, so its work will be done again: ${messageOf(error)}`,
        ),
      )
      .then(() => this.#busy.delete(tracked));
    this.#busy.add(tracked);
  }
}
