import { checkName } from "../../src/common/checks.js";
import { InvalidArgumentError, messageOf } from "../../src/common/errors.js";
import { isAction, isOutcome, type Outcome, turnStarted } from "../../src/common/history-events.js";
import { checkPayloadSize } from "../../src/common/payload.js";
import type { Event, TaskRef } from "../../src/wire/gen/perdure/v1/history.js";
import type {
  BatchResult,
  Emission,
  FromWorker,
  HandBack,
  Hello,
  HistoryQuery,
  ToWorker,
  TurnResult,
} from "../../src/wire/gen/perdure/v1/sidecar.js";
import { may, type Principal } from "../auth/principal.js";
import { deliveryTimeOf } from "../engine/entities.js";
import { storedIdOf } from "../engine/entity-keys.js";
import { QUERY_TASK_ID, TURN_TASK_ID, type WorkKey } from "../engine/work.js";
import { declarationsIn, declare } from "../operations/declarations.js";
import type { Epoch } from "../runtime/epoch.js";
import { submitWhenRoom } from "../runtime/full-disk.js";
import { isUnsolicited, isWorkersTask, mayEmit } from "../runtime/hosted-work.js";
import { LargeReads } from "../runtime/large-reads.js";
import type { WorkerConnection } from "../runtime/worker-connection.js";
import { signalEffect, startEffect } from "./entity-effects.js";
import { nativeChannel, nativeProfileOf } from "./native-worker.js";
import type { StreamSession, StreamWriter } from "./stream-session.js";

const CLOCK_TOLERANCE = 1_000;

/** One worker's native stream. Every message has an answer; if none can be given, the stream ends. */
export class WorkerStreamSession implements StreamSession<FromWorker> {
  readonly #writer: StreamWriter<ToWorker>;
  readonly #epoch: Epoch;
  readonly #principal: Principal;
  readonly #tenant: string;
  readonly #isHost: boolean;
  readonly #servesEveryApp: boolean;
  readonly #largeReads: LargeReads;
  #worker: WorkerConnection | undefined;
  #willReconnect = false;

  constructor(
    writer: StreamWriter<ToWorker>,
    epoch: Epoch,
    principal: Principal,
    { isHost = false, servesEveryApp = false } = {},
  ) {
    this.#servesEveryApp = servesEveryApp;
    this.#isHost = isHost;
    this.#writer = writer;
    this.#epoch = epoch;
    this.#principal = principal;
    this.#tenant = principal.tenant;
    this.#largeReads = new LargeReads(1, epoch.context.clock, () => writer.drained());
  }

  receive(message: FromWorker): void {
    void this.#answer(message);
  }

  ended(hasExpired = false): void {
    if (this.#worker) this.#epoch.workers.leave(this.#worker, hasExpired || this.#willReconnect);
  }

  async #answer({ callId, kind }: FromWorker): Promise<void> {
    try {
      const answer = kind?.$case === "history" ? await this.#history(kind.value) : accepted(await this.#perform(kind));
      this.#writer.send({ callId, kind: answer });
    } catch (error) {
      const { lifetime, log } = this.#epoch.context;
      if (!lifetime.isOver) log.warn({ err: error }, "hung up on a worker");
      this.#writer.disconnect(messageOf(error));
    }
  }

