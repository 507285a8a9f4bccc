import { messageOf, UnavailableError } from "../../src/common/errors.js";
import { failed, type Outcome } from "../../src/common/history-events.js";
import type { Event } from "../../src/wire/gen/perdure/v1/history.js";
import type { CommitBatch, CommitTurn, Order, TurnBase } from "../engine/commands.js";
import { unmarked } from "../engine/entity-keys.js";
import { hasEnded, versionOf } from "../engine/instance.js";
import { describeWork, gatesOf, queueOf, type WorkKey } from "../engine/work.js";
import type { Affinity } from "./affinity.js";
import type { Backlog } from "./backlog.js";
import type { Committed, Committer } from "./committer.js";
import type { Context } from "./context.js";
import type { Dispatcher } from "./dispatcher.js";
import { awaitsTurn, type Offers } from "./workflow-tasks.js";
import type { Peers } from "./peers.js";
import { keepFor } from "./placement.js";
import type { Queries } from "./queries.js";
import { delayAfterLoss, delayAfterStall } from "./redelivery.js";
import type { Held, Offer, Seat } from "./worker-connection.js";

export interface DeliveryParts {
  readonly dispatcher: Dispatcher;
  readonly committer: Committer;
  readonly offers: Offers;
  readonly affinity: Affinity;
  readonly peers: Peers;
  readonly queries: Queries;
  readonly backlog: Backlog;
}

export type TurnDecisions = Omit<CommitTurn, "type" | keyof TurnBase | "events" | "inboxEnd">;
export type BatchDecisions = Pick<CommitBatch, "results" | "state" | "effects">;
export type TurnAnswer = TurnDecisions | BatchDecisions | { stall: string };

export const STALLED = "instance stalled";
/** A stalled turn goes straight to the next sidecar this often, since the workers there may have other code. */
const STALL_HANDOVERS = 8;

/** Each piece of work from the moment it has a worker's slot until its answer is committed. */
export class Deliveries {
  readonly #context: Context;
  readonly #parts: DeliveryParts;

  constructor(context: Context, parts: DeliveryParts) {
    this.#context = context;
    this.#parts = parts;
  }

