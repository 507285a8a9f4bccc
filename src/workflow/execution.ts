import type { WorkflowFunction } from "../definitions.js";
import { quote } from "../errors.js";
import { type Action, type EventKind, weigh, workflowFailed } from "../events.js";
import { toFailure, toFinalFailure } from "../failure.js";
import type { Logger } from "../logger.js";
import { deserialize, serialize } from "../payload.js";
import type { Event, ExecutionStarted } from "../wire/gen/perdure/v1/history.js";
import { WorkflowContext } from "./context.js";
import { Coroutine, type Ending, settlesWithoutIo } from "./coroutine.js";
import { Mismatch } from "./ledger.js";
import { type Protocol, RunState } from "./run-state.js";

export interface Decisions {
  actions: Action[];
  cancelledTimers: number[];
  customStatus: string | undefined;
}

/**
 * The replay driver: one execution of a workflow, fed its history in order. Old and new events take the same path,
 * so the code cannot tell whether it stayed in memory or was replayed.
 */
export class Execution {
  /** How many events of the history this has seen or produced. */
  length = 0;
  /** The size of those events, which the code may be holding on to. */
  weight = 0;
  readonly #run: RunState;
  readonly #workflow: WorkflowFunction<unknown, unknown>;
  #started: ExecutionStarted | undefined;
  #coroutine: Coroutine | undefined;
  #earlierStatus: string | undefined;

  constructor(
    workflow: WorkflowFunction<unknown, unknown>,
    instanceId: string,
    executionId: string,
    logger: Logger,
    protocol: Protocol = "native",
  ) {
    this.#workflow = workflow;
    this.#run = new RunState(instanceId, executionId, logger, protocol);
  }

  get clock(): number {
    return this.#run.now;
  }

  /** The last that was set, in whichever turn. */
  get customStatus(): string | undefined {
    return this.#run.customStatus ?? this.#earlierStatus;
  }

  get hasEnded(): boolean {
    return this.#coroutine?.ending !== undefined;
  }

  isOnlyCall(taskId: number): boolean {
    return this.#run.ledger.isOnlyCall(taskId);
  }

  /** Feeds in the next part of the committed history. Throws if the code does not follow it. */
  replay(events: readonly Event[]): Promise<void> {
    this.#run.replaying = true;
    return this.#feed(events);
  }

  /** Runs a new turn. The execution is then ahead of the history, until the turn is committed. */
  async turn(events: readonly Event[]): Promise<Decisions> {
    this.#run.replaying = false;
    await this.#feed(events);
    const { ledger, continuation, mailbox, customStatus } = this.#run;
    const { actions, cancelledTimers } = ledger.take();
    const last = actions.at(-1);
    // Only now, since events that came later in the turn than the call of continueAsNew are unread too.
    if (last?.$case === "executionEnded" && last.value.status === "CONTINUED_AS_NEW" && continuation?.keepEvents) {
      last.value.carried = mailbox.unread();
    }
    this.length += actions.length;
    return { actions, cancelledTimers, customStatus };
  }

  async #feed(events: readonly Event[]): Promise<void> {
    try {
      if (await settlesWithoutIo(this.#consume(events))) return;
    } catch (error) {
      throw error instanceof Mismatch ? this.#explain(error) : error;
    }
    this.#coroutine?.abandon();
    this.#recordEnding();
  }

  async #consume(events: readonly Event[]): Promise<void> {
    for (const event of events) {
      if (event.kind) this.#apply(event.kind, event.time);
      this.length++;
      this.weight += weigh(event);
      if (!this.#coroutine?.isReady()) continue;
      await this.#coroutine.advance();
      this.#recordEnding();
    }
  }

  #apply(kind: EventKind, time: number): void {
    const { ledger, mailbox } = this.#run;
    switch (kind.$case) {
      case "executionStarted":
        this.#started = kind.value;
        this.#run.seed = kind.value.source?.seed ?? this.#run.seed;
        break;
      case "turnStarted":
        this.#beginTurn(time);
        break;
      case "eventRaised":
        mailbox.deliver(kind.value);
        break;
      case "taskCompleted":
      case "taskFailed":
      case "timerFired":
        if (!this.hasEnded) ledger.resolve(kind);
        break;
      case "suspended":
      case "resumed":
        break;
      default:
        ledger.confirm(kind);
    }
  }

  #beginTurn(time: number): void {
    const run = this.#run;
    run.ledger.beginTurn();
    run.now = time;
    this.#earlierStatus = this.customStatus;
    run.customStatus = undefined;
    run.historyIsLong = this.length >= (this.#started?.longHistory || Number.POSITIVE_INFINITY);
    this.#coroutine ??= new Coroutine(run, () => {
      const workflow = this.#workflow;
      return workflow(new WorkflowContext(run), deserialize("The workflow's input", this.#started?.input));
    });
  }

  #recordEnding(): void {
    const ending = this.#coroutine?.ending;
    if (ending) this.#run.ledger.end(this.#endAction(ending));
  }

  #endAction(ending: Ending): Action {
    if (ending.threw) return workflowFailed(toFailure(ending.error));
    const { continuation } = this.#run;
    try {
      const output = continuation ? continuation.input : serialize("The workflow's output", ending.value);
      const status = continuation ? "CONTINUED_AS_NEW" : "COMPLETED";
      return { $case: "executionEnded", value: { status, output, carried: [] } };
    } catch (error) {
      return workflowFailed(toFinalFailure(error));
    }
  }

  #explain(mismatch: Mismatch): Mismatch {
    return new Mismatch(
      `Workflow ${quote(this.#started?.name ?? "")} (instance ${quote(this.#run.instanceId)}) no longer matches its ` +
        `history ${mismatch.message}. It goes on when a worker with the earlier code connects.`,
    );
  }
}
