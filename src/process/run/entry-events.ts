import { START } from "../definition.js";
import type { Steps } from "../step-kind.js";
import { hasCode } from "./failures.js";
import type { Instance } from "./instance.js";
import { raisedBy } from "./progress.js";

/** Receives the events from outside that edges from `start` name. */
export class EntryEvents {
  readonly #instance: Instance;
  readonly #heard = new Set<string>();

  constructor(instance: Instance) {
    this.#instance = instance;
  }

  /** A step may have added edges since the last call. */
  listen(): void {
    const { ctx, graph } = this.#instance;
    if (this.#heard.size === graph.entryEvents.size) return;
    for (const event of graph.entryEvents) {
      if (!this.#heard.has(event)) ctx.spawn(() => this.#receive(event));
      this.#heard.add(event);
    }
  }

  /** A payload that does not fit is the sender's mistake, so it never fails the process. */
  *#receive(event: string): Steps<never> {
    const instance = this.#instance;
    const { ctx, program } = instance;
    for (;;) {
      const wait = ctx.waitForExternalEvent<unknown>(event);
      try {
        const payload = yield* wait;
        const data = program.readEvent ? program.readEvent(event, payload) : payload;
        instance.received.push(data);
        const order = instance.nextNumber();
        instance.arrive({
          step: START,
          event,
          data,
          actor: wait.actor,
          raised: raisedBy(ctx, wait),
          iteration: undefined,
          hops: 0,
          order,
        });
      } catch (error) {
        if (hasCode(error, "CANCELLED")) throw error;
        instance.recordIncident(START, error);
      }
    }
  }
}
