import { LRUCache } from "lru-cache";
import { type ClaimedWork, kindOf, type WorkerConnection } from "./worker-connection.js";

interface ExecutionAffinity {
  /** The worker that ran the last turn, and so probably has the generator. */
  holder: string | undefined;
  /** Workers whose code did not match the history. */
  stalledOn: Set<string> | undefined;
}

const MAX_EXECUTIONS = 20_000;

/** Chooses among the workers that could take a piece of work. A wrong choice costs a replay, and nothing more. */
export class Affinity {
  readonly #executions = new LRUCache<string, ExecutionAffinity>({ max: MAX_EXECUTIONS });
  #rotation = 0;

  /** `candidates` all have a free slot. */
  choose(claimed: ClaimedWork, candidates: readonly WorkerConnection[]): WorkerConnection | undefined {
    if (candidates.length <= 1) return candidates[0];
    const kind = kindOf(claimed);
    const { executionId } = claimed.work.query ?? claimed.work;
    const known = claimed.prefersCachedWorker ? this.#executions.get(executionId) : undefined;
    const holder = candidates.find((worker) => worker.profile.id === known?.holder);
    if (holder) return holder;
    const untried = candidates.filter((worker) => !known?.stalledOn?.has(worker.profile.id));
    const pool = untried.length > 0 ? untried : candidates;
    const load = (worker: WorkerConnection): number => worker.taken[kind].size / worker.profile.slots[kind];
    const first = pool[this.#rotation++ % pool.length] as WorkerConnection;
    return pool.reduce((best, worker) => (load(worker) < load(best) ? worker : best), first);
  }

  ranTurn(executionId: string, worker: WorkerConnection): void {
    const stalledOn = this.#executions.peek(executionId)?.stalledOn;
    this.#executions.set(executionId, { holder: worker.profile.id, stalledOn });
  }

  stalled(executionId: string, worker: WorkerConnection): void {
    const stalledOn = this.#executions.peek(executionId)?.stalledOn ?? new Set();
    this.#executions.set(executionId, { holder: undefined, stalledOn: stalledOn.add(worker.profile.id) });
  }

  forget(executionId: string): void {
    this.#executions.delete(executionId);
  }
}
