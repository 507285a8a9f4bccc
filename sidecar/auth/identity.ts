import { InvalidArgumentError, quote, UnauthenticatedError } from "../../src/common/errors.js";
import type { Role } from "../../src/common/roles.js";

export const DEFAULT_TENANT = "default";
export const EVERY_TENANT = "*";
/** A tenant begins every key, and PostgreSQL's index entries must still hold a name and an id. */
const MAX_TENANT_LENGTH = 64;

/** What a credential proves. */
export interface Identity {
  readonly subject: string;
  /** "none", "apiKey", "token", or a stored key's id. */
  readonly via: string;
  readonly roles: readonly Role[];
  readonly groups: readonly string[];
  /** The tenants that a header may choose among. */
  readonly tenants: readonly string[];
  /** The app that its holder is. Without one, a port or a header may choose any. */
  readonly appId?: string | undefined;
  readonly expiresAt?: number | undefined;
  /** Of a stored key, which can be revoked. */
  readonly keyHash?: string | undefined;
}

export const ANONYMOUS: Identity = { subject: "anonymous", via: "none", roles: [], groups: [], tenants: [] };
/** Whoever can reach a sidecar that has no authentication. */
export const TRUSTED: Identity = { ...ANONYMOUS, roles: ["admin"], tenants: [EVERY_TENANT] };

export class CredentialRefusal extends UnauthenticatedError {
  constructor(
    readonly reason: "missing" | "invalid" | "expired" | "revoked",
    message: string,
    /** Whose credential it is. Known only if it was valid once. */
    readonly identity = ANONYMOUS,
  ) {
    super(message);
  }
}

export function defaultTenantOf({ tenants: [first = DEFAULT_TENANT] }: Identity): string {
  return first === EVERY_TENANT ? DEFAULT_TENANT : first;
}

export function isFor({ tenants }: Identity, tenant: string): boolean {
  return tenants.includes(tenant) || tenants.includes(EVERY_TENANT);
}

export function isTenant(name: unknown): name is string {
  return typeof name === "string" && name.length <= MAX_TENANT_LENGTH && /^[ -~]+$/.test(name) && name !== EVERY_TENANT;
}

export function checkTenant(name: string): string {
  if (isTenant(name)) return name;
  throw new InvalidArgumentError(
    `A tenant, or a taskhub, must be up to ${MAX_TENANT_LENGTH} printable ASCII characters, but got ${quote(name)}.`,
  );
}
