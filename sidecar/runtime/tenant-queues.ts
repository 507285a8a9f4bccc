/** A first-in, first-out queue for each tenant. The tenants take turns. */
export class TenantQueues<Item> {
  /** In the order of their turns. None is empty. */
  readonly #byTenant = new Map<string, Set<Item>>();

  lengthOf(tenant: string): number {
    return this.#byTenant.get(tenant)?.size ?? 0;
  }

  add(tenant: string, item: Item): void {
    this.#byTenant.set(tenant, (this.#byTenant.get(tenant) ?? new Set<Item>()).add(item));
  }

  /** The oldest item of the tenant whose turn it is. */
  take(): Item | undefined {
    for (const [tenant, items] of this.#byTenant) {
      const [first] = items as Iterable<Item> as [Item];
      items.delete(first);
      this.#byTenant.delete(tenant);
      if (items.size > 0) this.#byTenant.set(tenant, items);
      return first;
    }
    return undefined;
  }
}
