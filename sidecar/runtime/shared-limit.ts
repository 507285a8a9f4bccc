/** While one tenant has filled a limit, each other one may still have this part of it. */
const RESERVE = 0.1;

/** Counts what is open under a limit of the sidecar, so that no tenant can shut the others out. */
export class SharedLimit {
  readonly #limit: number;
  readonly #byTenant = new Map<string, number>();
  #total = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  countOf(tenant: string): number {
    return this.#byTenant.get(tenant) ?? 0;
  }

  /** With the reserves, there are never more than twice the limit. */
  hasRoomFor(tenant: string): boolean {
    if (this.#total < this.#limit) return true;
    return this.#total < 2 * this.#limit && this.countOf(tenant) < this.#limit * RESERVE;
  }

  add(tenant: string): void {
    this.#total++;
    this.#byTenant.set(tenant, this.countOf(tenant) + 1);
  }

  remove(tenant: string): void {
    const left = this.countOf(tenant) - 1;
    this.#total--;
    if (left > 0) this.#byTenant.set(tenant, left);
    else this.#byTenant.delete(tenant);
  }
}
