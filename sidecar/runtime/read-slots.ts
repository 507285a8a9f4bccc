import { TenantQueues } from "./tenant-queues.js";

/** What the sidecar reads for itself. No tenant has this name. */
const SIDECAR = "";

/** Lets a few reads of the database run at once. The tenants of the others take turns. */
export class ReadSlots {
  #free: number;
  readonly #waiting = new TenantQueues<() => void>();

  constructor(slots: number) {
    this.#free = slots;
  }

  waitingOf(tenant: string): number {
    return this.#waiting.lengthOf(tenant);
  }

  async run<T>(read: () => Promise<T>, tenant = SIDECAR): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resume) => this.#waiting.add(tenant, resume));
    try {
      return await read();
    } finally {
      this.#release();
    }
  }

  #release(): void {
    const next = this.#waiting.take();
    if (next) next();
    else this.#free++;
  }
}
