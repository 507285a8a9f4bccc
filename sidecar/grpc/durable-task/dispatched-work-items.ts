import { LRUCache } from "lru-cache";
import type { Event } from "../../../src/wire/gen/perdure/v1/history.js";
import { type InstanceKey, keyOf } from "../../engine/instance.js";
import { TURN_TASK_ID, type Work } from "../../engine/work.js";
import type { WorkerConnection, WorkflowTask } from "../../runtime/worker-connection.js";
import type { Origin } from "./answer-origins.js";
import type { WorkerDialect } from "./dialects.js";
import type { WorkerHistory } from "./worker-history.js";

/** A work item that has been sent to a Durable Task worker, and awaits its answer. */
export interface DispatchedWorkItem {
  readonly work: Work;
  /** The id by which the worker knows the task. */
  readonly taskId: number;
  readonly workflowTask: WorkflowTask | undefined;
  worker: WorkerConnection;
  readonly reader: WorkerDialect;
  /** That of its stream. */
  readonly origin: Origin;
  readonly token: string;
  send(): void;
  /** Until it is, no answer can be to it. */
  isSent: boolean;
  cancelLease?: () => void;
  onRemoved?: () => void;
  /** The limit of an activity's attempt, and when that is reached. */
  timeout?: { millis: number; at: number };
  /** Set once a workflow's turn has been sent. */
  turn?: SentTurn | undefined;
}

export interface SentTurn {
  readonly history: WorkerHistory;
  /** The new events, and how many they are in the worker's terms. */
  readonly events: readonly Event[];
  readonly newEventCount: number;
  /** The history that a first turn was handed, which its notes must keep. */
  readonly propagated: Uint8Array | undefined;
  /** The worker has answered, and goes on with this execution. So it still has the history. */
  keepHistory(): void;
}

interface Answer extends Origin {
  readonly instanceId: string;
  readonly taskId: number;
  /** Empty from workers that echo none. */
  readonly token: string;
}

const [MAX_ORPHANS, MAX_ORPHANS_OF_A_NAME] = [10_000, 8];
const [IDS_PER_EXECUTION, EXECUTIONS_TOLD_APART] = [2 ** 20, 2 ** 11];

/**
 * A worker that echoes no token still echoes the task's id, so the id that it is shown also holds the execution's
 * number. Otherwise, the second result of a redelivered activity could pass for that of the next execution.
 */
export function shownTaskId(taskId: number, execution: number): number {
  return taskId < IDS_PER_EXECUTION ? taskId + ((execution - 1) % EXECUTIONS_TOLD_APART) * IDS_PER_EXECUTION : taskId;
}

/**
 * Pairs answers with what was sent. An answer may name only the instance and the task, and both ids come again after a
 * purge. So only one work item with such a name is out at a time, and later ones wait behind it.
 */
export class DispatchedWorkItems {
  readonly #queuesByName = new Map<string, DispatchedWorkItem[]>();
  /** By name: work that was taken from its worker, which may still answer. One that is stopping does. */
  readonly #orphans = new LRUCache<string, DispatchedWorkItem[]>({ max: MAX_ORPHANS });
  readonly #byToken = new Map<string, DispatchedWorkItem>();
  readonly #probes = new Map<string, { worker: WorkerConnection; onAnswer(): void }>();

