import { quote } from "../errors.js";
import type { Action, Outcome, TaskAction } from "../events.js";

/** The code and the history disagree. It is thrown past the workflow, which cannot catch it. */
export class Mismatch extends Error {}

interface OpenTask {
  readonly isTimer: boolean;
  readonly onOutcome: (outcome: Outcome) => void;
}

/** The actions that the code has asked for: those that the history has yet to confirm, and those without an outcome. */
export class Ledger {
  #lastId = 0;
  #unrecorded: Action[] = [];
  #confirmed = 0;
  #cancelledTimers: number[] = [];
  readonly #open = new Map<number, OpenTask>();
  #openCalls = 0;
  #closed = false;

  nextId(): number {
    return ++this.#lastId;
  }

  schedule(action: TaskAction, onOutcome: OpenTask["onOutcome"]): void {
    if (this.#closed) return;
    const isTimer = action.$case === "timerCreated";
    this.#unrecorded.push(action);
    this.#open.set(action.value.taskId, { isTimer, onOutcome });
    if (!isTimer) this.#openCalls++;
  }

  startTimer(fireAt: number, onFired: () => void): number {
    const taskId = this.nextId();
    this.schedule({ $case: "timerCreated", value: { taskId, fireAt } }, onFired);
    return taskId;
  }

  cancelTimer(taskId: number): void {
    if (this.#open.delete(taskId)) this.#cancelledTimers.push(taskId);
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
    const task = this.#open.get(outcome.value.taskId);
    // A timer may fire just before it is cancelled.
    if (!task) return;
    this.#open.delete(outcome.value.taskId);
    if (!task.isTimer) this.#openCalls--;
    task.onOutcome(outcome);
  }

  /** Whether nothing but timers is under way beside this task. */
  isOnlyCall(taskId: number): boolean {
    return this.#openCalls === 1 && this.#open.has(taskId);
  }

  /** Matches an action in the history with the next one that the code asked for. Inputs are not compared. */
  confirm(recorded: Action): void {
    const asked = this.#unrecorded[this.#confirmed++];
    if (!asked || !isSameStep(asked, recorded)) throw mismatch(recorded, asked);
  }

  /** Checks that the turn before recorded all that the code asked for in it. */
  beginTurn(): void {
    const extra = this.#unrecorded[this.#confirmed];
    if (extra) throw mismatch(undefined, extra);
    this.take();
  }

  take(): { actions: Action[]; cancelledTimers: number[] } {
    const taken = { actions: this.#unrecorded, cancelledTimers: this.#cancelledTimers };
    this.#unrecorded = [];
    this.#cancelledTimers = [];
    this.#confirmed = 0;
    return taken;
  }
}

function isSameStep(asked: Action, recorded: Action): boolean {
  return asked.$case === recorded.$case && idOf(asked) === idOf(recorded) && targetOf(asked) === targetOf(recorded);
}

function idOf(action: Action | undefined): number | undefined {
  return action && "taskId" in action.value ? action.value.taskId : undefined;
}

function targetOf(action: Action): string {
  switch (action.$case) {
    case "activityScheduled":
    case "childStarted":
      return action.value.name;
    case "eventSent":
      return `${action.value.name}\n${action.value.instanceId}`;
    case "executionEnded":
      return action.value.status;
    case "entityCalled":
      return `${action.value.name}\n${action.value.entityId}\n${action.value.isSignal}`;
    case "lockRequested":
      return action.value.entityIds.join("\n");
    case "lockReleased":
    case "timerCreated":
      return "";
  }
}

function mismatch(recorded: Action | undefined, asked: Action | undefined): Mismatch {
  const step = idOf(recorded) ?? idOf(asked);
  const has = recorded ? describeAction(recorded) : "no further step in that turn";
  return new Mismatch(
    `${step === undefined ? "at its end" : `at step ${step}`}: the history has ${has}, but the code now ${doing(asked)}`,
  );
}

function doing(asked: Action | undefined): string {
  if (!asked) return "waits for something else";
  if (asked.$case !== "executionEnded") return `asks for ${describeAction(asked)}`;
  const { status, failure } = asked.value;
  if (failure) return `fails with ${failure.type}: ${quote(failure.message)}`;
  return status === "CONTINUED_AS_NEW" ? "continues as new" : "returns";
}

export function describeAction(action: Action): string {
  switch (action.$case) {
    case "activityScheduled":
      return `activity ${quote(action.value.name)}`;
    case "childStarted":
      return `child workflow ${quote(action.value.name)}`;
    case "eventSent":
      return `event ${quote(action.value.name)} to ${quote(action.value.instanceId)}`;
    case "entityCalled": {
      const { isSignal, name, entityId } = action.value;
      return `${isSignal ? "signal" : "operation"} ${quote(name)} of entity ${quote(entityId)}`;
    }
    case "lockRequested":
      return `lock on ${action.value.entityIds.map(quote).join(", ")}`;
    case "lockReleased":
      return "the end of a critical section";
    case "timerCreated":
      return "a timer";
    case "executionEnded":
      return `its end (${action.value.status})`;
  }
}
