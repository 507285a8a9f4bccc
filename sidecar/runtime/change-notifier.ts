import type { Draft } from "../engine/draft.js";
import { statusOf } from "../engine/instance.js";
import type { Context } from "./context.js";
import type { Peers } from "./peers.js";
import type { Cancellation } from "./waiters.js";

export type List = "instances" | "tasks";

/** Covers lost hints, and tasks that have become overdue. */
const MAX_WAIT = 2_000;

/** Tells those who follow a list that it may have changed. */
export class ChangeNotifier {
  readonly #context: Context;
  readonly #peers: Peers;
  readonly #topics = new Map<string, { count: number; waiting: Set<() => void> }>();

  constructor(context: Context, peers: Peers) {
    this.#context = context;
    this.#peers = peers;
  }

  committed(drafts: readonly Draft[]): void {
    const topics = new Set<string>();
    for (const { tenant, before, instance, hasTouchedUserTasks } of drafts) {
      const hasNewStatus = (before && statusOf(before)) !== (instance && statusOf(instance));
      if (hasNewStatus || before?.annotations !== instance?.annotations) topics.add(topicOf(tenant, "instances"));
      if (hasTouchedUserTasks) topics.add(topicOf(tenant, "tasks"));
    }
    for (const key of topics) {
      this.notify(key);
      this.#peers.notify({ about: "list", key });
    }
  }

  notify(key: string): void {
    const topic = this.#topics.get(key);
    if (!topic) return;
    topic.count++;
    for (const wake of topic.waiting) wake();
  }

  /** To be called before the list is read. The function that it gives waits for a change since then. */
  mark(tenant: string, list: List): (cancellation: Cancellation) => Promise<void> {
    const { lifetime } = this.#context;
    const key = topicOf(tenant, list);
    const topic = this.#topics.get(key) ?? { count: 0, waiting: new Set() };
    this.#topics.set(key, topic);
    const seen = topic.count;
    return (cancellation) =>
      new Promise((resolve) => {
        if (topic.count !== seen || cancellation.isCancelled || lifetime.isOver) return resolve();
        const wake = (): void => {
          topic.waiting.delete(wake);
          for (const stop of stops) stop();
          resolve();
        };
        const stops = [lifetime.after(MAX_WAIT, wake, true), lifetime.onEnd(wake)];
        topic.waiting.add(wake);
        cancellation.onCancel = wake;
      });
  }
}

function topicOf(tenant: string, list: List): string {
  return `${tenant}\t${list}`;
}
