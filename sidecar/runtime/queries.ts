import { quote } from "../../src/common/errors.js";
import type { Answer } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance, Query } from "../../src/wire/gen/perdure/v1/storage.js";
import { needsTurn } from "../engine/instance.js";
import type { WorkKey } from "../engine/work.js";
import type { Committer } from "./committer.js";
import type { Context } from "./context.js";
import type { Dispatcher } from "./dispatcher.js";
import type { Held, Seat } from "./worker-connection.js";

const FIRST_PAUSE = 5;
const LONGEST_PAUSE = 500;

/** Each query, from the moment it has a worker's slot until its answer is committed. */
export class Queries {
  readonly #context: Context;
  readonly #dispatcher: Dispatcher;
  readonly #committer: Committer;

  constructor(context: Context, dispatcher: Dispatcher, committer: Committer) {
    this.#context = context;
    this.#dispatcher = dispatcher;
    this.#committer = committer;
  }

  async deliver(held: Held, seat: Seat): Promise<void> {
    const { store, clock } = this.#context;
    const { work } = held;
    const query = work.query ?? (await store.work.body(work)).query;
    const instance = await store.instances.loadOne(work);
    if (held.seat !== seat) return;
    if (!query || !instance) return this.fail(held, `Instance ${quote(work.instanceId)} has been purged.`);
    if (!seat.draining && !lagsBehind(instance, query))
      return seat.channel.sendQuery?.(work.executionId, query, instance);
    work.dueAt = clock.now() + Math.min(FIRST_PAUSE * 2 ** work.stalls++, LONGEST_PAUSE);
    this.#dispatcher.release(held);
  }

  async finish(seat: Seat, key: WorkKey, answer: Answer): Promise<boolean> {
    const held = seat.find(key);
    if (!held || held.answered) return false;
    await this.#end(held, answer);
    return true;
  }

  fail(held: Held, message: string): Promise<void> {
    return this.#end(held, { id: held.work.executionId, failure: { type: "Error", message, nonRetryable: true } });
  }

  async #end(held: Held, answer: Answer): Promise<void> {
    const { tenant, instanceId } = held.work;
    held.answered = true;
    await this.#committer.submit({ tenant, instanceId, order: { type: "endQuery", id: answer.id, answer } });
    this.#dispatcher.finish(held);
  }
}

/** Whether it is about to see something that was accepted before the query. */
function lagsBehind(instance: Instance, { after }: Query): boolean {
  if (!needsTurn(instance) || instance.stall !== undefined) return false;
  return instance.clock === undefined || instance.inboxHead < after;
}
