import { describe, MisuseError } from "../common/errors.js";
import { nextTick, queueMicrotask } from "../common/timers.js";
import { Branch, type Steps } from "./branch.js";
import type { ContinuationRule } from "./continuation.js";
import { PROBE, type Settlement, Task, type TaskScope } from "./task.js";

/** @internal */
export const WORKFLOW_ENTRY = "runReadyBranches" satisfies keyof Scheduler;

/**
 * Runs a workflow's branches, one at a time and each until it waits, in the order in which they became ready.
 * @internal
 */
export class Scheduler {
  /** Set once no code will run any more. */
  ending: Settlement<unknown> | undefined;
  /** Set once the workflow is to continue as new. */
  continuation: ContinuationRule | undefined;
  root: Branch | undefined;
  /** The branch whose code is running. */
  current: Branch | undefined;
  readonly #scope: TaskScope;
  readonly #ready = new Set<Branch>();
  readonly #live = new Set<Branch>();
  readonly #conditions = new Map<Task<unknown>, () => void>();

  constructor(scope: TaskScope) {
    this.#scope = scope;
  }

  /** It begins when the code that is running now next waits. The first branch is the root. */
  spawn(begin: () => unknown, parent = this.current): Branch {
    const branch = new Branch(this.#scope, parent, begin, this.#wake);
    this.#live.add(branch);
    this.root ??= branch;
    return branch;
  }

  /** The branches whose code has not ended, oldest first. */
  get live(): Branch[] {
    return [...this.#live];
  }

  /** Finds out where the branch waits, after those that were probed before it. */
  probe(branch: Branch): void {
    branch.isProbeDue = true;
    this.#ready.delete(branch);
    this.#ready.add(branch);
  }

  /** Calls `check` whenever no branch can go on, until the task has settled. */
  recheck(task: Task<unknown>, check: () => void): void {
    this.#conditions.set(task, check);
  }

  /** Whether the code can go on, given the events so far. */
  isReady(): boolean {
    return this.#next() !== undefined;
  }

  /** Its name marks the bottom of a workflow's own stack frames: see `WORKFLOW_ENTRY`. */
  async runReadyBranches(): Promise<void> {
    this.#scope.active = true;
    try {
      for (let branch = this.#next(); branch; branch = this.#next()) {
        this.current = branch;
        this.#scope.delegated = undefined;
        try {
          if (branch.isProbeDue) {
            await branch.steps?.next(PROBE);
            branch.endProbe();
            this.continuation?.afterProbe(branch);
            continue;
          }
          const cancellation = branch.takeCancellation();
          if (cancellation && !branch.steps) throw cancellation;
          // Continue-as-new drops a branch that has not begun.
          if (!branch.steps && this.continuation?.dropsUnbegun(branch)) branch.steps = stepsOf(undefined);
          branch.isInFinally = false;
          branch.steps ??= stepsOf(await branch.begin());
          const step = await resume(branch, branch.steps, cancellation);
          if (!this.ending) this.#afterStep(branch, step);
        } catch (error) {
          if (!this.ending && !this.#failIfAwaited(error))
            this.#finish(branch, { failed: true, error: error as Error });
        }
      }
    } finally {
      this.#scope.active = false;
      this.current = undefined;
    }
  }

  /** Gives up on code that is waiting for something other than a task. */
  abandon(): void {
    this.#scope.active = false;
    this.#failWith(
      "The workflow awaited or yielded a promise that waits for real I/O or a real timer, which cannot be " +
        "replayed. Move the I/O into an activity, and sleep with `yield* ctx.createTimer(…)`.",
    );
  }

  readonly #wake = (branch: Branch): void => void this.#ready.add(branch);

  /** It stays first in line for as long as it can go on. */
  #next(): Branch | undefined {
    if (this.ending) return undefined;
    while (this.#scope.disarmed) {
      this.#scope.disarmed = false;
      for (const { blockedOn } of this.#live) blockedOn?.arm();
    }
    for (const branch of this.#ready) {
      if (branch.canResume) return branch;
      this.#ready.delete(branch);
      // A wait that has given its event back is unsettled again.
      branch.watchBlocker();
    }
    const hasWoken = (this.#conditions.size > 0 && this.#meetCondition()) || this.continuation?.whenIdle();
    return hasWoken ? this.#next() : undefined;
  }

  /** One at a time, since the code that it wakes may undo the next. */
  #meetCondition(): boolean {
    for (const [task, check] of this.#conditions) {
      if (!task.settlement) check();
      if (!task.settlement) continue;
      this.#conditions.delete(task);
      if (this.#ready.size > 0) return true;
    }
    return false;
  }

  #afterStep(branch: Branch, { done, value }: IteratorResult<unknown>): void {
    if (value instanceof Task && !done) value.used = true;
    if (this.#failIfAwaited()) return;
    if (done) {
      this.#finish(branch, { failed: false, value });
    } else if (this.continuation?.interruptsYield(branch, value)) {
      return;
    } else if (!(value instanceof Task)) {
      this.#failWith(
        `The workflow yielded ${describe(value)} (or a promise of it), but it can yield only tasks, such as ` +
          "`ctx.callActivity(…)`. For several at once, use `ctx.whenAll([…])`.",
      );
    } else if (value.scope !== this.#scope) {
      this.#failWith("The workflow yielded a task of another workflow run. Keep tasks in local variables.");
    } else {
      branch.block(value);
      if (!branch.canResume) this.#ready.delete(branch);
    }
  }

  #finish(branch: Branch, result: Settlement<unknown>): void {
    branch.blockedOn = undefined;
    this.#live.delete(branch);
    branch.finish(result);
    this.ending = this.root?.settlement;
    this.continuation?.afterBranch();
  }

  #failIfAwaited(cause?: unknown): boolean {
    const { awaited } = this.#scope;
    const misused = awaited.some((task) => !task.used);
    awaited.length = 0;
    if (!misused) return false;
    this.#failWith(
      "The workflow awaited a task, or returned one from an async function. A task is not a promise: " +
        "write `yield* ctx.callActivity(…)` inside an `async function*`.",
      cause === undefined ? undefined : { cause },
    );
    return true;
  }

  #failWith(message: string, options?: ErrorOptions): void {
    this.ending ??= { failed: true, error: new MisuseError(message, options) };
  }
}