  #perform(kind: FromWorker["kind"]): Promise<boolean> | boolean {
    const worker = this.#worker;
    if (!worker) {
      if (kind?.$case !== "hello") throw new InvalidArgumentError("A worker must begin with a hello.");
      const declarations = declarationsIn(kind.value, this.#principal.appId, this.#epoch.context.settings.limits);
      this.#worker = this.#join(kind.value);
      // The triggers of a stored definition are declared when it is published.
      return this.#isHost || declare(this.#epoch, this.#principal, kind.value, declarations).then(() => true);
    }
    switch (kind?.$case) {
      case "turnResult":
        return this.#finishTurn(worker, kind.value);
      case "activityResult": {
        const outcome = outcomeIn(kind.value.outcome);
        const task = this.#keyOf({ ...kind.value, taskId: outcome.value.taskId });
        return this.#ifItsTask(worker, task, () => this.#epoch.deliveries.finishActivity(worker, task, outcome));
      }
      case "batchResult":
        return this.#finishBatch(worker, kind.value);
      case "queryResult": {
        const { instanceId, answer = { id: "" } } = kind.value;
        return this.#epoch.queries.finish(
          worker,
          this.#keyOf({ instanceId, executionId: answer.id, taskId: QUERY_TASK_ID }),
          answer,
        );
      }
      case "handBack":
        return this.#handBack(worker, kind.value);
      case "heartbeat":
        checkPayloadSize("A heartbeat", kind.value.details, this.#epoch.context.settings.limits.payloadSize);
        this.#epoch.deliveries.noteHeartbeat(worker, this.#keyOf(kind.value.task), kind.value.details);
        return true;
      case "emission":
        return this.#emit(worker, kind.value);
      case "drain":
      case "reconnect":
        this.#willReconnect ||= kind.$case === "reconnect";
        this.#epoch.workers.drain(worker);
        return true;
      default:
        return false;
    }
  }

