import { Task, type TaskScope } from "./task.js";

/**
 * The task of `whenAny`. A loop that takes n results as they come makes n races of up to n members, so a race keeps
 * nothing for each member but its place in the list.
 * @internal
 */
export class Race extends Task<Task<unknown>> {
  readonly #members: readonly Task<unknown>[];
  #isDecided = false;

  constructor(scope: TaskScope, members: readonly Task<unknown>[]) {
    super(scope);
    this.#members = members;
    for (const member of members) member.used = true;
    const winner = members.find((member) => member.settlement);
    if (winner) this.#decide(winner);
    else for (const member of members) member.watch(this.#decide);
  }

  readonly #decide = (winner: Task<unknown>): void => {
    if (this.#isDecided) return;
    this.#isDecided = true;
    winner.claim();
    for (const member of this.#members) member.unwatch(this.#decide);
    if (this.#members.some((member) => member !== winner)) this.#disarmAll(winner);
    this.settle({ failed: false, value: winner });
  };

  override get reachesOut(): boolean {
    return this.#members.some((member) => member.reachesOut);
  }

  override get waitsForOutside(): boolean {
    return !this.#isDecided && this.#members.some((member) => member.waitsForOutside);
  }

  /** Also the losers, which go on after it has been decided. */
  override abort(error: Error): void {
    for (const member of this.#members) member.abort(error);
  }

  override arm(): void {
    for (const member of this.#members) {
      if (this.#isDecided) return;
      member.arm();
    }
  }

  override disarm(): void {
    if (!this.#isDecided) this.#disarmAll();
  }

  /** Twice, since an event that one member gives back may be taken by another that still listens. */
  #disarmAll(winner?: Task<unknown>): void {
    for (const member of this.#members) if (member !== winner) member.disarm();
    for (const member of this.#members) member.disarm();
  }
}
