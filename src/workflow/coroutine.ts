import { describe, MisuseError } from "../errors.js";
import type { RunState } from "./run-state.js";
import { Task } from "./task.js";

export type Ending = { threw: false; value: unknown } | { threw: true; error: unknown };

type Steps = Pick<AsyncGenerator<unknown> | Generator<unknown>, "next" | "throw">;

/** Steps through a workflow's generator, from one unfinished task to the next. */
export class Coroutine {
  ending: Ending | undefined;
  readonly #run: RunState;
  readonly #begin: () => unknown;
  #steps: Steps | undefined;
  #blockedOn: Task<unknown> | undefined;

  constructor(run: RunState, begin: () => unknown) {
    this.#run = run;
    this.#begin = begin;
  }

  /** Whether the code can go on, given the events so far. */
  isReady(): boolean {
    if (this.ending) return false;
    const { scope } = this.#run;
    while (scope.disarmed) {
      scope.disarmed = false;
      this.#blockedOn?.arm();
    }
    return this.#blockedOn === undefined || this.#blockedOn.settlement !== undefined;
  }

  async advance(): Promise<void> {
    this.#run.active = true;
    try {
      this.#steps ??= stepsOf(await this.#begin());
      do {
        const step = await this.#resume(this.#steps);
        if (!this.ending) this.#afterStep(step);
      } while (this.isReady());
    } catch (error) {
      this.ending ??= { threw: true, error: this.#awaitedTaskError(error) ?? error };
    } finally {
      this.#run.active = false;
    }
  }

  /** Gives up on code that is waiting for something other than a task. */
  abandon(): void {
    this.#run.active = false;
    this.ending ??= {
      threw: true,
      error: new MisuseError(
        "The workflow awaited or yielded a promise that waits for real I/O or a real timer, which cannot be " +
          "replayed. Move the I/O into an activity, and sleep with `yield* ctx.createTimer(…)`.",
      ),
    };
  }

  #resume(steps: Steps): IteratorResult<unknown> | Promise<IteratorResult<unknown>> {
    const task = this.#blockedOn;
    if (!task) return steps.next(undefined);
    return task.isFailed ? steps.throw(task.getException()) : steps.next(task.getResult());
  }

  #afterStep({ done, value }: IteratorResult<unknown>): void {
    if (value instanceof Task && !done) value.used = true;
    const awaitedTask = this.#awaitedTaskError();
    if (awaitedTask) throw awaitedTask;
    if (done || this.#run.continuation) {
      this.ending = { threw: false, value: done ? value : undefined };
    } else if (!(value instanceof Task)) {
      throw new MisuseError(
        `The workflow yielded ${describe(value)} (or a promise of it), but it can yield only tasks, such as ` +
          "`ctx.callActivity(…)`. For several at once, use `ctx.whenAll([…])`.",
      );
    } else if (value.scope !== this.#run.scope) {
      throw new MisuseError("The workflow yielded a task of another workflow run. Keep tasks in local variables.");
    } else {
      this.#blockedOn = value;
      value.yielded();
    }
  }

  #awaitedTaskError(cause?: unknown): MisuseError | undefined {
    const { awaited } = this.#run.scope;
    const misused = awaited.some((task) => !task.used);
    awaited.length = 0;
    if (!misused) return undefined;
    return new MisuseError(
      "The workflow awaited a task, or returned one from an async function. A task is not a promise: " +
        "write `yield* ctx.callActivity(…)` inside an `async function*`.",
      cause === undefined ? undefined : { cause },
    );
  }
}

/** Goes by shape, so that generators compiled down for older runtimes count too. */
function stepsOf(returned: unknown): Steps {
  const candidate = returned as Partial<Steps> | null | undefined;
  if (typeof candidate?.next === "function" && typeof candidate.throw === "function") return candidate as Steps;
  const finish = (): IteratorResult<unknown> => ({ done: true, value: returned });
  return { next: finish, throw: finish };
}

/**
 * Resolves to false if `work` is still pending once every microtask has run. Workflow code that awaits nothing real
 * never needs more. A tick queued from a microtask runs after the last microtask and before any I/O or timer, so the
 * answer does not depend on how quick that I/O is.
 */
export function settlesWithoutIo(work: Promise<void>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    work.then(() => resolve(true), reject);
    queueMicrotask(() => process.nextTick(resolve, false));
  });
}
