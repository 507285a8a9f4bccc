/** Runs a job one at a time. All the requests that come during a run share the next. */
export class CoalescingJob {
  readonly #job: () => Promise<void>;
  #last: Promise<void> = Promise.resolve();
  #next: Promise<void> | undefined;

  constructor(job: () => Promise<void>) {
    this.#job = job;
  }

  run(): Promise<void> {
    this.#next ??= this.#last.then(() => {
      this.#next = undefined;
      return this.#job();
    });
    this.#last = this.#next;
    return this.#next;
  }
}
