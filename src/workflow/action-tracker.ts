import type { Action, Outcome, TaskAction } from "../common/history-events.js";
import type { WorkflowActivityContext } from "../worker/activity-context.js";
import { checkSameData, checkSameStep } from "./mismatch.js";

/**
 * The function that was given to `ctx.run`.
 * @internal
 */
export type Closure = (step: WorkflowActivityContext) => unknown;

interface OpenTask {
  readonly action: TaskAction;
  readonly isInSaga: boolean;
  readonly onOutcome: (outcome: Outcome) => void;
}

/** The actions that the code has asked for: those that the history has yet to confirm, and those without an outcome. */
export class ActionTracker {
  /** Inputs are compared too. */
  isStrict = false;
  /** Set once the workflow is to continue as new. A task that it refuses is dropped, and never has an outcome. */
  mayStart: (() => boolean) | undefined;
  lastId = 0;
  /** The history has every activity up to this one. Those after it are of a turn that may yet be refused. */
  lastStoredId = 0;
  /** The functions of the inline steps that are open, by task id. */
  readonly closures = new Map<number, Closure>();
  readonly #onStep: () => void;
  #unrecorded: Action[] = [];
  #confirmed = 0;
  #cancelledTimers: number[] = [];
  #cancelledCalls: Action[] = [];
  readonly #open = new Map<number, OpenTask>();
  #openCalls = 0;
  #closed = false;

  /** `onStep` is called whenever the code asks for a step. */
  constructor(onStep: () => void) {
    this.#onStep = onStep;
  }

  nextId(): number {
    this.#onStep();
    return ++this.lastId;
  }

  schedule(action: TaskAction, onOutcome: OpenTask["onOutcome"], isInSaga = false, closure?: Closure): void {
    if (this.#closed || this.mayStart?.() === false) return;
    if (closure) this.closures.set(action.value.taskId, closure);
    this.#unrecorded.push(action);
    this.reopen(action, onOutcome, isInSaga);
  }

  /** For a task whose action is in the history already. */
  reopen(action: TaskAction, onOutcome: OpenTask["onOutcome"], isInSaga = false): void {
    this.#open.set(action.value.taskId, { action, isInSaga, onOutcome });
    if (action.$case !== "timerCreated") this.#openCalls++;
  }

  get openActions(): TaskAction[] {
    return [...this.#open.values()].map(({ action }) => action);
  }

  /** For an action that has no outcome. */
  send(action: TaskAction): void {
    const isWanted = action.$case === "lockReleased" || this.mayStart?.() !== false;
    if (!this.#closed && isWanted) this.#unrecorded.push(action);
  }

  startTimer(fireAt: number, onFired: () => void, span?: number): number {
    const taskId = this.nextId();
    this.schedule({ $case: "timerCreated", value: { taskId, fireAt, span } }, onFired);
    return taskId;
  }

  cancelTimer(taskId: number): void {
    if (this.forget(taskId)) this.#cancelledTimers.push(taskId);
  }

  /** Returns whether it was open. */
  cancelCall(taskId: number, childId: string | undefined): boolean {
    const wasOpen = this.forget(taskId) !== undefined;
    if (wasOpen) this.withdraw(taskId, childId);
    return wasOpen;
  }

  /** Tells the sidecar that nothing more is wanted of a task, whether it has its outcome or not. */
  withdraw(taskId: number, childId?: string): void {
    this.#cancelledCalls.push({ $case: "taskCancelled", value: { taskId, childId } });
  }

  /** Its outcome is ignored from now on. */
  forget(taskId: number): OpenTask | undefined {
    const task = this.#open.get(taskId);
    this.#open.delete(taskId);
    this.closures.delete(taskId);
    if (task && task.action.$case !== "timerCreated") this.#openCalls--;
    return task;
  }

  /** From here on, new tasks are dropped. */
  close(): void {
    this.#closed = true;
  }

  end(action: Action): void {
    this.close();
    this.#unrecorded.push(action);
  }

  resolve(outcome: Outcome): void {
    // A task may end just before it is cancelled.
    this.forget(outcome.value.taskId)?.onOutcome(outcome);
  }

  /** Whether nothing but timers is under way beside this task. */
  isOnlyCall(taskId: number): boolean {
    return this.#openCalls === 1 && this.#open.has(taskId);
  }

  isInSaga(taskId: number): boolean {
    return this.#open.get(taskId)?.isInSaga === true;
  }

  /** Matches an action in the history with the next one that the code asked for. A refused one has lost its input. */
  confirm(recorded: Action, wasRefused = false): void {
    // A turn that breaks a limit is recorded as that failure, and without its actions.
    if (recorded.$case === "executionEnded" && recorded.value.failure?.type === "LimitExceededError")
      return void this.take();
    const asked = this.#unrecorded[this.#confirmed++];
    checkSameStep(recorded, asked);
    if (this.isStrict && asked && !wasRefused) checkSameData(recorded, asked);
    if (recorded.$case === "activityScheduled") this.lastStoredId = recorded.value.taskId;
    // After a rewind or a fork, the code makes up another id than the child has, and a cancel must reach the child.
    if (recorded.$case === "childStarted" && asked?.$case === "childStarted")
      asked.value.instanceId = recorded.value.instanceId;
  }

  /** Checks that the turn before recorded all that the code asked for in it. */
  beginTurn(): void {
    const extra = this.#unrecorded[this.#confirmed];
    if (extra) checkSameStep(undefined, extra);
    this.take();
  }

  take(): { actions: Action[]; cancelledTimers: number[] } {
    const taken = { actions: this.#unrecorded, cancelledTimers: this.#cancelledTimers };
    if (this.#cancelledCalls.length > 0) {
      const end = taken.actions.at(-1)?.$case === "executionEnded" ? taken.actions.splice(-1) : [];
      taken.actions = [...taken.actions, ...this.#cancelledCalls.splice(0), ...end];
    }
    this.#unrecorded = [];
    this.#cancelledTimers = [];
    this.#confirmed = 0;
    return taken;
  }
}
