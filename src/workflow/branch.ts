import { CancelledError } from "../common/errors.js";
import { type Settlement, Task, type TaskScope } from "./task.js";

/** @internal */
export type Steps = Pick<AsyncGenerator<unknown> | Generator<unknown>, "next" | "throw">;

/**
 * One thread of a workflow's code. It owns the tasks and the branches that it starts, and never ends before those branches.
 * @internal
 */
export class Branch extends Task<unknown> {
  readonly parent: Branch | undefined;
  readonly tasks = new Set<Task<unknown>>();
  readonly begin: () => unknown;
  steps: Steps | undefined;
  blockedOn: Task<unknown> | undefined;
  /** The entities that the critical section around it has locked. */
  section: readonly string[] | undefined;
  /** It has been cancelled once, or is undoing a saga. Nothing interrupts it from then on. */
  isShielded = false;
  readonly #branches = new Set<Branch>();
  readonly #failedBranches: Branch[] = [];
  readonly #wake: (branch: Branch) => void;
  /** To be thrown at its yield, once the branches that were cancelled with it have ended. */
  #cancellation: CancelledError | undefined;
  /** Those branches. An update that comes later is not among them, and may be waiting for this one's cleaning up. */
  #cleaningUp: Set<Branch> | undefined;
  /** The branch that it waits for has been cancelled in its place, so what that one makes of it counts. */
  #hasDelegated = false;
  /** What its code ended with, while its branches are still ending. */
  #result: Settlement<unknown> | undefined;

  constructor(scope: TaskScope, parent: Branch | undefined, begin: () => unknown, wake: (branch: Branch) => void) {
    super(scope);
    this.parent = parent;
    this.begin = begin;
    this.section = parent?.section;
    this.#wake = wake;
    if (parent) parent.#branches.add(this);
    wake(this);
  }

  get isFinished(): boolean {
    return this.#result !== undefined;
  }

  get canResume(): boolean {
    if (this.#result) return false;
    if (this.#cancellation) return !this.#cleaningUp?.size;
    return this.blockedOn === undefined || this.blockedOn.settlement !== undefined;
  }

  /** The error that its code gets in place of what it waits for. */
  takeCancellation(): CancelledError | undefined {
    const cancellation = this.#hasDelegated ? undefined : this.#cancellation;
    this.#cancellation = undefined;
    this.#hasDelegated = false;
    return cancellation;
  }

  block(task: Task<unknown>): void {
    this.blockedOn = task;
    task.yielded();
    // It was cancelled while it ran, and may have started more since.
    if (this.#cancellation) this.#abortOwn(this.#cancellation);
    else if (!task.settlement) this.watchBlocker();
  }

  watchBlocker(): void {
    this.blockedOn?.watch(this.#unblocked);
  }

  readonly #unblocked = (): void => this.#wake(this);

  override abort(error: CancelledError): void {
    if (this.isShielded || this.#result) return;
    this.isShielded = true;
    this.#cancellation = error;
    const blocker = this.blockedOn;
    this.#hasDelegated =
      blocker instanceof Branch && blocker.parent === this && !blocker.isShielded && !blocker.#result;
    blocker?.unwatch(this.#unblocked);
    blocker?.disarm();
    this.#abortOwn(error);
    this.#wake(this);
  }

  /** Its code has ended. Its branches are cancelled, and may still clean up. Its other tasks go on. */
  finish(result: Settlement<unknown>): void {
    this.#result = result;
    if (this.#branches.size === 0) return this.#close(result);
    const error = new CancelledError("The branch was cancelled, because the code that spawned it has ended.");
    for (const branch of [...this.#branches].reverse()) branch.abort(error);
  }

  #abortOwn(error: CancelledError): void {
    this.#cleaningUp = new Set(this.#branches);
    for (const task of [...this.#branches, ...this.tasks].reverse()) task.abort(error);
  }

  #close(result: Settlement<unknown>): void {
    // An error that nobody has looked at must not vanish.
    const overlooked = result.failed ? undefined : this.#failedBranches.find((branch) => !branch.used)?.settlement;
    const settlement = overlooked ?? result;
    const { parent } = this;
    if (!parent) return this.settle(settlement);
    for (const task of this.tasks) task.belongTo(parent.tasks);
    parent.#branches.delete(this);
    parent.#cleaningUp?.delete(this);
    if (settlement.failed && !this.used && !(settlement.error instanceof CancelledError))
      parent.#failedBranches.push(this);
    this.settle(settlement);
    if (parent.#result && parent.#branches.size === 0) parent.#close(parent.#result);
    else if (parent.#cancellation && parent.canResume) this.#wake(parent);
  }
}
