import { messageOf, UnavailableError } from "../../src/common/errors.js";
import { failed, isStillRunning, type Outcome } from "../../src/common/history-events.js";
import type { ActivityScheduled, Event } from "../../src/wire/gen/perdure/v1/history.js";
import { withDefaultApp } from "../engine/apps.js";
import type { CommandBody, CommitEntityBatch, CommitTurn, TurnBase } from "../engine/commands.js";
import { withoutEntityPrefix } from "../engine/entity-keys.js";
import { hasEnded, versionOf } from "../engine/instance.js";
import { describeWork, gatesOf, queueOf, type WorkKey } from "../engine/work.js";
import type { Affinity } from "./affinity.js";
import type { Backlog } from "./backlog.js";
import type { Committed, Committer } from "./committer.js";
import type { Context } from "./context.js";
import type { Dispatcher } from "./dispatcher.js";
import type { EarlyCommits } from "./early-commits.js";
import { submitWhenRoom } from "./full-disk.js";
import { refusalToHost } from "./hosted-work.js";
import type { Peers } from "./peers.js";
import { keepFor } from "./placement.js";
import type { Queries } from "./queries.js";
import { delayAfterLoss, delayAfterStall, postponeBlocked } from "./redelivery.js";
import { WorkMeter } from "./work-meter.js";
import type { ClaimedWork, WorkerConnection, WorkflowTask } from "./worker-connection.js";
import { awaitsTurn, type WorkflowTaskBuilder } from "./workflow-tasks.js";

export interface DeliveryParts {
  readonly dispatcher: Dispatcher;
  readonly committer: Committer;
  readonly workflowTasks: WorkflowTaskBuilder;
  readonly affinity: Affinity;
  readonly peers: Peers;
  readonly queries: Queries;
  readonly backlog: Backlog;
  readonly earlyCommits: EarlyCommits;
}

export type TurnDecisions = Omit<CommitTurn, "type" | keyof TurnBase | "events" | "inboxEnd" | "inboxRemainder">;
export type BatchDecisions = Pick<CommitEntityBatch, "results" | "state" | "effects">;
export type TurnAnswer = TurnDecisions | BatchDecisions | { stall: string; blocked?: boolean | undefined };

export const STALLED = "instance stalled";
/** A stalled turn goes straight to the next sidecar this often, since the workers there may have other code. */
const STALL_HANDOVERS = 8;

/** Sends work to the worker that the dispatcher chose, and turns the worker's answer into a command for the committer. */
export class Deliveries {
  readonly #context: Context;
  readonly #parts: DeliveryParts;
  readonly #meter: WorkMeter | undefined;

  constructor(context: Context, parts: DeliveryParts) {
    this.#context = context;
    this.#parts = parts;
    this.#meter = context.meter && new WorkMeter(context, context.meter);
  }

