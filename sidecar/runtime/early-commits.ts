import type { InboxEntry, Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Draft } from "../engine/draft.js";
import { hasEnded, keyOf, needsTurn } from "../engine/instance.js";
import { TURN_TASK_ID, workKeyOf } from "../engine/work.js";
import type { Context } from "./context.js";
import type { Peers } from "./peers.js";
import type { ClaimedWork, WorkflowTask } from "./worker-connection.js";
import type { WorkerRegistry } from "./worker-registry.js";

export interface EarlyCommitParts {
  readonly registry: WorkerRegistry;
  readonly peers: Peers;
  /** The work with this key, if this sidecar holds it. */
  claimed(key: string): ClaimedWork | undefined;
}

/** What the poll has seen of an instance whose turn is out. */
interface Seen {
  revision?: number;
  inboxEnd: number;
}

/**
 * Under a loose commit strategy, one turn can last for many steps. A query, an update, a cancel or a suspend should
 * not wait for all of them, so the turn's worker is asked to commit when its current step ends.
 */
export class EarlyCommits {
  readonly #context: Context;
  readonly #parts: EarlyCommitParts;
  /** The request came while the turn was being prepared, perhaps from an older state of the instance. */
  readonly #deferred = new WeakSet<ClaimedWork>();
  readonly #asked = new WeakSet<WorkflowTask>();
  readonly #seen = new WeakMap<WorkflowTask, Seen>();

  constructor(context: Context, parts: EarlyCommitParts) {
    this.#context = context;
    this.#parts = parts;
  }

  committed(drafts: readonly Draft[]): void {
    for (const draft of drafts) {
      if (draft.before && isUrgent(draft) && needsTurn(draft.before)) this.request(draft.before);
    }
  }

  /** Reaches the instance's turn on whichever sidecar it is. */
  request({ tenant, instanceId, executionId }: Instance): void {
    const key = workKeyOf({ tenant, instanceId, executionId, taskId: TURN_TASK_ID });
    if (this.#parts.claimed(key)) this.requestHere(key);
    else this.#parts.peers.notify({ about: "turn", key });
  }

  requestHere(turnKey: string): void {
    const claimed = this.#parts.claimed(turnKey);
    if (!claimed) return;
    if (claimed.workflowTask && !claimed.answered) this.#ask(claimed);
    else this.#deferred.add(claimed);
  }

  turnSent(claimed: ClaimedWork): void {
    if (this.#deferred.delete(claimed)) this.#ask(claimed);
  }

  /** A suspend deletes the turn's row, but the steps that have run by then can still be committed. */
  async mayStillCommit(claimed: ClaimedWork): Promise<boolean> {
    if (!claimed.workflowTask || !claimed.worker?.profile.commitsEarly) return false;
    const instance = await this.#context.store.instances.loadOne(claimed.work);
    if (instance?.executionId !== claimed.work.executionId || hasEnded(instance)) return false;
    this.#ask(claimed);
    return true;
  }

  /** Covers lost hints. It reads only for turns that were already out at the last poll. */
  async poll(): Promise<void> {
    const slow: { claimed: ClaimedWork; task: WorkflowTask; seen: Seen }[] = [];
    for (const { profile, taken } of this.#parts.registry.all()) {
      for (const claimed of profile.commitsEarly ? taken.turn.values() : []) {
        const task = claimed.workflowTask;
        if (!task || task.operations || claimed.answered || this.#asked.has(task)) continue;
        const seen = this.#seen.get(task);
        if (seen) slow.push({ claimed, task, seen });
        else this.#seen.set(task, { inboxEnd: task.inboxEnd });
      }
    }
    const instances = await this.#context.store.instances.load(slow.map(({ claimed }) => claimed.work));
    for (const { claimed, task, seen } of slow) {
      const instance = instances.get(keyOf(claimed.work));
      if (instance && (await this.#hasUrgentNews(instance, seen)) && claimed.workflowTask === task) this.#ask(claimed);
    }
  }

  async #hasUrgentNews(instance: Instance, seen: Seen): Promise<boolean> {
    const { store } = this.#context;
    if (instance.suspended) return true;
    if (seen.inboxEnd < instance.inboxTail) {
      const page = await store.events.inbox({ ...instance, inboxHead: seen.inboxEnd });
      seen.inboxEnd += page.length;
      if (page.some(isUrgentEntry)) return true;
    }
    if (seen.revision === instance.revision) return false;
    seen.revision = instance.revision;
    return store.work.hasQuery(instance);
  }

  #ask({ worker, work, workflowTask: task }: ClaimedWork): void {
    if (!task || task.operations || this.#asked.has(task) || !worker?.profile.commitsEarly) return;
    this.#asked.add(task);
    worker.channel.commitEarly?.(work);
  }
}

function isUrgent({ before, instance, inboxAdded, workAdded }: Draft): boolean {
  return (
    (instance?.suspended === true && !before?.suspended) ||
    inboxAdded.some(({ entry }) => isUrgentEntry(entry)) ||
    workAdded.some(({ kind }) => kind === "query")
  );
}

function isUrgentEntry({ event }: InboxEntry): boolean {
  const kind = event?.kind;
  return kind?.$case === "cancelRequested" || (kind?.$case === "eventRaised" && kind.value.updateId !== undefined);
}
