import { messageOf } from "../errors.js";
import { Gate } from "../gate.js";
import type { Logger } from "../logger.js";
import type { ActivityRequest, WorkItem } from "../wire/gen/durabletask/task_hub.js";
import { toFailureDetails } from "../wire/standard/failures.js";
import { STANDARD_METHODS as methods, type StandardHub } from "../wire/standard/hub.js";
import { readTaskExecutionId, WorkflowActivityContext } from "./activity-context.js";
import { runActivity } from "./run-activity.js";
import { runStandardTurn } from "./standard-turn.js";
import type { WorkerSettings } from "./worker.js";

/** Takes work from a server that has no native stream, such as Dapr. */
export class StandardWorker {
  readonly #settings: WorkerSettings;
  readonly #logger: Logger;
  /** Dapr sends all that it has, whatever a worker says that it can take. */
  readonly #activitySlots: Gate;
  readonly #busy = new Set<Promise<unknown>>();
  #closeStream = (): void => {};

  constructor(settings: WorkerSettings, logger: Logger) {
    this.#settings = settings;
    this.#logger = logger;
    this.#activitySlots = new Gate(settings.activitySlots);
  }

  /** Resolves when the stream has ended. The hub stays open until what came through it has been answered. */
  serve(hub: StandardHub): Promise<void> {
    const { workflows, activities, turnSlots, activitySlots } = this.#settings;
    const filtersOf = (names: string[]) => names.map((name) => ({ name, versions: [] }));
    const filters = { workflows: filtersOf(workflows.names), activities: filtersOf(activities.names), entities: [] };
    const stream = hub.stream(methods.getWorkItems, { maxTurns: turnSlots, maxActivities: activitySlots, filters });
    const ended = new AbortController();
    this.#closeStream = () => {
      ended.abort();
      stream.cancel();
    };
    stream.on("data", (item: WorkItem) => this.#track(this.#perform(hub, item, ended.signal)));
    stream.on("error", () => {});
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

  async #perform(hub: StandardHub, { kind, completionToken }: WorkItem, streamEnded: AbortSignal): Promise<void> {
    if (kind?.$case === "orchestrator") {
      const answer = await runStandardTurn(kind.value, this.#settings.workflows, this.#logger);
      await hub.call(methods.completeOrchestratorTask, {
        ...answer,
        instanceId: kind.value.instanceId,
        completionToken,
      });
    } else if (kind?.$case === "activity") {
      // One that is still waiting when the stream ends has been handed to another worker.
      const answer = await this.#activitySlots.pass(async () =>
        streamEnded.aborted ? undefined : this.#run(kind.value),
      );
      if (answer) await hub.call(methods.completeActivityTask, { ...answer, completionToken });
    }
  }

  async #run({ name, input, instance, taskId, taskExecutionId }: ActivityRequest) {
    const { activities } = this.#settings;
    const instanceId = instance?.instanceId ?? "";
    if (!activities.names.includes(name)) {
      const failure = {
        type: "ActivityNotRegisteredError",
        message: activities.lacking(name).message,
        nonRetryable: true,
      };
      return { instanceId, taskId, failure: toFailureDetails(failure) };
    }
    const identity = readTaskExecutionId(taskExecutionId ?? `${instance?.executionId || instanceId}:${taskId}`);
    const context = new WorkflowActivityContext(instanceId, taskId, identity);
    const { $case, value } = await runActivity(activities, { name, input }, context, Number.POSITIVE_INFINITY);
    if ($case === "taskFailed") return { instanceId, taskId, failure: toFailureDetails(value.failure) };
    return { instanceId, taskId, result: $case === "taskCompleted" ? value.result : undefined };
  }

  #track(work: Promise<void>): void {
    const tracked: Promise<unknown> = work
      .catch((error) =>
        this.#logger.warn(`An answer did not reach the sidecar, so its work will be done again: ${messageOf(error)}`),
      )
      .then(() => this.#busy.delete(tracked));
    this.#busy.add(tracked);
  }
}
