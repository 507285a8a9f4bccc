import { turnStarted } from "../../src/common/history-events.js";
import type { Operation } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { type EntityInstance, isEntity, keyOf, needsTurn, runnableInInbox } from "../engine/instance.js";
import { partitionInbox } from "../engine/unread-events.js";
import type { Work, WorkKey } from "../engine/work.js";
import type { Store } from "../store/store.js";
import type { Context } from "./context.js";
import type { InstanceCache } from "./instance-cache.js";
import { LargeTurns } from "./large-turns.js";
import type { ReadSlots } from "./read-slots.js";
import type { WorkflowTask } from "./worker-connection.js";

/** Callers wait for the whole batch, and a lost worker costs all of it. */
const MAX_BATCH_SIZE = 100;

export function awaitsTurn(instance: Instance | undefined, { executionId }: WorkKey): instance is Instance {
  return instance?.executionId === executionId && needsTurn(instance);
}

/** Puts together the next turn of an instance, from the cache where it can. */
export class WorkflowTaskBuilder {
  readonly largeTurns: LargeTurns;
  readonly #context: Context;
  readonly #cache: InstanceCache;
  readonly #reads: ReadSlots;

  constructor(context: Context, cache: InstanceCache, reads: ReadSlots) {
    this.#context = context;
    this.#cache = cache;
    this.#reads = reads;
    this.largeTurns = new LargeTurns(context.clock);
  }

  /**
   * Gives "notNeeded" if the execution needs no turn, and "stale" if another commit has emptied the inbox meanwhile.
   * A stale task is refused at its commit. But "notNeeded" is final, so only the store may say that.
   */
  async prepare(turn: Work): Promise<WorkflowTask | "notNeeded" | "stale"> {
    const { clock } = this.#context;
    const found = this.#cache.get(keyOf(turn));
    const cached = awaitsTurn(found?.instance, turn) ? found : undefined;
    const instance = cached?.instance ?? (await this.#read(turn, (store) => store.instances.loadOne(turn)));
    if (!awaitsTurn(instance, turn)) return "notNeeded";

    if (isEntity(instance) && instance.entity.holderCalls.length > 0)
      return batchOf(turn, instance, instance.entity.holderCalls);

    let inbox = cached?.inbox ?? [];
    if (inbox.length === 0 && instance.inboxHead < instance.inboxTail) {
      inbox = await this.#read(turn, (store) => store.events.inbox(instance));
      if (inbox.length === 0) {
        this.#cache.forget(keyOf(turn));
        return "stale";
      }
    }
    if (isEntity(instance)) {
      const runnable = inbox.slice(0, runnableInInbox(instance));
      return batchOf(
        turn,
        instance,
        runnable.flatMap(({ operation }) => operation ?? []),
      );
    }
    const { events, inboxRemainder } = partitionInbox(instance, inbox);
    const earliest = Math.max(clock.now(), instance.clock ?? instance.updatedAt);
    const time = events.reduce((latest, event) => Math.max(latest, event.time), earliest);
    return {
      instance,
      opening: cached?.opening,
      events: [turnStarted(time), ...events],
      inboxEnd: instance.inboxHead + inbox.length,
      inboxRemainder,
    };
  }

  #read<T>({ tenant }: Work, read: (store: Store) => Promise<T>): Promise<T> {
    return this.largeTurns.reads.run(this.#reads, tenant, (metered) => read(metered(this.#context.store)));
  }
}

/** A batch that was lost may have been too large or too slow. */
function batchOf({ losses }: Work, instance: EntityInstance, runnable: readonly Operation[]): WorkflowTask {
  const operations = runnable.slice(0, instance.entity.runSingly > 0 ? 1 : Math.ceil(MAX_BATCH_SIZE / 4 ** losses));
  return { instance, opening: undefined, events: [], inboxEnd: instance.inboxHead, operations };
}
