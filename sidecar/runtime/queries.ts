import { quote } from "../../src/common/errors.js";
import type { Answer } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance, Query } from "../../src/wire/gen/perdure/v1/storage.js";
import { needsTurn } from "../engine/instance.js";
import type { WorkKey } from "../engine/work.js";
import type { Committer } from "./committer.js";
import type { Context } from "./context.js";
import type { Dispatcher } from "./dispatcher.js";
import type { EarlyCommits } from "./early-commits.js";
import { submitWhenRoom } from "./full-disk.js";
import { refusalToHost } from "./hosted-work.js";
import type { ClaimedWork, WorkerConnection } from "./worker-connection.js";

const FIRST_PAUSE = 5;
const MAX_PAUSE = 500;

/** Each query, from the moment it has a worker's slot until its answer is committed. */
export class Queries {
  readonly #context: Context;
  readonly #dispatcher: Dispatcher;
  readonly #committer: Committer;
  readonly #earlyCommits: EarlyCommits;

  constructor(context: Context, dispatcher: Dispatcher, committer: Committer, earlyCommits: EarlyCommits) {
    this.#context = context;
    this.#dispatcher = dispatcher;
    this.#committer = committer;
    this.#earlyCommits = earlyCommits;
  }

  async deliver(claimed: ClaimedWork, worker: WorkerConnection): Promise<void> {
    const { store, clock } = this.#context;
    const { work } = claimed;
    const query = work.query ?? (await store.work.body(work)).query;
    const instance = await store.instances.loadOne(work);
    if (claimed.worker !== worker) return;
    if (!query || !instance) return this.fail(claimed, `Instance ${quote(work.instanceId)} has been purged.`);
    const refusal = refusalToHost(worker, instance);
    if (refusal) return this.fail(claimed, refusal);
    if (!worker.draining && !lagsBehind(instance, query))
      return worker.channel.sendQuery?.(work.executionId, query, instance);
    if (lagsBehind(instance, query)) this.#earlyCommits.request(instance);
    work.dueAt = clock.now() + Math.min(FIRST_PAUSE * 2 ** work.stalls++, MAX_PAUSE);
    this.#dispatcher.release(claimed);
  }

  async finish(worker: WorkerConnection, key: WorkKey, answer: Answer): Promise<boolean> {
    const claimed = worker.find(key);
    if (!claimed || claimed.answered) return false;
    await this.#end(claimed, answer);
    return true;
  }

  fail(claimed: ClaimedWork, message: string): Promise<void> {
    return this.#end(claimed, {
      id: claimed.work.executionId,
      failure: { type: "Error", message, nonRetryable: true },
    });
  }

  async #end(claimed: ClaimedWork, answer: Answer): Promise<void> {
    const { tenant, instanceId } = claimed.work;
    claimed.answered = true;
    await submitWhenRoom(this.#context, this.#committer, {
      tenant,
      instanceId,
      body: { type: "endQuery", id: answer.id, answer },
    });
    this.#dispatcher.finish(claimed);
  }
}

/** Whether it is about to see something that was accepted before the query. */
function lagsBehind(instance: Instance, { after }: Query): boolean {
  if (!needsTurn(instance) || instance.stall !== undefined) return false;
  return instance.clock === undefined || instance.inboxHead < after;
}
