import { type Actor, copyActor } from "../common/actor.js";
import { recognizeAcrossCopies } from "../common/copies.js";
import { CancelledError, MisuseError, needsPerdure } from "../common/errors.js";
import type { SavedTask } from "./handover.js";

/** @internal */
export type Settlement<T> = ({ failed: false; value: T } | { failed: true; error: Error }) & { actor?: Actor };

type Watcher = (task: Task<unknown>) => void;

/** @internal */
export type Protocol = "native" | "standard";

/**
 * Sent to a `yield*` in place of its task's result. It calls `TaskScope.onUse` from the place where the code waits, and
 * goes on waiting.
 * @internal
 */
export const PROBE = Symbol.for("perdure.probe");

/**
 * What the tasks of one execution share with the scheduler that runs it.
 * @internal
 */
export class TaskScope {
  /** Tasks whose `then` was looked up during the current step, before anything made use of them. */
  readonly awaited: Task<unknown>[] = [];
  /** A wait has stopped listening, and it may be one that the workflow is blocked on. */
  disarmed = false;
  /** True only while the scheduler is running the workflow's code. */
  active = false;
  /** A query's handler is running. No replay runs it again, so its looks at tasks must leave no trace. */
  isQueried = false;

  /** The code has been given the error of a task. */
  hasThrown = false;

  /** The task that has just been yielded, if that was by `yield*`. */
  delegated: Task<unknown> | undefined;

  /** The timers that have entered a race in the current turn. */
  racedTimers: number[] | undefined;
  /** Set once the workflow is to continue as new. It is called whenever the code uses the context or waits for a task. */
  onUse: (() => void) | undefined;
  /** The workflow is to continue as new, and waits for its updates rather than cancel them. */
  sparesUpdates = false;
  /** From revision 2 on, a cancel also reaches the tasks of a branch that has ended while others below it clean up. */
  cancelsLeftTasks = false;
  /** The errors of sagas that could not be undone, each with whether the workflow's code has been given it. */
  failedUndos: Map<Error, "seen" | "unseen"> | undefined;

  constructor(readonly protocol: Protocol) {}

  checkActive(call: string): void {
    if (this.active) return this.onUse?.();
    throw new MisuseError(
      `${call} was called from outside its workflow's own flow, such as a callback, a query, an activity or ` +
        "the function of ctx.run. Call it in the workflow function itself.",
    );
  }

  checkNative(call: string): void {
    this.checkActive(call);
    if (this.protocol !== "native") throw needsPerdure(call);
  }
}

/**
 * A step of a workflow. It starts when it is created. `yield* task` waits for it and has its result type.
 * It is not a promise, and cannot be awaited.
 */
export class Task<T> {
  /** @internal */
  readonly scope: TaskScope;
  /** @internal */
  settlement: Settlement<T> | undefined;
  /**
   * The task has been yielded, passed to a `when…` method, or asked whether it failed.
   * @internal
   */
  used = false;
  /** @internal */
  onAbort: (() => void) | undefined;
  /**
   * Of a timer that has not entered a race yet.
   * @internal
   */
  timerId: number | undefined;
  /**
   * Of a timer or a call: what it needs to go on after a handover.
   * @internal
   */
  save?(): SavedTask;
  /** The code has looked at it, cancelled it or detached it. */
  #isLookedAt = false;
  #owner: Set<Task<unknown>> | undefined;
  /** Few tasks have a second watcher, so the first needs no set. */
  #firstWatcher: Watcher | undefined;
  #laterWatchers: Set<Watcher> | undefined;

  /** @internal */
  constructor(scope: TaskScope) {
    this.scope = scope;
  }

  /** Whether the task has ended, with a result or with an error. */
  get isComplete(): boolean {
    this.#isLookedAt = true;
    if (this.settlement && !this.scope.isQueried) this.claim();
    return this.settlement !== undefined;
  }

  /** Whether the task has ended with an error. That includes a cancellation. */
  get isFailed(): boolean {
    this.#isLookedAt = true;
    if (this.settlement) this.#use();
    return this.settlement?.failed === true;
  }

  /**
   * Who raised the event that this wait received, or who completed this user task. It is `undefined` until then, if
   * there was no authenticated caller, and on any other task.
   *
   * @example
   * ```ts
   * const approval = ctx.userTask({ title: "Approve the refund" });
   * yield* approval;
   * const approver = approval.actor?.subject;
   * ```
   */
  get actor(): Actor | undefined {
    if (this.scope.protocol !== "native") throw needsPerdure("task.actor");
    return this.isComplete ? copyActor(this.settlement?.actor) : undefined;
  }

  /** The result of a complete task. Throws the task's error if it failed, and a `MisuseError` if it has not ended. */
  getResult(): T {
    if (!this.settlement) throw new MisuseError("This task is not complete yet. Wait for it with `yield* task`.");
    if (!this.scope.isQueried) this.claim();
    this.#use();
    if (this.settlement.failed) throw this.#handOver(this.settlement.error);
    return this.settlement.value;
  }

