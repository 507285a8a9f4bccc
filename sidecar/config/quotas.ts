import { InvalidArgumentError, quote } from "../../src/common/errors.js";
import { count, mapOf, unbounded } from "./kinds.js";

const QUOTAS = {
  liveInstances: unbounded("unlimited", count(1, 0)),
  startsPerSecond: unbounded("unlimited", count(1, 0)),
  openStreams: unbounded("unlimited", count(1, 0)),
};

export type Quota = Record<keyof typeof QUOTAS, number>;

/** The default for every tenant, and the tenants that have their own. */
export const QUOTA_SETTINGS = { ...QUOTAS, tenants: mapOf(ownQuota) };

export function quotaOf(
  { tenants, ...usual }: Quota & { tenants: ReadonlyMap<string, Partial<Quota>> },
  tenant: string,
): Quota {
  return { ...usual, ...tenants.get(tenant) };
}

function ownQuota(what: string, given: unknown): Partial<Quota> {
  const known = Object.keys(QUOTAS).join(", ");
  if (typeof given !== "object" || !given || Array.isArray(given))
    throw new InvalidArgumentError(`${what} must be a map of ${known}.`);
  const entries = Object.entries(given).flatMap(([name, value]) => {
    if (!Object.hasOwn(QUOTAS, name))
      throw new InvalidArgumentError(`There is no quota ${quote(name)} in ${what}. There are: ${known}.`);
    return value == null ? [] : [[name, QUOTAS[name as keyof Quota].parse(`${name} of ${what}`, value)]];
  });
  return Object.fromEntries(entries);
}