  add(dispatched: DispatchedWorkItem): void {
    this.#byToken.set(dispatched.token, dispatched);
    const { work, taskId, origin } = dispatched;
    const name = nameOf(work, taskId);
    // Either run's answer will do for a redelivery, and one of the two may never come.
    const isReplaced = (orphan: DispatchedWorkItem): boolean =>
      orphan.origin.peer === origin.peer &&
      isDirect(orphan) &&
      (work.kind !== "activity" || orphan.work.executionId === work.executionId);
    for (const orphan of this.#orphans.get(name)?.filter(isReplaced) ?? []) this.removeOrphan(orphan);
    const queue = this.#queuesByName.get(name) ?? [];
    this.#queuesByName.set(name, queue);
    if (queue.push(dispatched) === 1) dispatched.send();
  }

  /** Removes the item that this answers. With `isOrphan`, it had been taken from its worker. */
  take(answer: Answer): { dispatched: DispatchedWorkItem; isOrphan: boolean } | undefined {
    const name = nameOf(answer, answer.taskId);
    const fits = ({ token, origin }: DispatchedWorkItem): boolean =>
      answer.token ? token === answer.token : origin.caller === answer.caller;
    const first = this.#queuesByName.get(name)?.[0];
    const current = first?.isSent && fits(first) ? first : undefined;
    const orphans = this.#orphans.get(name)?.filter(fits) ?? [];
    const dispatched = choose(answer, current, orphans);
    if (!dispatched) return undefined;
    const { reader, origin } = dispatched;
    reader.answersOnItsConnection = origin.peer === answer.peer && reader.answersOnItsConnection !== false;
    if (dispatched === current) this.remove(dispatched);
    else this.removeOrphan(dispatched);
    return { dispatched, isOrphan: dispatched !== current };
  }

  /** What this worker has been sent, and has not answered. */
  sentTo(worker: WorkerConnection): DispatchedWorkItem[] {
    return [...this.#byToken.values()].filter((dispatched) => dispatched.worker === worker && dispatched.isSent);
  }

  /** The activities of closed streams that a worker says it is still running. */
  orphansWith(tenant: string, tokens: readonly string[]): DispatchedWorkItem[] {
    if (tokens.length === 0) return [];
    const wanted = new Set(tokens);
    return [...this.#orphans.values()]
      .flat()
      .filter(({ work, token }) => work.kind === "activity" && work.tenant === tenant && wanted.has(token));
  }

  /** Returns whether it was still there. */
  removeOrphan(orphan: DispatchedWorkItem): boolean {
    const name = nameOf(orphan.work, orphan.taskId);
    const orphans = this.#orphans.peek(name) ?? [];
    const place = orphans.indexOf(orphan);
    orphan.cancelLease?.();
    if (place >= 0) orphans.splice(place, 1);
    if (orphans.length === 0) this.#orphans.delete(name);
    return place >= 0;
  }

  /** As `remove`, for work that its worker may yet answer. */
  orphan(dispatched: DispatchedWorkItem): boolean {
    if (!this.remove(dispatched)) return false;
    const { work, taskId, isSent, reader } = dispatched;
    // A turn is remembered only so that its late answer is not taken for another's, and without its history.
    if (!isSent || (work.kind !== "activity" && reader.echoesTokens)) return true;
    const orphan = { ...dispatched, workflowTask: undefined, turn: undefined, send: () => {} };
    const name = nameOf(work, taskId);
    this.#orphans.set(name, [...(this.#orphans.get(name) ?? []), orphan].slice(-MAX_ORPHANS_OF_A_NAME));
    return true;
  }

  /** A probe is no work, but shows that its worker answers. */
  addProbe(token: string, worker: WorkerConnection, onAnswer: () => void): void {
    this.#probes.set(token, { worker, onAnswer });
  }

  findByToken(tenant: string, token: string): DispatchedWorkItem | undefined {
    const dispatched = this.#byToken.get(token);
    return dispatched?.work.tenant === tenant ? dispatched : undefined;
  }

  /** Removes the entity batch that is out on this connection, if there is just one. */
  takeSoleBatch({ tenant, caller, peer }: Origin): DispatchedWorkItem | undefined {
    const [batch, other] = [...this.#byToken.values()].filter(
      ({ origin, workflowTask }) =>
        workflowTask?.operations && origin.tenant === tenant && origin.caller === caller && origin.peer === peer,
    );
    if (!batch?.cancelLease || other || batch.reader.answersOnItsConnection === false) return undefined;
    return this.remove(batch) ? batch : undefined;
  }

  takeByToken(tenant: string, token: string): DispatchedWorkItem | undefined {
    this.#probes.get(token)?.onAnswer();
    this.#probes.delete(token);
    const dispatched = this.findByToken(tenant, token);
    return dispatched && this.remove(dispatched) ? dispatched : undefined;
  }

  /** Returns whether it was still there. */
  remove(dispatched: DispatchedWorkItem): boolean {
    const name = nameOf(dispatched.work, dispatched.taskId);
    const queue = this.#queuesByName.get(name) ?? [];
    const place = queue.indexOf(dispatched);
    if (place < 0) return false;
    queue.splice(place, 1);
    this.#byToken.delete(dispatched.token);
    dispatched.cancelLease?.();
    dispatched.onRemoved?.();
    if (queue.length === 0) this.#queuesByName.delete(name);
    else if (place === 0) queue[0]?.send();
    return true;
  }

  abandon(worker: WorkerConnection): void {
    for (const [token, probe] of this.#probes) if (probe.worker === worker) this.#probes.delete(token);
    for (const orphan of [...this.#orphans.values()].flat()) if (orphan.worker === worker) orphan.cancelLease?.();
    for (const queue of this.#queuesByName.values()) {
      for (const dispatched of queue.filter((other) => other.worker === worker).reverse()) this.orphan(dispatched);
    }
  }
}

/** Of several items that an answer fits, its connection tells which, unless a proxy is known to mix connections. */
function choose(
  { token, peer, taskId }: Answer,
  current: DispatchedWorkItem | undefined,
  orphans: readonly DispatchedWorkItem[],
): DispatchedWorkItem | undefined {
  if (token) return current ?? orphans[0];
  const byPeer = orphans.find((orphan) => orphan.origin.peer === peer && isDirect(orphan));
  if (byPeer && (!current || isDirect(current))) return byPeer;
  // A late result is still of use. A late turn is not, and this may be the answer to one at another sidecar.
  return current ?? (taskId === TURN_TASK_ID ? undefined : orphans.at(-1));
}

function isDirect({ reader }: DispatchedWorkItem): boolean {
  return reader.answersOnItsConnection !== false;
}

function nameOf(instance: InstanceKey, taskId: number): string {
  return `${keyOf(instance)}\t${taskId}`;
}
