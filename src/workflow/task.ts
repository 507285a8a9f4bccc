import { MisuseError, type TaskFailedError } from "../errors.js";

/** @internal */
export type Settlement<T> = { failed: false; value: T } | { failed: true; error: TaskFailedError };

/**
 * What the tasks of one execution share with the coroutine that runs it.
 * @internal
 */
export class TaskScope {
  /** Tasks whose `then` was looked up during the current step, before anything made use of them. */
  readonly awaited: Task<unknown>[] = [];
  /** A wait has stopped listening, and it may be one that the workflow is blocked on. */
  disarmed = false;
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
   * The task has been yielded, or passed to a `when…` method.
   * @internal
   */
  used = false;
  #watchers: Set<(task: Task<unknown>) => void> | undefined;

  /** @internal */
  constructor(scope: TaskScope) {
    this.scope = scope;
  }

  get isComplete(): boolean {
    if (this.settlement) this.claim();
    return this.settlement !== undefined;
  }

  get isFailed(): boolean {
    return this.settlement?.failed === true;
  }

  /** The result of a complete task. Throws its error if it failed. */
  getResult(): T {
    if (!this.settlement) throw new MisuseError("This task is not complete yet. Wait for it with `yield* task`.");
    this.claim();
    if (this.settlement.failed) throw this.settlement.error;
    return this.settlement.value;
  }

  getException(): TaskFailedError {
    if (!this.settlement?.failed) throw new MisuseError("This task has not failed. Check `task.isFailed` first.");
    return this.settlement.error;
  }

  *[Symbol.iterator](): Generator<Task<T>, T, unknown> {
    return (yield this) as T;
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
    if (!this.used) this.scope.awaited.push(this);
    return undefined;
  }

  /** @internal */
  settle(settlement: Settlement<T>): void {
    this.settlement = settlement;
    const watchers = this.#watchers;
    this.#watchers = undefined;
    if (watchers) for (const watcher of watchers) watcher(this);
  }

  /** @internal */
  watch(watcher: (task: Task<unknown>) => void): void {
    this.#watchers ??= new Set();
    this.#watchers.add(watcher);
  }

  /** @internal */
  unwatch(watcher: (task: Task<unknown>) => void): void {
    this.#watchers?.delete(watcher);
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