  /**
   * The error of a failed task: a `TaskFailedError`, a `CancelledError`, or whatever a branch threw. Throws a
   * `MisuseError` if the task has not failed.
   */
  getException(): Error {
    if (!this.settlement?.failed) throw new MisuseError("This task has not failed. Check `task.isFailed` first.");
    this.#use();
    return this.#handOver(this.settlement.error);
  }

  #use(): void {
    if (!this.scope.isQueried) this.used = true;
  }

  #handOver(error: Error): Error {
    const { failedUndos, isQueried } = this.scope;
    this.scope.hasThrown = true;
    if (failedUndos?.has(error) && !isQueried) failedUndos.set(error, "seen");
    return error;
  }

  /**
   * Fails the task with a `CancelledError`, unless it is complete. An activity's signal aborts, and a child is cancelled.
   * A branch gets the error at its yield, and ends when its code does. A group cancels its members.
   */
  cancel(): void {
    this.#isLookedAt = true;
    if (this.reachesOut) this.scope.checkNative("task.cancel");
    else this.scope.checkActive("task.cancel");
    this.abort(new CancelledError("The task was cancelled."));
  }

  /**
   * Says that the workflow means not to wait for this task, so that the worker does not warn of a forgotten `yield*`.
   * Nothing else changes: the task runs, and is cancelled with its branch.
   *
   * @example
   * ```ts
   * ctx.callActivity(notify, order).detach();
   * ```
   */
  detach(): void {
    this.#isLookedAt = true;
  }

  /**
   * Whether the code has done anything with it.
   * @internal
   */
  get isNoticed(): boolean {
    return this.used || this.#isLookedAt;
  }

  /**
   * Whether cancelling it takes more than not waiting for it.
   * @internal
   */
  get reachesOut(): boolean {
    return false;
  }

  /**
   * Whether something other than the workflow's own code can settle it.
   * @internal
   */
  get waitsForOutside(): boolean {
    return false;
  }

  /** @internal */
  abort(error: Error): void {
    if (this.settlement) return;
    this.onAbort?.();
    this.settle({ failed: true, error });
  }

  /**
   * It stays among these tasks until it settles.
   * @internal
   */
  belongTo(owner: Set<Task<unknown>> | undefined): void {
    this.#owner = owner?.add(this);
  }

  /** Lets `yield* task` wait for the task, and give its result or throw its error. A task can be yielded again. */
  *[Symbol.iterator](): Generator<Task<T>, T, unknown> {
    for (;;) {
      if (this.scope.active) this.scope.onUse?.();
      this.scope.delegated = this;
      const value = yield this;
      if (value !== PROBE) return value as T;
    }
  }

  /** @internal */
  toJSON(): never {
    throw new MisuseError("it holds a task, where its result was meant. Get the result with `yield* task`.");
  }

  /**
   * `await` looks this up, which is the only trace that it leaves. So does `yield` in an async generator.
   * @internal
   */
  // biome-ignore lint/suspicious/noThenProperty: it is never a function, so a task is not thenable
  get then(): undefined {
    if (!this.used && !this.scope.isQueried) this.scope.awaited.push(this);
    return undefined;
  }

  /** @internal */
  settle(settlement: Settlement<T>): void {
    this.settlement = settlement;
    this.#owner?.delete(this);
    const first = this.#firstWatcher;
    const later = this.#laterWatchers;
    this.#firstWatcher = undefined;
    this.#laterWatchers = undefined;
    first?.(this);
    if (later) for (const watcher of later) watcher(this);
  }

  /** @internal */
  watch(watcher: Watcher): void {
    if (!this.isWatched) this.#firstWatcher = watcher;
    if (this.#firstWatcher === watcher) return;
    this.#laterWatchers ??= new Set();
    this.#laterWatchers.add(watcher);
  }

  /** @internal */
  unwatch(watcher: Watcher): void {
    if (this.#firstWatcher === watcher) this.#firstWatcher = undefined;
    else this.#laterWatchers?.delete(watcher);
  }

  /** @internal */
  get isWatched(): boolean {
    return this.#firstWatcher !== undefined || (this.#laterWatchers?.size ?? 0) > 0;
  }

  // The four hooks below matter only to waits for events, and to the groups that hold them.

  /**
   * The workflow yields this very task.
   * @internal
   */
  yielded(): void {
    this.arm();
  }

  /**
   * The workflow is waiting for this task, perhaps as part of a group.
   * @internal
   */
  arm(): void {}

  /**
   * The task's group was decided without it.
   * @internal
   */
  disarm(): void {}

  /**
   * The workflow has seen the settlement, which is final from now on.
   * @internal
   */
  claim(): void {}
}

recognizeAcrossCopies({ Task });

/**
 * A task that an event of the history settles.
 * @internal
 */
export class OutsideTask<T> extends Task<T> {
  override get waitsForOutside(): boolean {
    return true;
  }
}
