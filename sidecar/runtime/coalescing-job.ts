/** Runs a chore one at a time. All the requests that come during a run share the next. */
export class Coalesced {
  readonly #chore: () => Promise<void>;
  #last: Promise<void> = Promise.resolve();
  #next: Promise<void> | undefined;

  constructor(chore: () => Promise<void>) {
    this.#chore = chore;
  }

  run(): Promise<void> {
    this.#next ??= this.#last.then(() => {
      this.#next = undefined;
      return this.#chore();
    });
    this.#last = this.#next;
    return this.#next;
  }
}
