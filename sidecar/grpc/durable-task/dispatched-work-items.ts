import { LRUCache } from "lru-cache";
import type { Event } from "../../../src/wire/gen/perdure/v1/history.js";
import { type InstanceKey, keyOf } from "../../engine/instance.js";
import type { Work } from "../../engine/work.js";
import type { WorkerConnection, WorkflowTask } from "../../runtime/worker-connection.js";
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
  /** The address of the connection that its worker answers on. */
  readonly peer: string;
  readonly token: string;
  send(): void;
  cancelLease?: () => void;
  onRemoved?: () => void;
  /** The limit of an activity's attempt, and when that is reached. */
  timeout?: { millis: number; at: number };
  /** Set once a workflow's turn has been sent. */
  turn?: SentTurn;
}

export interface SentTurn {
  readonly history: WorkerHistory;
  /** The new events, and how many they are in the worker's terms. */
  readonly events: readonly Event[];
  readonly newEventCount: number;
  /** The worker has answered, and goes on with this execution. So it still has the history. */
  keepHistory(): void;
}

interface Answer {
  readonly tenant: string;
  readonly instanceId: string;
  readonly taskId: number;
  /** Empty from workers that echo none. */
  readonly token: string;
  readonly peer: string;
}

const MAX_ORPHANS = 10_000;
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
  /** Activities whose stream has closed. A worker that is stopping still answers them, on the same connection. */
  readonly #orphans = new LRUCache<string, DispatchedWorkItem>({ max: MAX_ORPHANS });
  readonly #byToken = new Map<string, DispatchedWorkItem>();
  readonly #probes = new Map<string, { worker: WorkerConnection; onAnswer(): void }>();

  add(dispatched: DispatchedWorkItem): void {
    this.#byToken.set(dispatched.token, dispatched);
    const name = nameOf(dispatched.work, dispatched.taskId);
    const orphan = orphanKeyOf(dispatched.peer, name);
    // Either run's answer will do for a redelivery, and one of the two may never come.
    if (this.#orphans.get(orphan)?.work.executionId === dispatched.work.executionId) this.#orphans.delete(orphan);
    const queue = this.#queuesByName.get(name) ?? [];
    this.#queuesByName.set(name, queue);
    if (queue.push(dispatched) === 1) dispatched.send();
  }

  take(answer: Answer): DispatchedWorkItem | undefined {
    const name = nameOf(answer, answer.taskId);
    const orphan = this.#orphans.get(orphanKeyOf(answer.peer, name));
    const isAnswered = (dispatched: DispatchedWorkItem): boolean =>
      answer.token ? dispatched.token === answer.token : dispatched.peer === answer.peer;
    if (orphan && isAnswered(orphan)) {
      this.removeOrphan(orphan);
      return orphan;
    }
    const dispatched = this.#queuesByName.get(name)?.[0];
    return dispatched && isAnswered(dispatched) && this.remove(dispatched) ? dispatched : undefined;
  }

  /** The activities of closed streams that a worker says it is still running. */
  orphansWith(tenant: string, tokens: readonly string[]): DispatchedWorkItem[] {
    if (tokens.length === 0) return [];
    const wanted = new Set(tokens);
    return [...this.#orphans.values()].filter(({ work, token }) => work.tenant === tenant && wanted.has(token));
  }

  /** Returns whether it was still there. */
  removeOrphan(orphan: DispatchedWorkItem): boolean {
    const key = orphanKeyOf(orphan.peer, nameOf(orphan.work, orphan.taskId));
    orphan.cancelLease?.();
    return this.#orphans.peek(key) === orphan && this.#orphans.delete(key);
  }

  /** A probe is no work, but shows that its worker answers. */
  addProbe(token: string, worker: WorkerConnection, onAnswer: () => void): void {
    this.#probes.set(token, { worker, onAnswer });
  }

  findByToken(tenant: string, token: string): DispatchedWorkItem | undefined {
    const dispatched = this.#byToken.get(token);
    return dispatched?.work.tenant === tenant ? dispatched : undefined;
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
    for (const orphan of this.#orphans.values()) if (orphan.worker === worker) orphan.cancelLease?.();
    for (const [name, queue] of this.#queuesByName) {
      const [first] = queue;
      if (first?.worker === worker && first.work.kind === "activity")
        this.#orphans.set(orphanKeyOf(first.peer, name), first);
      for (const dispatched of queue.filter((other) => other.worker === worker).reverse()) this.remove(dispatched);
    }
  }
}

function nameOf(instance: InstanceKey, taskId: number): string {
  return `${keyOf(instance)}\t${taskId}`;
}

function orphanKeyOf(peer: string, name: string): string {
  return `${peer}\t${name}`;
}