  deliver(held: Held, seat: Seat): void {
    const { work } = held;
    if (work.activity) return seat.channel.sendActivity(work, work.activity);
    if (work.kind === "turn") return this.#context.lifetime.dependOn(this.#offerTurn(held, seat));
    if (work.kind === "query") return this.#context.lifetime.dependOn(this.#parts.queries.deliver(held, seat));
    seat.largeSends = seat.largeSends.then(() => this.#sendLargeActivity(held, seat));
    this.#context.lifetime.dependOn(seat.largeSends);
  }

  /** Resolves to whether the turn went into the history as it was computed. */
  async finishTurn(seat: Seat, turn: WorkKey, historyLength: number, answer: TurnAnswer): Promise<boolean> {
    const held = seat.find(turn);
    const offer = held?.offer;
    if (!held || held.answered || offer?.instance.historyLength !== historyLength) return false;
    // The slot stays taken until the commit, which bounds what a worker can pile up in front of it.
    held.answered = true;
    const { executionId } = turn;
    const { events, inboxEnd, operations = [] } = offer;
    if ("stall" in answer) {
      this.#parts.affinity.stalled(executionId, seat);
      await this.#stall(held, offer, answer.stall);
      return false;
    }
    this.#parts.affinity.ranTurn(executionId, seat);
    try {
      const order: Order =
        "results" in answer
          ? { type: "batch", executionId, historyLength, operations, ...answer }
          : { type: "turn", executionId, historyLength, events, inboxEnd, ...answer };
      const { version } = held.work;
      const { applied, instance } = await this.#submit(turn, order);
      held.work.losses = 0;
      held.work.stalls = 0;
      this.#parts.dispatcher.finish(held, awaitsTurn(instance, turn) && versionOf(instance) === version);
      this.#forgetIfOver(turn, instance);
      return applied;
    } catch (error) {
      if (error instanceof UnavailableError) throw error;
      await this.#stall(held, offer, `A worker's turn cannot be recorded. ${messageOf(error)}`);
      return false;
    }
  }

  /** Any worker may answer, also one that was given up on. The first answer counts. */
  async finishActivity(seat: Seat, task: WorkKey, outcome: Outcome): Promise<boolean> {
    const order = { type: "report", executionId: task.executionId, outcome, endsWork: true } as const;
    return (await this.#answer(seat, task, order)).applied;
  }

  /** Commits an activity's outcome with the turn that its worker has already computed from it. */
  async finishFused(seat: Seat, task: WorkKey, historyLength: number, events: Event[], decisions: TurnDecisions) {
    const { executionId } = task;
    const order = { type: "turn", executionId, historyLength, events, inboxEnd: undefined, ...decisions } as const;
    const { applied, instance } = await this.#answer(seat, task, order);
    this.#forgetIfOver(task, instance);
    return applied;
  }

  /** A worker hands back work that another may be able to do. Nothing is wrong with the work. */
  decline(seat: Seat, key: WorkKey): void {
    const held = seat.find(key);
    if (!held || held.answered) return;
    this.#parts.affinity.stalled(key.executionId, seat);
    this.#passOn(held);
  }

  /** A worker has found that this work has limits, which it must pass first. */
  async sendToGates(seat: Seat, task: WorkKey, key: string | undefined): Promise<void> {
    const { dispatcher } = this.#parts;
    const held = seat.find(task);
    if (!held || held.answered) return;
    if (held.work.kind === "activity") {
      held.work.gates ??= gatesOf(held.work, key);
      return dispatcher.release(held);
    }
    held.answered = true;
    const { instance } = await this.#submit(task, { type: "awaitAdmission", executionId: task.executionId, key });
    dispatcher.finish(held, awaitsTurn(instance, task));
  }

  noteHeartbeat(seat: Seat, task: WorkKey, details: string | undefined): void {
    const work = seat.find(task)?.work;
    if (work?.kind !== "activity") return;
    work.heartbeat = details;
    this.#parts.backlog.noteHeartbeat(work);
  }

  /** Takes work from a worker that will not answer, and counts that against the work if `counted`. */
  lose(held: Held, counted: boolean): void {
    const { clock, settings, lifetime } = this.#context;
    const { work, offer } = held;
    if (counted) work.losses++;
    work.dueAt = clock.now() + delayAfterLoss(work, settings);
    if (!counted || work.losses < settings.workers.maxDeliveries) return this.#parts.dispatcher.release(held);

    const cause =
      `was handed to a worker ${work.losses} times, and each time the worker died or went silent before it ` +
      "answered (workers.maxDeliveries). Check whether it exits its process, runs out of memory or blocks.";
    if (offer) return lifetime.dependOn(this.#stall(held, offer, `The ${describeWork(work)} ${cause}`, "lost"));
    if (work.kind === "query") return lifetime.dependOn(this.#parts.queries.fail(held, `The query ${cause}`));
    const failure = { type: "WorkerLostError", message: `It ${cause}`, nonRetryable: false };
    if (held.seat)
      lifetime.dependOn(this.finishActivity(held.seat, work, failed(work.taskId, failure, work.heartbeat)));
  }

  async #offerTurn(held: Held, seat: Seat): Promise<void> {
    const offer = await this.#parts.offers.prepare(held.work);
    if (!this.#stillWanted(held, seat)) return;
    if (offer === "needless") return this.#parts.dispatcher.finish(held);
    if (offer === "overtaken") return this.#parts.dispatcher.release(held);
    held.offer = offer;
    seat.channel.sendTurn(held.work, offer);
  }

  async #sendLargeActivity(held: Held, seat: Seat): Promise<void> {
    await seat.channel.drained();
    if (!this.#stillWanted(held, seat)) return;
    const { activity } = await this.#context.store.work.body(held.work);
    if (!this.#stillWanted(held, seat)) return;
    if (activity) seat.channel.sendActivity(held.work, activity);
    else this.#parts.dispatcher.finish(held);
  }

  #stillWanted(held: Held, seat: Seat): boolean {
    if (held.seat !== seat || this.#context.lifetime.isOver) return false;
    if (seat.draining) this.#parts.dispatcher.release(held);
    return !seat.draining;
  }

  async #answer(seat: Seat, task: WorkKey, order: Order): Promise<Committed> {
    const found = seat.find(task);
    const held = found?.answered ? undefined : found;
    if (held) held.answered = true;
    try {
      const committed = await this.#submit(task, order);
      if (held) this.#parts.dispatcher.finish(held);
      return committed;
    } catch (error) {
      if (error instanceof UnavailableError) throw error;
      const committed = await this.#submit(task, fallbackFor(order, task, error));
      if (held) this.#parts.dispatcher.finish(held);
      return { ...committed, applied: false };
    }
  }

  async #stall(
    held: Held,
    { instance }: Offer,
    reason: string,
    cause: "mismatch" | "lost" = "mismatch",
  ): Promise<void> {
    const { log } = this.#context;
    const { dispatcher } = this.#parts;
    const { work } = held;
    const { executionId, historyLength } = instance;
    const committed = await this.#submit(work, { type: "stall", executionId, historyLength, reason });
    if (!committed.applied) return dispatcher.finish(held, awaitsTurn(committed.instance, work));
    if (instance.stall === undefined)
      log.warn({ instanceId: unmarked(work.instanceId), workflow: unmarked(work.name) }, STALLED);
    if (cause === "mismatch") this.#passOn(held);
    else dispatcher.release(held);
  }

  #passOn(held: Held): void {
    const { work } = held;
    const now = this.#context.clock.now();
    work.stalls++;
    const next = work.stalls <= STALL_HANDOVERS ? this.#parts.peers.serving(queueOf(work))[0] : undefined;
    if (next) keepFor(next, work, now);
    else work.dueAt = now + delayAfterStall(work);
    this.#parts.dispatcher.release(held);
  }

  #forgetIfOver({ executionId }: WorkKey, instance: Committed["instance"]): void {
    if (instance?.executionId !== executionId || hasEnded(instance)) this.#parts.affinity.forget(executionId);
  }

  #submit({ tenant, instanceId }: WorkKey, order: Order): Promise<Committed> {
    return this.#parts.committer.submit({ tenant, instanceId, order });
  }
}

/** An answer that cannot be committed must still end its task, or the activity would run again and again. */
function fallbackFor(order: Order, { executionId, taskId }: WorkKey, error: unknown): Order {
  const message = `Its outcome cannot be recorded. ${messageOf(error)}`;
  const unrecorded = failed(taskId, { type: "InvalidArgumentError", message, nonRetryable: true });
  const outcome = order.type === "turn" ? (order.events[1]?.kind as Outcome) : unrecorded;
  return { type: "report", executionId, outcome, endsWork: true };
}
