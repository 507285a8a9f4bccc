import type { Actor } from "../common/actor.js";
import { CancelledError } from "../common/errors.js";
import type { UnstoppedSteps } from "./saga.js";
import { type Settlement, Task, type TaskScope } from "./task.js";

/** @internal */
export type Steps = Pick<AsyncGenerator<unknown> | Generator<unknown>, "next" | "throw"> & {
  return?(value: undefined): IteratorResult<unknown> | Promise<IteratorResult<unknown>>;
};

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
  /** Asked when it is cancelled. If that gives true, it runs to its end all the same. */
  ignoresCancel: (() => boolean) | undefined;
  /** Where the saga around it notes the steps that may still be running. */
  saga: UnstoppedSteps | undefined;
  /** The branch that handles the update that this one is part of. */
  update: Branch | undefined;
  /** Of an update's branch: it has taken a step, so cancelling it could leave something half done. */
  hasTakenStep = false;
  /** Of an update's branch: who sent it. */
  updatedBy: Actor | undefined;
  /** Continue-as-new lets it take its steps: it handles an update, cleans up, or was spawned by such code. */
  isSpared: boolean;
  /** Known only once the workflow is to continue as new: its code runs, or waits, in a `finally` block. */
  isInFinally = false;
  /** A `finally` block was waiting for it, or for a branch around it, when the workflow was to continue as new. */
  isAwaitedByFinally = false;
  /** It waits at a `yield*`, so it can be sent a `PROBE`. */
  canBeProbed = false;
  /** It is to be sent one before anything else happens to it. */
  isProbeDue = false;
  /** A cancellation that waits for what the probe finds. */
  #deferredAbort: CancelledError | undefined;
  /** Continue-as-new is ending it. `"due"` means that its code has yet to be made to return. */
  #unwinding: "due" | "begun" | undefined;
  readonly #branches = new Set<Branch>();
  readonly #failedBranches: Branch[] = [];
  /** What its branches failed with because a saga could not be undone. */
  #failedUndos: Error[] | undefined;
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
    this.saga = parent?.saga;
    this.update = parent?.update;
    this.isSpared = parent !== undefined && (parent.isSpared || parent.isInFinally);
    this.#wake = wake;
    if (parent) parent.#branches.add(this);
    wake(this);
  }

  get isFinished(): boolean {
    return this.#result !== undefined;
  }

  get canResume(): boolean {
    if (this.#result) return false;
    if (this.isProbeDue) return true;
    if (this.#isInterrupted) return !this.#cleaningUp?.size;
    return this.blockedOn === undefined || this.blockedOn.settlement !== undefined;
  }

  get isUpdate(): boolean {
    return this.update === this;
  }

  /** Itself, its parent, and so on up to the root. */
  get lineage(): Branch[] {
    return [this, ...(this.parent?.lineage ?? [])];
  }

  get waitsForOwnBranch(): boolean {
    return this.blockedOn instanceof Branch && this.blockedOn.parent === this && !this.blockedOn.settlement;
  }

  /** Its code has been made to return. */
  get isReturning(): boolean {
    return this.#unwinding === "begun";
  }

  get #isInterrupted(): boolean {
    return this.#cancellation !== undefined || this.#unwinding === "due";
  }

  /** Whether its code is to return in place of what it waits for. */
  takeReturn(): boolean {
    if (this.#unwinding !== "due") return false;
    this.#unwinding = "begun";
    return true;
  }

  /** The probe has set `isInFinally`. */
  endProbe(): void {
    this.isProbeDue = false;
    if (this.#deferredAbort) this.abort(this.#deferredAbort);
  }

  /** Has its code return at its yield, once its branches have ended. Its `finally` blocks run, and its tasks go on. */
  unwind(): void {
    this.#unwinding = "due";
    this.isSpared = true;
    this.isShielded = true;
    this.blockedOn?.unwatch(this.#unblocked);
    this.blockedOn?.disarm();
    this.blockedOn = undefined;
    this.#cleaningUp = new Set([...this.#branches].filter((branch) => !branch.isUpdate));
    this.#wake(this);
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
    this.canBeProbed = this.scope.delegated === task;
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
    if (this.isShielded || this.#result || (this.isUpdate && this.scope.sparesUpdates)) return;
    if (this.ignoresCancel?.()) return;
    if (this.isProbeDue) this.#deferredAbort = error;
    if (this.isProbeDue || this.isInFinally || this.isAwaitedByFinally) return;
    this.isShielded = true;
    this.isSpared = true;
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
    const left = this.scope.cancelsLeftTasks ? this.#tasksLeftBelow() : [];
    for (const task of [...left, ...this.#branches, ...this.tasks].reverse()) task.abort(error);
  }

  /** What its finished branches have left running. That becomes its own only once their branches have cleaned up. */
  #tasksLeftBelow(): Task<unknown>[] {
    const finished = [...this.#branches].filter(({ isFinished }) => isFinished);
    return finished.flatMap((branch) => [...branch.tasks, ...branch.#tasksLeftBelow()]);
  }

  #noteFailure(branch: Branch, error: Error): void {
    if ((!branch.used || branch.#unwinding) && !(error instanceof CancelledError)) this.#failedBranches.push(branch);
    if (!this.scope.failedUndos?.has(error)) return;
    this.scope.failedUndos.set(error, "unseen");
    this.#failedUndos = [...(this.#failedUndos ?? []), error];
  }

  /** A step that was not undone matters more than the cancel, or the other failure, that hid it. */
  #unseenFailedUndo(): Settlement<unknown> | undefined {
    const error = this.#failedUndos?.find((error) => this.scope.failedUndos?.get(error) === "unseen");
    return error && { failed: true, error };
  }

  #close(result: Settlement<unknown>): void {
    // An error that nobody has looked at must not vanish.
    const overlooked = result.failed
      ? undefined
      : this.#failedBranches.find((branch) => !branch.used || branch.#unwinding)?.settlement;
    const settlement = this.#unseenFailedUndo() ?? overlooked ?? result;
    const { parent } = this;
    if (!parent) return this.settle(settlement);
    for (const task of this.tasks) task.belongTo(parent.tasks);
    parent.#branches.delete(this);
    parent.#cleaningUp?.delete(this);
    // It has no result for a parent to go on with.
    if (this.#unwinding && parent.blockedOn === this && !parent.isSpared) parent.unwind();
    if (settlement.failed) parent.#noteFailure(this, settlement.error);
    this.settle(settlement);
    if (parent.#result && parent.#branches.size === 0) parent.#close(parent.#result);
    else if (parent.#isInterrupted && parent.canResume) this.#wake(parent);
  }
}
