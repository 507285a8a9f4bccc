/** Which changes to a workflow's code one execution has taken. Each is decided once, where the code first asks. */
export class Patches {
  /** In the order in which they were taken. */
  readonly taken = new Set<string>();
  readonly #declined = new Set<string>();
  #fresh: string[] = [];

  beginTurn(recorded: readonly string[] = []): void {
    for (const id of recorded) this.taken.add(id);
    if (this.#fresh.length > 0) this.#fresh = [];
  }

  /** A replay that finds no record of it is following an execution that passed this point on the older code. */
  decide(id: string, replaying: boolean): boolean {
    if (this.taken.has(id)) return true;
    if (replaying) this.#declined.add(id);
    if (this.#declined.has(id)) return false;
    this.taken.add(id);
    this.#fresh.push(id);
    return true;
  }

  /** Those first taken in the current turn. */
  get fresh(): string[] {
    return this.#fresh;
  }
}
