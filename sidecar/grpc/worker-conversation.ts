import { checkName } from "../../src/checks.js";
import { InvalidArgumentError, messageOf } from "../../src/errors.js";
import { isAction, isOutcome, type Outcome, turnStarted } from "../../src/events.js";
import type { Event, TaskRef } from "../../src/wire/gen/perdure/v1/history.js";
import type { FromWorker, Hello, HistoryQuery, ToWorker, TurnResult } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { checkBoundedName } from "../engine/limits.js";
import { queueOf, TURN_TASK_ID, type WorkKey } from "../engine/work.js";
import type { Seat, WorkerChannel } from "../runtime/seat.js";
import type { Term } from "../runtime/term.js";
import type { Conversation, Outlet } from "./conversation.js";

const CLOCK_TOLERANCE = 1_000;

/** One worker's native stream. Every message has an answer; if none can be given, the stream ends. */
export class WorkerConversation implements Conversation<FromWorker> {
  readonly #outlet: Outlet<ToWorker>;
  readonly #term: Term;
  readonly #tenant: string;
  #seat: Seat | undefined;

  constructor(outlet: Outlet<ToWorker>, term: Term, tenant: string) {
    this.#outlet = outlet;
    this.#term = term;
    this.#tenant = tenant;
  }

  receive(message: FromWorker): void {
    void this.#answer(message);
  }

  ended(): void {
    if (this.#seat) this.#term.workers.leave(this.#seat);
  }

  async #answer({ callId, kind }: FromWorker): Promise<void> {
    try {
      const answer = kind?.$case === "history" ? await this.#history(kind.value) : accepted(await this.#perform(kind));
      this.#outlet.send({ callId, kind: answer });
    } catch (error) {
      const { lifetime, log } = this.#term.context;
      if (!lifetime.isOver) log.warn({ err: error }, "hung up on a worker");
      this.#outlet.hangUp(messageOf(error));
    }
  }

  #perform(kind: FromWorker["kind"]): Promise<boolean> | boolean {
    const seat = this.#seat;
    if (!seat) {
      if (kind?.$case !== "hello") throw new InvalidArgumentError("A worker must begin with a hello.");
      this.#seat = this.#join(kind.value);
      return true;
    }
    switch (kind?.$case) {
      case "turnResult":
        return this.#finishTurn(seat, kind.value);
      case "activityResult": {
        const outcome = outcomeIn(kind.value.outcome);
        const task = this.#keyOf({ ...kind.value, taskId: outcome.value.taskId });
        return this.#term.deliveries.finishActivity(seat, task, outcome);
      }
      case "drain":
        this.#term.workers.drain(seat);
        return true;
      default:
        return false;
    }
  }

  #join(hello: Hello): Seat {
    const { limits } = this.#term.context.settings;
    checkName("The worker's id", hello.workerId);
    for (const name of [...hello.workflows, ...hello.activities]) checkBoundedName("A registered name", name, limits);
    const tenant = this.#tenant;
    const profile = {
      id: hello.workerId,
      tenant,
      claims: new Set([
        ...hello.workflows.map((name) => queueOf({ tenant, kind: "turn", name })),
        ...hello.activities.map((name) => queueOf({ tenant, kind: "activity", name })),
      ]),
      slots: { turn: hello.turnSlots, activity: hello.activitySlots },
    };
    const running = hello.running.filter(({ taskId }) => taskId >= 0).map((task) => this.#keyOf(task));
    return this.#term.workers.join(profile, this.#channel(), running, hello.draining);
  }

  #channel(): WorkerChannel {
    const outlet = this.#outlet;
    const { clock } = this.#term.context;
    return {
      sendTurn(_work, { instance, opening = [], events }) {
        const { instanceId, executionId, execution, name, historyLength } = instance;
        const value = { instanceId, executionId, execution, name, historyLength, opening, events };
        outlet.send({ callId: 0, kind: { $case: "turn", value } });
      },
      sendActivity({ instanceId, executionId, taskId }, { name, input, retry, origin }) {
        const value = { task: { instanceId, executionId, taskId }, name, input, retry, sentAt: clock.now(), origin };
        outlet.send({ callId: 0, kind: { $case: "activity", value } });
      },
      drained: () => outlet.drained(),
      dismiss: () => outlet.hangUp("This worker has connected again."),
    };
  }

  #finishTurn(seat: Seat, result: TurnResult): Promise<boolean> {
    const { deliveries, context } = this.#term;
    const { instanceId, executionId, historyLength, cancelledTimers, customStatus, fusedOutcome, stall } = result;
    const actions = result.actions.map(({ kind }) => kind);
    if (!actions.every(isAction))
      throw new InvalidArgumentError("A turn asked for an action that this sidecar does not know.");
    const decisions = { actions, cancelledTimers, customStatus };
    if (!fusedOutcome) {
      const turn = this.#keyOf({ instanceId, executionId, taskId: TURN_TASK_ID });
      const answer = stall === undefined ? decisions : { stall };
      return deliveries.finishTurn(seat, turn, historyLength, answer);
    }
    const outcome = outcomeIn(fusedOutcome);
    const task = this.#keyOf({ instanceId, executionId, taskId: outcome.value.taskId });
    // A clock that has run ahead on the worker must not carry the workflow into the future.
    if (fusedOutcome.time > context.clock.now() + CLOCK_TOLERANCE) {
      return deliveries.finishActivity(seat, task, outcome).then(() => false);
    }
    return deliveries.finishFused(seat, task, historyLength, [turnStarted(fusedOutcome.time), fusedOutcome], decisions);
  }

  async #history({ instanceId, execution = 1, from }: HistoryQuery): Promise<ToWorker["kind"]> {
    const { reads, context } = this.#term;
    const key = { tenant: this.#tenant, instanceId: checkName("The instance id", instanceId) };
    await this.#outlet.drained();
    const reading = reads.pass(() => context.store.events.history(key, execution, from));
    // Hanging up on this worker alone would count against the work that it has.
    context.lifetime.dependOn(reading);
    return { $case: "history", value: { events: await reading, execution } };
  }

  #keyOf({ instanceId, executionId, taskId }: TaskRef): WorkKey {
    if (!/^[\da-f]{32}$/.test(executionId)) throw new InvalidArgumentError("A task has no valid execution id.");
    return { tenant: this.#tenant, instanceId: checkName("The instance id", instanceId), executionId, taskId };
  }
}

function accepted(value: boolean): ToWorker["kind"] {
  return { $case: "accepted", value };
}

function outcomeIn(event: Event | undefined): Outcome {
  if (isOutcome(event?.kind) && event.kind.$case !== "timerFired" && event.kind.value.taskId >= 0) return event.kind;
  throw new InvalidArgumentError("An activity's outcome must be a result or a failure.");
}
