import { type Clock, yieldToEventLoop } from "./environment.js";
import { TenantQueues } from "./tenant-queues.js";

/** What the sidecar reads for itself. No tenant has this name. */
const SIDECAR = "";
/** SQLite answers at once, so a crowd of reads would leave no room for other work. */
const READS_BETWEEN_YIELDS = 50;

/** Lets a few reads of the database run at once. The tenants of the others take turns. */
export class ReadSlots {
  readonly #clock: Clock;
  #free: number;
  #reads = 0;
  #yielding: Promise<void> | undefined;
  readonly #waiting = new TenantQueues<() => void>();

  constructor(slots: number, clock: Clock) {
    this.#clock = clock;
    this.#free = slots;
  }

  waitingOf(tenant: string): number {
    return this.#waiting.lengthOf(tenant);
  }

  async run<T>(read: () => Promise<T>, tenant = SIDECAR): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await this.acquire(tenant);
    try {
      if (++this.#reads > READS_BETWEEN_YIELDS) await this.#yield();
      return await read();
    } finally {
      this.release();
    }
  }

  #yield(): Promise<void> {
    this.#yielding ??= yieldToEventLoop(this.#clock).then(() => {
      [this.#reads, this.#yielding] = [0, undefined];
    });
    return this.#yielding;
  }

  async acquire(tenant: string): Promise<void> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resume) => this.#waiting.add(tenant, resume));
  }

  release(): void {
    const next = this.#waiting.take();
    if (next) next();
    else this.#free++;
  }
}
