import { randomUUID } from "node:crypto";
import { CancelledError, messageOf, needsPerdure, type PerdureError, quote } from "../common/errors.js";
import { LATEST_REVISION } from "../common/revisions.js";
import { setLongTimeout } from "../common/timers.js";
import type { Session } from "../wire/connection.js";
import {
  type EntityBatch,
  type FromWorker,
  type Hello,
  SidecarDefinition,
  type ToWorker,
} from "../wire/gen/perdure/v1/sidecar.js";
import type { TaskHubClient } from "../wire/standard/task-hub-client.js";
import { type Transport, transportFor } from "../wire/transport.js";
import { ActivityHost } from "./activity-host.js";
import { stepsOf, triggersOf } from "./declarations.js";
import { runBatch } from "./entity-batch.js";
import { limitsOf } from "./flow-limits.js";
import type { WorkerSettings } from "./settings.js";
import { SidecarConnection } from "./sidecar-connection.js";
import { StandardWorker } from "./standard-worker.js";
import { StopNotice } from "./stop-notice.js";
import { RECONNECT, WorkerSession } from "./worker-session.js";
import { WorkflowHost } from "./workflow-host.js";

/**
 * A runtime from its start to its stop: it takes work from a sidecar and reports back, across reconnections.
 * @internal
 */
export class Worker {
  readonly #id = randomUUID();
  readonly #startedAt = performance.now();
  readonly #triggers: Hello["triggers"];
  readonly #settings: WorkerSettings;
  readonly #connection: SidecarConnection;
  readonly #activities: ActivityHost;
  readonly #workflows: WorkflowHost;
  readonly #standard: StandardWorker;
  readonly #transport: Transport;
  readonly #stopNotice = new StopNotice();
  readonly #busy = new Set<Promise<unknown>>();
  #firstAttemptEnded: () => void = () => {};
  #previousSidecarId: string | undefined;
  /** The code of the error that was logged last. */
  #outageLogged: string | undefined;
  #hasFallenBack = false;