  #join(hello: Hello): WorkerConnection {
    const { settings, clock } = this.#epoch.context;
    const isAdmin = may(this.#principal, "writeDefinition");
    const profile = {
      ...nativeProfileOf(hello, this.#principal, settings.limits),
      isHost: this.#isHost,
      servesEveryApp: this.#servesEveryApp,
      isAdmin,
      previousSidecarId: hello.previousSidecarId,
    };
    const running = hello.running.filter(({ taskId }) => taskId >= 0).map((task) => this.#keyOf(task));
    return this.#epoch.workers.join(profile, nativeChannel(this.#writer, clock), running, hello.draining);
  }

  async #handBack(worker: WorkerConnection, { task, admit, cannotReplay }: HandBack): Promise<boolean> {
    const { deliveries } = this.#epoch;
    const key = this.#keyOf(task);
    if (key.taskId < TURN_TASK_ID) throw new InvalidArgumentError("Only an activity or a turn can be handed back.");
    if (!/^[\da-f]{32}$/.test(admit?.key ?? key.executionId))
      throw new InvalidArgumentError("A limit's key must be a hash.");
    if (admit) await deliveries.sendToGates(worker, key, admit.key);
    else if (cannotReplay) await deliveries.declineStep(worker, key);
    else deliveries.decline(worker, key);
    return true;
  }

  async #emit(worker: WorkerConnection, { task, attempt: given, ...emission }: Emission): Promise<boolean> {
    const key = this.#keyOf(task);
    const { tenant, instanceId, executionId, taskId } = key;
    const { reads, context } = this.#epoch;
    if (isUnsolicited(worker, key) && context.definitionNames.hasAny(tenant)) {
      const reading = reads.run(() => mayEmit(context, key), tenant);
      context.lifetime.dependOn(reading);
      if (!(await reading)) return false;
    }
    // A worker of release 0.1.0 does not say which attempt it runs, nor which run its result comes from.
    const scheduled = given ? undefined : worker.find(key)?.work.activity;
    const attempt = given ?? (scheduled && (scheduled.retry ?? { attempt: 1, firstTaskId: taskId }));
    const unnamedBy = given ? undefined : worker.profile.id;
    const body = { type: "emit", executionId, taskId, attempt, unnamedBy, ...emission } as const;
    return (await submitWhenRoom(context, this.#epoch.committer, { tenant, instanceId, body })).applied;
  }

  #finishBatch(worker: WorkerConnection, result: BatchResult): Promise<boolean> {
    const { entityId, executionId, number, state, results, signals, starts, stall } = result;
    const turn = { tenant: this.#tenant, instanceId: storedIdOf(entityId), executionId, taskId: TURN_TASK_ID };
    const effects = [
      ...signals.map((signal) =>
        signalEffect(
          signal.entityId,
          { name: signal.operation, input: signal.input },
          deliveryTimeOf(signal, this.#epoch.context.clock.now()),
        ),
      ),
      ...starts.map(startEffect),
    ];
    return this.#epoch.deliveries.finishTurn(
      worker,
      turn,
      number,
      stall === undefined ? { state, results, effects } : { stall },
    );
  }

  #finishTurn(worker: WorkerConnection, result: TurnResult): Promise<boolean> {
    const { deliveries, context } = this.#epoch;
    const { instanceId, executionId, historyLength, cancelledTimers, customStatus, fusedOutcome, stall } = result;
    const actions = result.actions.map(({ kind }) => kind);
    if (!actions.every(isAction))
      throw new InvalidArgumentError("A turn asked for an action that this sidecar does not know.");
    const { notes, timeout, emitted, answers, ahead, listening, response } = result;
    for (const event of ahead) dropActor(event);
    const nextOutcome = result.nextOutcome && outcomeIn(result.nextOutcome);
    const decisions = {
      actions,
      cancelledTimers,
      customStatus,
      notes,
      timeout,
      emitted,
      answers,
      ahead,
      nextOutcome,
      nextOutcomeAt: result.nextOutcome?.time,
      listening,
      response,
      workerId: worker.profile.id,
    };
    if (!fusedOutcome) {
      const turn = this.#keyOf({ instanceId, executionId, taskId: TURN_TASK_ID });
      const answer = stall === undefined ? decisions : { stall, blocked: result.blocked };
      return deliveries.finishTurn(worker, turn, historyLength, answer);
    }
    const outcome = outcomeIn(fusedOutcome);
    const task = this.#keyOf({ instanceId, executionId, taskId: outcome.value.taskId });
    return this.#ifItsTask(worker, task, () => {
      // A clock that has run ahead on the worker must not carry the workflow into the future.
      if (fusedOutcome.time > context.clock.now() + CLOCK_TOLERANCE) {
        return deliveries.finishActivity(worker, task, outcome).then(() => false);
      }
      const events = [turnStarted(fusedOutcome.time), fusedOutcome];
      return deliveries.finishFused(worker, task, historyLength, events, decisions);
    });
  }

  /** An outcome may come late, or on a new connection. Only then is the store asked whose task it is. */
  #ifItsTask(worker: WorkerConnection, task: WorkKey, finish: () => Promise<boolean>): Promise<boolean> {
    if (!isUnsolicited(worker, task)) return finish();
    const { reads, context, deliveries } = this.#epoch;
    const reading = reads.run(() => isWorkersTask(context, task), task.tenant);
    context.lifetime.dependOn(reading);
    return reading.then((isItsTask) => {
      if (isItsTask) return finish();
      deliveries.decline(worker, task);
      return false;
    });
  }

  async #history({ instanceId, execution = 1, from }: HistoryQuery): Promise<ToWorker["kind"]> {
    const { reads, context } = this.#epoch;
    const key = { tenant: this.#tenant, instanceId: checkName("The instance id", instanceId) };
    await this.#writer.drained();
    const reading = this.#largeReads.run(reads, key.tenant, (metered) =>
      metered(context.store).events.history(key, execution, from),
    );
    // Hanging up on this worker alone would count against the work that it has.
    context.lifetime.dependOn(reading);
    return { $case: "history", value: { events: await reading, execution } };
  }

  #keyOf(task: TaskRef | undefined): WorkKey {
    const { instanceId, executionId = "", taskId = 0 } = task ?? {};
    if (!/^[\da-f]{32}$/.test(executionId)) throw new InvalidArgumentError("A task has no valid execution id.");
    return { tenant: this.#tenant, instanceId: checkName("The instance id", instanceId), executionId, taskId };
  }
}

function accepted(value: boolean): ToWorker["kind"] {
  return { $case: "accepted", value };
}

/** Only a client's credential names an actor. The engine sees to those of an ending and of the events that it carries. */
function dropActor(event: Event | undefined): void {
  if (event?.kind?.$case === "taskCompleted") event.kind.value.actor = undefined;
}

function outcomeIn(event: Event | undefined): Outcome {
  dropActor(event);
  if (isOutcome(event?.kind) && event.kind.$case !== "timerFired" && event.kind.value.taskId >= 0) return event.kind;
  throw new InvalidArgumentError("An activity's outcome must be a result or a failure.");
}