  deliver(claimed: ClaimedWork, worker: WorkerConnection): void {
    const { work } = claimed;
    this.#meter?.handedOut(claimed);
    if (work.activity) return this.#sendActivity(claimed, worker, work.activity);
    if (work.kind === "turn") return this.#context.lifetime.dependOn(this.#sendWorkflowTask(claimed, worker));
    if (work.kind === "query") return this.#context.lifetime.dependOn(this.#parts.queries.deliver(claimed, worker));
    worker.largeSends = worker.largeSends.then(() => this.#sendLargeActivity(claimed, worker));
    this.#context.lifetime.dependOn(worker.largeSends);
  }

  /** Resolves to whether the turn went into the history as it was computed. */
  async finishTurn(
    worker: WorkerConnection,
    turn: WorkKey,
    historyLength: number,
    answer: TurnAnswer,
  ): Promise<boolean> {
    const claimed = worker.find(turn);
    const workflowTask = claimed?.workflowTask;
    if (!claimed || claimed.answered || workflowTask?.instance.historyLength !== historyLength) return false;
    // The slot stays taken until the commit, which bounds what a worker can pile up in front of it.
    claimed.answered = true;
    const { executionId } = turn;
    const { events, inboxEnd, inboxRemainder, operations = [] } = workflowTask;
    if ("stall" in answer) {
      this.#parts.affinity.stalled(executionId, worker);
      await this.#stall(claimed, workflowTask, answer.stall, answer.blocked ? "blocked" : "mismatch");
      return false;
    }
    this.#parts.affinity.ranTurn(executionId, worker);
    try {
      const body: CommandBody =
        "results" in answer
          ? { type: "batch", executionId, historyLength, operations, ...startingIn(worker.profile.appId, answer) }
          : {
              type: "turn",
              executionId,
              historyLength,
              events,
              inboxEnd,
              inboxRemainder,
              computedFrom: workflowTask.instance,
              ...answer,
              byWorker: !worker.profile.isAdmin,
            };
      const { version, sdkRevision } = claimed.work;
      const { applied, instance } = await this.#submit(turn, body, claimed);
      // Steps that were broken off because the instance has ended gave no outcome.
      if (body.type === "turn" && (applied || (instance && !hasEnded(instance))))
        this.#meter?.ranAhead(turn.tenant, body);
      claimed.work.losses = 0;
      claimed.work.stalls = 0;
      const staysInQueue = instance && versionOf(instance) === version && instance.sdkRevision === sdkRevision;
      this.#parts.dispatcher.finish(claimed, staysInQueue && awaitsTurn(instance, turn));
      this.#forgetIfOver(turn, instance);
      return applied;
    } catch (error) {
      if (error instanceof UnavailableError) throw error;
      await this.#stall(claimed, workflowTask, `A worker's turn cannot be recorded. ${messageOf(error)}`);
      return false;
    }
  }

  /** Any worker may answer, also one that was given up on. The first answer counts. */
  async finishActivity(worker: WorkerConnection, task: WorkKey, outcome: Outcome): Promise<boolean> {
    const { dispatcher } = this.#parts;
    this.#meter?.answered(worker, task, outcome);
    // It keeps its slot until the worker reports it again, when its code has returned.
    if (isStillRunning(outcome)) return (await this.#submit(task, reportOf(worker, task, outcome))).applied;
    if (isLate(worker, task) && (await dispatcher.mayRunElsewhere(worker, task)))
      return this.#finishBesideRerun(worker, task, outcome);
    return (await this.#answer(worker, task, reportOf(worker, task, outcome))).applied;
  }

  /** Commits an activity's outcome with the turn that its worker has already computed from it. */
  async finishFused(
    worker: WorkerConnection,
    task: WorkKey,
    historyLength: number,
    events: Event[],
    decisions: TurnDecisions,
  ) {
    const outcome = events[1]?.kind as Outcome;
    this.#meter?.answered(worker, task, outcome);
    if (isLate(worker, task) && (await this.#parts.dispatcher.mayRunElsewhere(worker, task)))
      return this.#finishBesideRerun(worker, task, outcome).then(() => false);
    const { executionId } = task;
    const byWorker = !worker.profile.isAdmin;
    const body = {
      type: "turn",
      executionId,
      historyLength,
      events,
      inboxEnd: undefined,
      ...decisions,
      byWorker,
    } as const;
    const { applied, instance } = await this.#answer(worker, task, body);
    this.#forgetIfOver(task, instance);
    return applied;
  }

  /** A worker hands back work that another may be able to do. Nothing is wrong with the work. */
  decline(worker: WorkerConnection, key: WorkKey): void {
    const claimed = worker.find(key);
    if (!claimed || claimed.answered) return;
    this.#parts.affinity.stalled(key.executionId, worker);
    this.#passOn(claimed);
  }

  /**
   * A worker cannot replay the workflow of this inline step. The instance is given a turn, which stalls it with the
   * reason if no worker can, and which ends the stall when one that can connects.
   */
  async declineStep(worker: WorkerConnection, key: WorkKey): Promise<void> {
    const work = worker.find(key)?.work;
    this.decline(worker, key);
    if (work?.isInline) await this.#submit(key, { type: "wake", executionId: key.executionId });
  }

  /** A worker has found that this work has limits, which it must pass first. */
  async sendToGates(worker: WorkerConnection, task: WorkKey, key: string | undefined): Promise<void> {
    const { dispatcher } = this.#parts;
    const claimed = worker.find(task);
    if (!claimed || claimed.answered) return;
    if (claimed.work.kind === "activity") {
      if (!claimed.aborted) claimed.work.gates ??= gatesOf(claimed.work, key);
      return dispatcher.release(claimed);
    }
    claimed.answered = true;
    const { instance } = await this.#submit(task, { type: "awaitAdmission", executionId: task.executionId, key });
    dispatcher.finish(claimed, awaitsTurn(instance, task));
  }

  noteHeartbeat(worker: WorkerConnection, task: WorkKey, details: string | undefined): void {
    const work = worker.find(task)?.work;
    if (work?.kind !== "activity") return;
    work.heartbeat = details;
    this.#parts.backlog.noteHeartbeat(work);
  }

  /** Takes work from a worker that will not answer, and counts that against the work if `counted`. */
  lose(claimed: ClaimedWork, counted: boolean): void {
    const { clock, settings, lifetime } = this.#context;
    const { work, workflowTask } = claimed;
    if (counted) work.losses++;
    this.#meter?.lost(claimed);
    work.dueAt = clock.now() + Math.max(delayAfterLoss(work, settings), claimed.worker?.answerGrace ?? 0);
    if (!counted || work.losses < settings.workers.maxDeliveries) return this.#parts.dispatcher.release(claimed);

    const cause =
      `was handed to a worker ${work.losses} times, and each time the worker died or went silent before it ` +
      "answered (workers.maxDeliveries). Check whether it exits its process, runs out of memory or blocks.";
    if (workflowTask)
      return lifetime.dependOn(this.#stall(claimed, workflowTask, `The ${describeWork(work)} ${cause}`, "lost"));
    if (work.kind === "query") return lifetime.dependOn(this.#parts.queries.fail(claimed, `The query ${cause}`));
    const failure = { type: "WorkerLostError", message: `It ${cause}`, nonRetryable: false };
    if (claimed.worker)
      lifetime.dependOn(this.finishActivity(claimed.worker, work, failed(work.taskId, failure, work.heartbeat)));
  }

  async #sendWorkflowTask(claimed: ClaimedWork, worker: WorkerConnection): Promise<void> {
    const workflowTask = await this.#parts.workflowTasks.prepare(claimed.work);
    if (!this.#stillWanted(claimed, worker)) return;
    if (workflowTask === "notNeeded") return this.#parts.dispatcher.finish(claimed);
    if (workflowTask === "stale") return this.#parts.dispatcher.release(claimed);
    const refusal = refusalToHost(worker, workflowTask.instance);
    if (refusal) {
      claimed.answered = true;
      return this.#stall(claimed, workflowTask, refusal);
    }
    claimed.workflowTask = workflowTask;
    claimed.releaseTask?.();
    claimed.releaseTask = this.#parts.workflowTasks.largeTurns.hold(workflowTask);
    worker.channel.sendTurn(claimed.work, workflowTask);
    this.#parts.earlyCommits.turnSent(claimed);
  }

  async #sendLargeActivity(claimed: ClaimedWork, worker: WorkerConnection): Promise<void> {
    await worker.channel.drained();
    if (!this.#stillWanted(claimed, worker)) return;
    const { activity } = await this.#context.store.work.body(claimed.work);
    if (!this.#stillWanted(claimed, worker)) return;
    if (activity) this.#sendActivity(claimed, worker, activity);
    else this.#parts.dispatcher.finish(claimed);
  }

  #sendActivity(claimed: ClaimedWork, worker: WorkerConnection, activity: ActivityScheduled): void {
    this.#meter?.sent(claimed, activity);
    worker.channel.sendActivity(claimed.work, activity);
  }

  #stillWanted(claimed: ClaimedWork, worker: WorkerConnection): boolean {
    if (claimed.worker !== worker || this.#context.lifetime.isOver) return false;
    const isWanted = !worker.draining && !(claimed.aborted && claimed.work.kind === "activity");
    if (!isWanted) this.#parts.dispatcher.release(claimed);
    return isWanted;
  }

  /** The outcome counts, but the permits are held, and a saga waits, until the second run has been aborted. */
  async #finishBesideRerun(worker: WorkerConnection, task: WorkKey, outcome: Outcome): Promise<boolean> {
    const stillRunning = { ...outcome, value: { ...outcome.value, stillRunning: true } } as Outcome;
    const { applied } = await this.#submit(task, reportOf(worker, task, stillRunning));
    const claimed = worker.find(task);
    if (claimed) this.#parts.dispatcher.release(claimed);
    return applied;
  }

  async #answer(worker: WorkerConnection, task: WorkKey, body: CommandBody): Promise<Committed> {
    const found = worker.find(task);
    const claimed = found?.answered ? undefined : found;
    if (claimed) claimed.answered = true;
    try {
      const committed = await this.#submit(task, body, claimed);
      if (claimed) this.#parts.dispatcher.finish(claimed);
      return committed;
    } catch (error) {
      if (error instanceof UnavailableError) throw error;
      const committed = await this.#submit(task, fallbackFor(body, task, error));
      if (claimed) this.#parts.dispatcher.finish(claimed);
      return { ...committed, applied: false };
    }
  }

  async #stall(
    claimed: ClaimedWork,
    { instance }: WorkflowTask,
    reason: string,
    cause: "mismatch" | "lost" | "blocked" = "mismatch",
  ): Promise<void> {
    const { log } = this.#context;
    const { dispatcher } = this.#parts;
    const { work } = claimed;
    const { executionId, historyLength } = instance;
    const committed = await this.#submit(work, { type: "stall", executionId, historyLength, reason });
    if (!committed.applied) return dispatcher.finish(claimed, awaitsTurn(committed.instance, work));
    if (instance.stall === undefined)
      log.warn({ instanceId: withoutEntityPrefix(work.instanceId), workflow: withoutEntityPrefix(work.name) }, STALLED);
    if (cause === "blocked") postponeBlocked(work, this.#context.clock.now());
    if (cause === "mismatch") this.#passOn(claimed);
    else dispatcher.release(claimed);
  }

  #passOn(claimed: ClaimedWork): void {
    const { work } = claimed;
    const now = this.#context.clock.now();
    work.stalls++;
    const next = work.stalls <= STALL_HANDOVERS ? this.#parts.peers.serving(queueOf(work))[0] : undefined;
    if (next) keepFor(next, work, now);
    else work.dueAt = now + delayAfterStall(work);
    this.#parts.dispatcher.release(claimed);
  }

  #forgetIfOver({ executionId }: WorkKey, instance: Committed["instance"]): void {
    if (instance?.executionId !== executionId || hasEnded(instance)) this.#parts.affinity.forget(executionId);
  }

  #submit({ tenant, instanceId }: WorkKey, body: CommandBody, answered?: ClaimedWork): Promise<Committed> {
    const isBulk = answered?.work.lane !== undefined;
    return submitWhenRoom(this.#context, this.#parts.committer, { tenant, instanceId, body, isBulk });
  }
}

/** An entity belongs to no app, so the workflows that it starts run in its worker's. */
function startingIn(appId: string | undefined, batch: BatchDecisions): BatchDecisions {
  if (appId === undefined) return batch;
  const effects = batch.effects.map((effect) =>
    effect.body.type === "start" ? { ...effect, body: withDefaultApp(effect.body, appId) } : effect,
  );
  return { ...batch, effects };
}

function isLate(worker: WorkerConnection, task: WorkKey): boolean {
  const claimed = worker.find(task);
  return !claimed || claimed.adopted === true;
}

function reportOf({ profile }: WorkerConnection, { executionId }: WorkKey, outcome: Outcome): CommandBody {
  return { type: "report", executionId, outcome, endsWork: true, workerId: profile.id };
}

/** An answer that cannot be committed must still end its task, or the activity would run again and again. */
function fallbackFor(body: CommandBody, { executionId, taskId }: WorkKey, error: unknown): CommandBody {
  const message = `Its outcome cannot be recorded. ${messageOf(error)}`;
  const unrecorded = failed(taskId, { type: "InvalidArgumentError", message, nonRetryable: true });
  const outcome = body.type === "turn" ? (body.events[1]?.kind as Outcome) : unrecorded;
  const workerId = body.type === "turn" ? body.workerId : undefined;
  return { type: "report", executionId, outcome, endsWork: true, workerId };
}
