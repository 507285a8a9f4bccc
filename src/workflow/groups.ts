import { describe, InvalidArgumentError, MisuseError } from "../common/errors.js";
import { Race } from "./race.js";
import { type Settlement, Task, type TaskScope } from "./task.js";

/** The result or the error of one task, in the shape that `Promise.allSettled` uses. */
export type SettledResult<T> = { status: "fulfilled"; value: T } | { status: "rejected"; reason: Error };

/**
 * Decides a group as its members settle, one at a time; `undefined` keeps it waiting.
 * @internal
 */
type Rule = (member: Task<unknown>, members: readonly Task<unknown>[], left: number) => Settlement<unknown> | undefined;

/** @internal */
class Group extends Task<unknown> {
  readonly #members: readonly Task<unknown>[];
  readonly #rule: Rule;
  readonly #pending: Set<Task<unknown>>;

  constructor(scope: TaskScope, members: readonly Task<unknown>[], rule: Rule) {
    super(scope);
    this.#members = members;
    this.#rule = rule;
    this.#pending = new Set(members);
    for (const member of members) member.used = true;
    if (members.length === 0) this.settle({ failed: false, value: [] });
    for (const member of this.#pending) {
      if (this.settlement) break;
      if (member.settlement) this.#memberSettled(member);
      else member.watch(this.#memberSettled);
    }
  }

  readonly #memberSettled = (member: Task<unknown>): void => {
    if (!this.#pending.delete(member)) return;
    if (this.#pending.size === 0) this.#awaitAgain();
    const settlement = this.#rule(member, this.#members, this.#pending.size);
    if (!settlement) return;
    for (const decisive of settlement.failed ? [member] : this.#members) decisive.claim();
    const losers = [...this.#pending];
    this.#pending.clear();
    for (const loser of losers) loser.unwatch(this.#memberSettled);
    if (settlement.failed) this.#disarmAll(losers);
    this.settle(settlement);
  };

  override get reachesOut(): boolean {
    return this.#members.some((member) => member.reachesOut);
  }

  override get waitsForOutside(): boolean {
    return [...this.#pending].some((member) => member.waitsForOutside);
  }

  /** Also those that go on after it has been decided, such as the losers of a race. */
  override abort(error: Error): void {
    for (const member of this.#members) member.abort(error);
  }

  override arm(): void {
    if (this.settlement) return;
    this.#awaitAgain();
    for (const member of this.#pending) member.arm();
  }

  override disarm(): void {
    if (!this.settlement) this.#disarmAll([...this.#pending]);
  }

  /** The workflow has not seen the events that members hold, so they go back, once no other member would take them. */
  #disarmAll(listening: readonly Task<unknown>[]): void {
    for (const member of [...listening, ...this.#members]) member.disarm();
  }

  /** A wait that has given its event back is unsettled again. */
  #awaitAgain(): void {
    for (const member of this.#members) {
      if (member.settlement) continue;
      this.#pending.add(member);
      member.watch(this.#memberSettled);
    }
  }
}

const all: Rule = (member, members, left) => {
  if (member.settlement?.failed) return member.settlement;
  return left === 0 ? { failed: false, value: members.map((task) => task.getResult()) } : undefined;
};

const allSettled: Rule = (_member, members, left) => {
  return left === 0 ? { failed: false, value: members.map(settledResult) } : undefined;
};

/** @internal */
export function settledResult(task: Task<unknown>): SettledResult<unknown> {
  if (task.isFailed) return { status: "rejected", reason: task.getException() };
  return { status: "fulfilled", value: task.getResult() };
}

const rules = { whenAll: all, whenAllSettled: allSettled };

/** @internal */
export function group<T>(
  method: keyof typeof rules | "whenAny",
  scope: TaskScope,
  tasks: readonly Task<unknown>[],
): Task<T> {
  if (!Array.isArray(tasks)) {
    throw new InvalidArgumentError(`${method} takes an array of tasks, but got ${describe(tasks)}.`);
  }
  if (method === "whenAny" && tasks.length === 0) {
    throw new InvalidArgumentError("whenAny needs at least one task: with none, it would wait for ever.");
  }
  for (const task of tasks) {
    if (!(task instanceof Task)) {
      const index = tasks.findIndex((item) => Object.is(item, task));
      throw new InvalidArgumentError(`${method} takes only tasks, but item ${index} is ${describe(task)}.`);
    }
    if (task.scope !== scope) throw new MisuseError(`${method} was given a task of another workflow run.`);
  }
  if (method !== "whenAny") return new Group(scope, [...tasks], rules[method]) as Task<unknown> as Task<T>;
  if (tasks.length > 1) noteRacedTimers(scope, tasks);
  return new Race(scope, [...tasks]) as Task<unknown> as Task<T>;
}

/** Such a timer is a timeout, and not a sleep, so a rewind gives it its time again. */
function noteRacedTimers(scope: TaskScope, tasks: readonly Task<unknown>[]): void {
  for (const task of tasks) {
    if (task.timerId === undefined) continue;
    scope.racedTimers ??= [];
    scope.racedTimers.push(task.timerId);
    task.timerId = undefined;
  }
}
