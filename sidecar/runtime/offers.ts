import { turnStarted } from "../../src/events.js";
import type { Event } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { keyOf, needsTurn } from "../engine/instance.js";
import type { WorkKey } from "../engine/work.js";
import type { Context } from "./context.js";
import type { Gate } from "./gate.js";
import type { InstanceCache } from "./instance-cache.js";
import type { Offer } from "./seat.js";

export function awaitsTurn(instance: Instance | undefined, { executionId }: WorkKey): instance is Instance {
  return instance?.executionId === executionId && needsTurn(instance);
}

/** Puts together the next turn of an instance, from the cache where it can. */
export class Offers {
  readonly #context: Context;
  readonly #cache: InstanceCache;
  readonly #reads: Gate;

  constructor(context: Context, cache: InstanceCache, reads: Gate) {
    this.#context = context;
    this.#cache = cache;
    this.#reads = reads;
  }

  /** A stale offer is refused at its commit. But "needless" is final, so only the store may say that. */
  async prepare(turn: WorkKey): Promise<Offer | "needless" | "overtaken"> {
    const { store, clock } = this.#context;
    const found = this.#cache.get(keyOf(turn));
    const remembered = awaitsTurn(found?.instance, turn) ? found : undefined;
    const instance = remembered?.instance ?? (await this.#reads.pass(() => store.instances.loadOne(turn)));
    if (!awaitsTurn(instance, turn)) return "needless";

    let inbox = remembered?.inbox ?? [];
    if (inbox.length === 0 && instance.inboxHead < instance.inboxTail) {
      inbox = await this.#reads.pass(() => store.events.inbox(instance));
      if (inbox.length === 0) {
        this.#cache.forget(keyOf(turn));
        return "overtaken";
      }
    }
    const events: Event[] = [];
    let time = Math.max(clock.now(), instance.clock ?? instance.updatedAt);
    for (const { event, executionId = instance.executionId } of inbox) {
      if (!event || executionId !== instance.executionId) continue;
      events.push(event);
      time = Math.max(time, event.time);
    }
    return {
      instance,
      opening: remembered?.opening,
      events: [turnStarted(time), ...events],
      inboxEnd: instance.inboxHead + inbox.length,
    };
  }
}
