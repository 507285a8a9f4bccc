import type { Message } from "../authoring/messages.js";
import { recognizeAcrossCopies } from "../common/copies.js";
import { quote } from "../common/errors.js";
import type { Branch } from "./branch.js";
import { readPayload } from "./call.js";
import type { BufferedEvent, EventConsumer } from "./mailbox.js";
import type { RunState } from "./run-state.js";
import { OutsideTask } from "./task.js";

/**
 * A wait for one event. It must never swallow an event that the workflow does not get to see, so a wait that loses
 * a race stops listening, and gives back an event that it was holding.
 * @internal
 */
export class EventWait extends OutsideTask<unknown> implements EventConsumer {
  readonly name: string;
  readonly correlationId: string | undefined;
  readonly branch: Branch | undefined;
  /** The event that it has last been given. */
  received: BufferedEvent | undefined;
  readonly #run: RunState;
  readonly #schema: Message["schema"];
  readonly #deadlineFromNow: (() => number) | undefined;
  #deadline: number | undefined;
  #timerId: number | undefined;
  #listening = false;
  /** The event that settled this wait, until the workflow has seen it. */
  #unseen: BufferedEvent | undefined;
  #timedOut = false;
  /** The workflow has yielded this very task since it last began to wait. */
  #wasYielded = false;

  constructor(
    run: RunState,
    { name, schema }: Message,
    correlationId: string | undefined,
    deadlineFromNow: (() => number) | undefined,
  ) {
    super(run.scope);
    run.own(this);
    this.correlationId = correlationId;
    this.branch = run.scheduler.current;
    this.#schema = schema;
    this.#run = run;
    this.name = name;
    this.#deadlineFromNow = deadlineFromNow;
    this.#deadline = deadlineFromNow?.();
    this.arm();
  }

  receive(buffered: BufferedEvent): void {
    this.#listening = false;
    this.#unseen = buffered;
    this.received = buffered;
    this.#cancelTimer();
    const { payload, actor } = buffered.event;
    const settlement = readPayload(() => `The payload of event ${quote(this.name)}`, payload, this.#schema, this.#run);
    this.settle(actor ? { ...settlement, actor } : settlement);
  }

  override yielded(): void {
    // A yield has already returned this timeout, so another one asks to wait again.
    if (this.#timedOut && this.#wasYielded) {
      this.#timedOut = false;
      this.settlement = undefined;
      this.#deadline = this.#deadlineFromNow?.();
    }
    this.#wasYielded = true;
    this.arm();
  }

  override arm(): void {
    if (this.settlement || this.#listening) return;
    this.#listening = true;
    this.#run.mailbox.listen(this);
    if (this.#listening && this.#deadline !== undefined) {
      this.#timerId ??= this.#run.tracker.startTimer(
        this.#deadline,
        () => this.#timeOut(),
        this.#deadline - this.#run.now,
      );
    }
  }

  override disarm(): void {
    if (this.isWatched || this.#unseen) this.scope.disarmed = true;
    this.#stopListening();
    const buffered = this.#unseen;
    if (!buffered) return;
    this.#unseen = undefined;
    this.settlement = undefined;
    this.#run.mailbox.offer(buffered);
  }

  override claim(): void {
    if (this.#unseen) this.#run.mailbox.markRead(this.#unseen);
    this.#unseen = undefined;
  }

  override abort(error: Error): void {
    if (this.settlement) return;
    this.#stopListening();
    this.#cancelTimer();
    this.settle({ failed: true, error });
  }

  #cancelTimer(): void {
    if (this.#timerId !== undefined) this.#run.tracker.cancelTimer(this.#timerId);
    this.#timerId = undefined;
  }

  #timeOut(): void {
    this.#timerId = undefined;
    this.#timedOut = true;
    this.#stopListening();
    this.settle({ failed: false, value: undefined });
  }

  #stopListening(): void {
    if (this.#listening) this.#run.mailbox.stopListening(this);
    this.#listening = false;
  }
}

recognizeAcrossCopies({ EventWait });
