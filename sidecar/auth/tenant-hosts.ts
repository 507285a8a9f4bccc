import { InvalidArgumentError, quote } from "../../src/common/errors.js";
import { urlOfHost } from "../config/exposure.js";
import type { Settings } from "../config/settings.js";

/** "acme" for `acme.flows.example.com`, if `flows.example.com` is in `tenantDomains`. */
export function tenantOfHost({ tenantDomains, publicUrl }: Settings, host: string | undefined): string | undefined {
  if (tenantDomains.length === 0) return undefined;
  const name = urlOfHost(host)?.hostname.replace(/\.$/, "") ?? "";
  const isDomain = (text: string): boolean => tenantDomains.some((domain) => domain.toLowerCase() === text);
  const [label, ...rest] = name.split(".");
  // Every tenant's links and hooks are under `publicUrl`.
  const isShared = isDomain(name) || (publicUrl !== undefined && new URL(publicUrl).hostname === name);
  return label && !isShared && isDomain(rest.join(".")) ? label : undefined;
}

/** A call that names two tenants is refused, since either choice could put its data in the wrong one. */
export function agreedTenant(byHost: string | undefined, named: string | undefined): string | undefined {
  if (byHost === undefined || named === undefined || byHost === named) return byHost ?? named;
  throw new InvalidArgumentError(
    `The host name chooses the tenant ${quote(byHost)}, but the call names ${quote(named)}. Use that tenant's host name.`,
  );
}
