/** The names of each tenant's published definitions. Their work is for the sidecar's own hosts, and for no worker. */
export class DefinitionNames {
  readonly #byTenant = new Map<string, ReadonlySet<string>>();

  set(tenant: string, names: readonly string[]): void {
    if (names.length > 0) this.#byTenant.set(tenant, new Set(names));
    else this.#byTenant.delete(tenant);
  }

  has(tenant: string, name: string): boolean {
    return this.#byTenant.get(tenant)?.has(name) ?? false;
  }

  hasAny(tenant: string): boolean {
    return this.#byTenant.has(tenant);
  }
}
