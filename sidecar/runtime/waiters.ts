import { LimitExceededError } from "../../src/common/errors.js";
import type { ExecutionEnded } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Draft } from "../engine/draft.js";
import { type InstanceKey, keyOf, parseKey, statusOf } from "../engine/instance.js";
import type { Context } from "./context.js";
import type { Peers } from "./peers.js";
import { SharedLimit } from "./shared-limit.js";

/** Ends a wait whose caller has gone. An `AbortController` for each call would cost more than the call. */
export class Cancellation {
  isCancelled = false;
  onCancel: (() => void) | undefined;

  /** Another, which is cancelled with this one, and can be so on its own. */
  branch(): Cancellation {
    const branch = new Cancellation();
    branch.isCancelled = this.isCancelled;
    this.onCancel = () => branch.cancel();
    return branch;
  }

  cancel(): void {
    this.isCancelled = true;
    this.onCancel?.();
  }
}

export interface WaitResult {
  /** Absent if there is no such instance, or the wait was cancelled. */
  readonly instance?: Instance | undefined;
  /** Present if the ending was seen as it was committed, which saves reading it. */
  readonly outcome?: ExecutionEnded | undefined;
}

interface Waiter {
  readonly tenant: string;
  readonly isMet: (instance: Instance) => boolean;
  readonly resolve: (waitResult: WaitResult) => void;
  readonly reject: (error: unknown) => void;
}

const POLLED_AT_ONCE = 5_000;

/** Callers that wait for an instance to change. */
export class Waiters {
  readonly #context: Context;
  readonly #peers: Peers;
  readonly #byInstance = new Map<string, Set<Waiter>>();
  #toRead = new Set<string>();
  #reading = false;
  readonly #open: SharedLimit;

  constructor(context: Context, peers: Peers) {
    this.#context = context;
    this.#peers = peers;
    this.#open = new SharedLimit(context.settings.limits.waiters);
    context.lifetime.onEnd(() => {
      for (const waiters of this.#byInstance.values())
        for (const { reject } of waiters) reject(context.lifetime.refusal);
    });
  }

  checkRoom(tenant: string): void {
    const { waiters } = this.#context.settings.limits;
    if (this.#open.hasRoomFor(tenant)) return;
    throw new LimitExceededError(
      `${waiters} calls are already waiting on this sidecar, which is the limit (limits.waiters).`,
    );
  }

  /** Sees only what happens from now on. `read` makes it look at the present too. */
  wait(instance: InstanceKey, isMet: Waiter["isMet"], cancellation: Cancellation): Promise<WaitResult> {
    const { refusal } = this.#context.lifetime;
    if (refusal) return Promise.reject(refusal);
    if (cancellation.isCancelled) return Promise.resolve({});
    return new Promise((resolve, reject) => {
      const key = keyOf(instance);
      const waiter = { tenant: instance.tenant, isMet, resolve, reject };
      this.#byInstance.set(key, (this.#byInstance.get(key) ?? new Set<Waiter>()).add(waiter));
      this.#open.add(waiter.tenant);
      cancellation.onCancel = () => this.#settle(key, waiter, {});
    });
  }

  committed(drafts: readonly Draft[]): void {
    for (const draft of drafts) {
      if (!draft.changed) continue;
      const key = keyOf(draft);
      for (const ending of draft.endings) this.#show(key, ending);
      this.#show(key, { instance: draft.instance });
      if (isNews(draft)) this.#peers.notify({ about: "instance", key });
    }
  }

  /** Looks the instance up, along with others that are asked for at the same time. */
  read(key: string): void {
    if (!this.#byInstance.has(key)) return;
    this.#toRead.add(key);
    if (this.#reading) return;
    this.#reading = true;
    this.#context.clock.soon(() => this.#context.lifetime.dependOn(this.#readAll()));
  }

  /** Covers lost hints. With many waiters, they take turns. */
  poll(): void {
    for (const [key, waiters] of [...this.#byInstance].slice(0, POLLED_AT_ONCE)) {
      this.#byInstance.delete(key);
      this.#byInstance.set(key, waiters);
      this.read(key);
    }
  }

  async #readAll(): Promise<void> {
    while (this.#toRead.size > 0 && !this.#context.lifetime.isOver) {
      // A waiter that comes during the read may know of a later state than the read finds.
      const asking = [...this.#toRead].map((key) => ({ key, waiters: [...(this.#byInstance.get(key) ?? [])] }));
      this.#toRead = new Set();
      const found = await this.#context.store.instances.load(asking.map(({ key }) => parseKey(key)));
      for (const { key, waiters } of asking) this.#show(key, { instance: found.get(key) }, waiters);
    }
    this.#reading = false;
  }

  #show(key: string, waitResult: WaitResult, waiters: Iterable<Waiter> = this.#byInstance.get(key) ?? []): void {
    for (const waiter of waiters) {
      if (!waitResult.instance || waiter.isMet(waitResult.instance)) this.#settle(key, waiter, waitResult);
    }
  }

  #settle(key: string, waiter: Waiter, waitResult: WaitResult): void {
    const waiters = this.#byInstance.get(key);
    if (!waiters?.delete(waiter)) return;
    if (waiters.size === 0) this.#byInstance.delete(key);
    this.#open.remove(waiter.tenant);
    waiter.resolve(waitResult);
  }
}

/** Whether other sidecars are told. They find a plain step at their next poll. */
function isNews(draft: Draft): boolean {
  const { before, instance, endings, emitted, answers } = draft;
  if (!before || !instance) return before !== undefined;
  const hasSpoken =
    emitted.length > 0 || (answers ?? draft.countedRuns) !== undefined || before.customStatus !== instance.customStatus;
  return hasSpoken || endings.length > 0 || draft.hasTouchedUserTasks || statusOf(before) !== statusOf(instance);
}