  constructor(given: WorkerSettings) {
    const settings = { ...given, stopNotice: this.#stopNotice };
    this.#settings = settings;
    this.#connection = new SidecarConnection(settings.logger);
    this.#triggers = triggersOf(settings);
    this.#activities = new ActivityHost(settings, this.#connection, {
      fuse: (session, task, outcome) => this.#workflows.fuse(session, task, outcome),
      closureOf: (session, task, owner) => this.#workflows.closureOf(session, task, owner),
    });
    this.#workflows = new WorkflowHost(settings, this.#connection, this.#activities);
    this.#standard = new StandardWorker(settings);
    this.#transport = transportFor<ToWorker, FromWorker>(SidecarDefinition.methods.work, settings.connection, {
      opened: (session) => this.#opened(session),
      message: (message) => this.#receive(message),
      down: (error, isReported) => this.#down(error, isReported),
      limited: (error) => settings.logger.warn(error.message),
      farewell: RECONNECT,
      renewalFailed: (error) =>
        settings.logger.warn(`The credential was not renewed, and the worker keeps trying. ${messageOf(error)}`),
      fallBack: (hub) => this.#fallBack(hub),
    });
  }

  start(): Promise<void> {
    return new Promise((resolve) => {
      this.#firstAttemptEnded = resolve;
      this.#transport.open();
    });
  }

  async stop(timeoutMs: number): Promise<void> {
    this.#connection.isDraining = true;
    let cancelTimeout = (): void => {};
    const timeout = new Promise<void>((resolve) => {
      cancelTimeout = setLongTimeout(resolve, timeoutMs);
    });
    // The sidecar hears first, so that it does not send this worker what an activity hands back.
    const drained = this.#drain();
    this.#stopNotice.give();
    await Promise.race([drained, timeout]);
    cancelTimeout();
    const { length } = this.#activities.running;
    if (length > 0)
      this.#settings.logger.warn(`Stopping with ${length} activities unreported. They will be run again.`);
    this.#transport.close();
    this.#connection.end();
    // Only now, so that what they fail with is not recorded.
    const reason = new CancelledError("The worker has stopped. The activity will be run again.");
    this.#activities.abortAll(reason);
    this.#standard.abortAll(reason);
    this.#workflows.abort();
    this.#firstAttemptEnded();
    await this.#settings.isolation.stop();
  }

  async #drain(): Promise<void> {
    await Promise.all([this.#connection.session?.ask({ $case: "drain", value: {} }), this.#standard.drain()]);
    while (this.#busy.size > 0) await Promise.all(this.#busy);
  }

  #opened(stream: Session<FromWorker>): void {
    const session = new WorkerSession(stream);
    this.#settings.isolation.limits.lease = session.limits.leaseMs;
    void session
      .ask({ $case: "hello", value: this.#hello() })
      .then((answer) => {
        if (answer) this.#previousSidecarId = session.limits.sidecarId;
      })
      .catch((error) => this.#settings.logger.error(`The worker cannot register its code. ${messageOf(error)}`))
      .finally(() => this.#firstAttemptEnded());
    if (this.#outageLogged) this.#settings.logger.info("The worker is connected to the sidecar.");
    this.#outageLogged = undefined;
    this.#connection.begin(session);
  }

  #hello(): Hello {
    const { workflows, activities, entities, turnSlots, activitySlots } = this.#settings;
    return {
      workerId: this.#id,
      workflows: workflows.names,
      versions: workflows.names.flatMap((key) => workflows.versionsOf(key).map((value) => ({ key, value }))),
      activities: activities.names,
      entities: [...entities.keys()],
      limits: limitsOf(this.#settings),
      triggers: this.#triggers,
      steps: stepsOf(this.#settings),
      uptime: performance.now() - this.#startedAt,
      sdkRevision: LATEST_REVISION,
      commitsEarly: true,
      turnSlots,
      activitySlots,
      running: this.#activities.running,
      previousSidecarId: this.#previousSidecarId,
      draining: this.#connection.isDraining,
    };
  }

  async #fallBack(hub: TaskHubClient): Promise<void> {
    if (this.#connection.isDraining) return hub.close();
    if (this.#outageLogged || !this.#hasFallenBack) {
      this.#settings.logger.info(
        "The worker is connected over the standard protocol, as this server has no native stream.",
      );
    }
    if (!this.#hasFallenBack && this.#triggers.length > 0)
      this.#settings.logger.error(needsPerdure("A trigger").message);
    this.#outageLogged = undefined;
    this.#hasFallenBack = true;
    const serving = this.#standard.serve(hub);
    this.#firstAttemptEnded();
    await serving;
  }

  #down(error: PerdureError, isReported = false): void {
    this.#connection.end();
    this.#workflows.abort();
    this.#firstAttemptEnded();
    if (isReported) return;
    if (this.#outageLogged !== error.code) this.#settings.logger.warn(`${error.message} The worker keeps trying.`);
    this.#outageLogged = error.code;
  }

  #receive(message: ToWorker): void {
    const { session } = this.#connection;
    if (!session) return;
    const { kind } = message;
    switch (kind?.$case) {
      case "turn":
        return this.#track(this.#workflows.takeTurn(session, kind.value), kind.value.wasLost);
      case "activity":
        return this.#track(this.#activities.perform(session, kind.value), kind.value.wasLost);
      case "query":
        return this.#track(this.#workflows.answer(session, kind.value));
      case "batch":
        return this.#track(this.#runBatch(session, kind.value), kind.value.wasLost);
      case "commitEarly":
        return this.#workflows.commitEarly(kind.value);
      case "abort":
        return kind.value.taskId < 0
          ? this.#workflows.abort(kind.value.executionId)
          : this.#activities.abort(kind.value);
      default:
        session.answered(message);
    }
  }

  async #runBatch(session: WorkerSession, batch: EntityBatch): Promise<void> {
    const result = await runBatch(batch, this.#settings, session.limits.maxPayloadBytes);
    await session.ask({ $case: "batchResult", value: result }).catch((error) => {
      const stall = messageOf(error);
      this.#settings.logger.warn(`Entity ${quote(batch.entityId)} is left for another worker. ${stall}`);
      const value = { ...result, state: undefined, results: [], signals: [], starts: [], stall };
      return session.ask({ $case: "batchResult", value });
    });
  }

  #track(work: Promise<void>, wasLost = false): void {
    if (wasLost) this.#settings.isolation.watchClosely(work);
    const tracked: Promise<unknown> = work
      .catch((error) => this.#settings.logger.error(`The worker met an unexpected error: ${messageOf(error)}`, error))
      .then(() => this.#busy.delete(tracked));
    this.#busy.add(tracked);
  }
}