function resume(
  branch: Branch,
  steps: Steps,
  cancellation: Error | undefined,
): IteratorResult<unknown> | Promise<IteratorResult<unknown>> {
  const task = branch.blockedOn;
  branch.blockedOn = undefined;
  if (cancellation) return steps.throw(cancellation);
  if (branch.takeReturn()) return steps.return?.(undefined) ?? { done: true, value: undefined };
  if (!task) return steps.next(undefined);
  return task.isFailed ? steps.throw(task.getException()) : steps.next(task.getResult());
}

/** Goes by shape, so that generators compiled down for older runtimes count too. */
function stepsOf(returned: unknown): Steps {
  const candidate = returned as Partial<Steps> | null | undefined;
  if (typeof candidate?.next === "function" && typeof candidate.throw === "function") return candidate as Steps;
  const finish = (): IteratorResult<unknown> => ({ done: true, value: returned });
  return { next: finish, throw: (error: unknown) => Promise.reject(error) };
}

/**
 * Resolves to false if `work` is still pending once every microtask has run. Workflow code that awaits nothing real
 * never needs more. A tick queued from a microtask runs after the last microtask and before any I/O or timer, so the
 * answer does not depend on how quick that I/O is.
 * @internal
 */
export function settlesWithoutIo(work: Promise<void>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    work.then(() => resolve(true), reject);
    queueMicrotask(() => nextTick(resolve, false));
  });
}
