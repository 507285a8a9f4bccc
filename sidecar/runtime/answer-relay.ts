import { ANSWERS_AT_ONCE, type RelayedAnswer } from "../store/answer-store.js";
import { CoalescingJob } from "./coalescing-job.js";
import type { Context } from "./context.js";
import type { Peers } from "./peers.js";
import type { ReadSlots } from "./read-slots.js";

export type { RelayedAnswer };

const PAUSE_UNTIL_TAKEN = 20;

/**
 * A Durable Task worker answers in a call of its own, which a balancer may bring to any sidecar. Only the one that
 * handed out the work can make sense of it, so the others pass it on through a table. If that sidecar has gone, so has
 * its claim to the work, which is then handed out again.
 */
export class AnswerRelay {
  /** Set once this sidecar has such a worker. Until then no answer can be for it. */
  onAnswer: ((answer: RelayedAnswer) => Promise<void>) | undefined;
  readonly #context: Context;
  readonly #peers: Peers;
  readonly #reads: ReadSlots;
  readonly #collecting = new CoalescingJob(() => this.#takeAll());

  constructor(context: Context, peers: Peers, reads: ReadSlots) {
    this.#context = context;
    this.#peers = peers;
    this.#reads = reads;
  }

  /** Without `to`, it goes to all other sidecars. With `untilTaken`, no later answer can overtake it. */
  async send(answer: Omit<RelayedAnswer, "id">, to: string | undefined, untilTaken = false): Promise<void> {
    const { store, clock, sidecarId, shared, newId, lifetime } = this.#context;
    if (!shared || to === sidecarId) return;
    // The oldest is taken first.
    const id = `${Math.floor(clock.now())}.${newId()}`;
    const recipients = await this.query(answer.tenant, () => store.answers.add({ ...answer, id }, sidecarId, to));
    for (const key of recipients) this.#peers.notify({ about: "answers", key });
    for (const recipient of untilTaken ? recipients : []) {
      do await new Promise<void>((resolve) => clock.after(PAUSE_UNTIL_TAKEN, resolve));
      while (!lifetime.isOver && (await this.query(answer.tenant, () => store.answers.isWaiting(recipient, id))));
    }
  }

  /** Calls back whenever a sidecar has gone, and with it any answer that it had yet to pass on. Gives what stops that. */
  onDoubt(listener: () => void): () => void {
    this.#peers.departureListeners.add(listener);
    return () => this.#peers.departureListeners.delete(listener);
  }

  /** After a failure the answer is lost. So the epoch ends, which tells the others. */
  query<T>(tenant: string, run: () => Promise<T>): Promise<T> {
    const { lifetime } = this.#context;
    const running = this.#reads.run(run, tenant);
    lifetime.dependOn(running);
    return running.catch((error) => Promise.reject(lifetime.refusal ?? error));
  }

  /** Takes what other sidecars have left for this one. */
  collect(): Promise<void> {
    return this.#collecting.run();
  }

  async #takeAll(): Promise<void> {
    const { store, sidecarId, lifetime, log } = this.#context;
    while (!lifetime.isOver) {
      const answers = await store.answers.take(sidecarId);
      // The slots of this sidecar's workers bound how many of these have anything to commit.
      for (const answer of answers)
        this.onAnswer?.(answer).catch(
          (error) => lifetime.isOver || log.warn({ err: error }, "dropped a worker's answer"),
        );
      if (answers.length < ANSWERS_AT_ONCE) return;
    }
  }
}
