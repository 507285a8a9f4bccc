import { randomUUID } from "node:crypto";
import type { ActivityFunction, WorkflowFunction } from "../definitions.js";
import { setLongTimeout } from "../duration.js";
import { messageOf, type UnavailableError } from "../errors.js";
import { idempotencyKeyOf } from "../ids.js";
import { createLogger, type Logger } from "../logger.js";
import { Connection, type Session } from "../wire/connection.js";
import type { ConnectionOptions } from "../wire/endpoint.js";
import type { Event, TaskRef } from "../wire/gen/perdure/v1/history.js";
import { type Activity, type FromWorker, SidecarDefinition, type ToWorker } from "../wire/gen/perdure/v1/sidecar.js";
import type { StandardHub } from "../wire/standard/hub.js";
import { WorkflowActivityContext } from "./activity-context.js";
import type { Registry } from "./registry.js";
import { runActivity } from "./run-activity.js";
import { StandardWorker } from "./standard-worker.js";
import { WorkerSession } from "./worker-session.js";
import { WorkflowHost } from "./workflow-host.js";

export interface WorkerSettings {
  readonly workflows: Registry<WorkflowFunction<unknown, unknown>>;
  readonly activities: Registry<ActivityFunction<unknown, unknown>>;
  readonly turnSlots: number;
  readonly activitySlots: number;
  readonly cacheSize: number;
  readonly connection: ConnectionOptions;
}

/** A runtime from its start to its stop: it takes work from a sidecar and reports back, across reconnections. */
export class Worker {
  readonly #id = randomUUID();
  readonly #settings: WorkerSettings;
  readonly #logger: Logger;
  readonly #host: WorkflowHost;
  readonly #standard: StandardWorker;
  readonly #connection: Connection<ToWorker, FromWorker>;
  /** Activities from their start until the sidecar has their outcome. */
  readonly #running = new Map<string, TaskRef>();
  readonly #busy = new Set<Promise<unknown>>();
  #session: WorkerSession | undefined;
  #awaitingSession: (() => void)[] = [];
  #firstAttemptEnded: () => void = () => {};
  #outageLogged = false;
  #hasFallenBack = false;
  #draining = false;

  constructor(settings: WorkerSettings) {
    this.#settings = settings;
    this.#logger = createLogger(settings.connection.logger);
    this.#host = new WorkflowHost(settings.workflows, settings.cacheSize, this.#logger);
    this.#standard = new StandardWorker(settings, this.#logger);
    this.#connection = new Connection<ToWorker, FromWorker>(SidecarDefinition.methods.work, settings.connection, {
      opened: (session) => this.#opened(session),
      message: (message) => this.#receive(message),
      down: (error) => this.#down(error),
      fallBack: (hub) => this.#fallBack(hub),
    });
  }

  start(): Promise<void> {
    return new Promise((resolve) => {
      this.#firstAttemptEnded = resolve;
      this.#connection.open();
    });
  }

  async stop(timeoutMs: number): Promise<void> {
    this.#draining = true;
    let cancelTimeout = (): void => {};
    const timeout = new Promise<void>((resolve) => {
      cancelTimeout = setLongTimeout(resolve, timeoutMs);
    });
    await Promise.race([this.#drain(), timeout]);
    cancelTimeout();
    if (this.#running.size > 0) {
      this.#logger.warn(`Stopping with ${this.#running.size} activities unreported. They will be run again.`);
    }
    this.#connection.close();
    this.#endSession();
    this.#firstAttemptEnded();
  }

  async #drain(): Promise<void> {
    await Promise.all([this.#session?.ask({ $case: "drain", value: {} }), this.#standard.drain()]);
    while (this.#busy.size > 0) await Promise.all(this.#busy);
  }

  #opened(stream: Session<FromWorker>): void {
    const { workflows, activities, turnSlots, activitySlots } = this.#settings;
    const session = new WorkerSession(stream);
    this.#session = session;
    const hello = {
      workerId: this.#id,
      workflows: workflows.names,
      activities: activities.names,
      turnSlots,
      activitySlots,
      running: [...this.#running.values()],
      draining: this.#draining,
    };
    void session.ask({ $case: "hello", value: hello }).then(this.#firstAttemptEnded);
    if (this.#outageLogged) this.#logger.info("The worker is connected to the sidecar.");
    this.#outageLogged = false;
    for (const resume of this.#awaitingSession.splice(0)) resume();
  }

  async #fallBack(hub: StandardHub): Promise<void> {
    if (this.#draining) return hub.close();
    if (this.#outageLogged || !this.#hasFallenBack) {
      this.#logger.info("The worker is connected over the standard protocol, as this server has no native stream.");
    }
    this.#outageLogged = false;
    this.#hasFallenBack = true;
    const serving = this.#standard.serve(hub);
    this.#firstAttemptEnded();
    await serving;
  }

  #down(error: UnavailableError): void {
    this.#endSession();
    if (!this.#outageLogged) this.#logger.warn(`${error.message} The worker keeps trying.`);
    this.#outageLogged = true;
    this.#firstAttemptEnded();
  }

  #endSession(): void {
    this.#session?.end();
    this.#session = undefined;
  }

  #receive(message: ToWorker): void {
    const session = this.#session;
    if (!session) return;
    if (message.kind?.$case === "turn") this.#track(this.#host.takeTurn(session, message.kind.value));
    else if (message.kind?.$case === "activity") this.#track(this.#perform(session, message.kind.value));
    else session.answered(message);
  }

  async #perform(session: WorkerSession, activity: Activity): Promise<void> {
    const { task } = activity;
    const key = `${task?.executionId}:${task?.taskId}`;
    // A redelivery can cross our hello. The run that is under way answers for both.
    if (!task || this.#running.has(key)) return;
    this.#running.set(key, task);
    try {
      const receivedAt = performance.now();
      const context = new WorkflowActivityContext(task.instanceId, task.taskId, {
        idempotencyKey: idempotencyKeyOf(activity.origin ?? task.executionId, task.taskId, activity.retry),
        attempt: activity.retry?.attempt ?? 1,
      });
      const kind = await runActivity(this.#settings.activities, activity, context, session.limits.maxPayloadBytes);
      // The sidecar's clock, not ours, so that a skew between machines cannot move the workflow's time.
      await this.#report(task, { time: Math.floor(activity.sentAt + performance.now() - receivedAt), kind });
    } finally {
      this.#running.delete(key);
    }
  }

  async #report(task: TaskRef, outcome: Event): Promise<void> {
    if (this.#session && (await this.#host.fuse(this.#session, task, outcome))) return;
    const value = { instanceId: task.instanceId, executionId: task.executionId, outcome };
    while (!(await this.#session?.ask({ $case: "activityResult", value }))) {
      if (!this.#session) await new Promise<void>((resume) => this.#awaitingSession.push(resume));
    }
  }

  #track(work: Promise<void>): void {
    const tracked: Promise<unknown> = work
      .catch((error) => this.#logger.error(`The worker met an unexpected error: ${messageOf(error)}`, error))
      .then(() => this.#busy.delete(tracked));
    this.#busy.add(tracked);
  }
}
