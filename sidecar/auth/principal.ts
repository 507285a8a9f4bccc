import type { Action } from "../../src/common/actions.js";
import type { ForbiddenError, PerdureError } from "../../src/common/errors.js";
import type { Role } from "../../src/common/roles.js";
import type { Actor, AuditAction } from "../store/audit-store.js";
import { type Identity, TRUSTED } from "./identity.js";
import { isGranted } from "./rules.js";
import type { SecretFields } from "./secret-fields.js";

/** A caller that has been let in, to one tenant. */
export interface Principal {
  readonly identity: Identity;
  readonly tenant: string;
  /** The app whose work it gets, and in which its starts run unless they name another. */
  readonly appId?: string | undefined;
  /** Absent for the sidecar's own calls, which are not audited. */
  readonly actor: Actor | undefined;
  /** Present if there are fields or links that it may not see. */
  readonly secrets: SecretFields | undefined;
  /** Throws unless it may do this now. To be called once for each call, since it also counts towards the rate. */
  allow(action: Action, instanceId?: string): void;
  /** The same, for a trigger that names a role. */
  allowRole(role: Role, triggerId: string): void;
  /** Counts and audits a refusal that an operation has decided on. It does not throw. */
  refuse(auditAction: AuditAction, refusal: ForbiddenError): void;
  /** Calls back when the credential expires or is revoked. Returns the function that cancels that. */
  onEnd(callback: (refusal: PerdureError) => void): () => void;
}

export function trusted(tenant: string): Principal {
  const ignore = (): void => {};
  const checks = { allow: ignore, allowRole: ignore, refuse: ignore, onEnd: () => ignore };
  return { identity: TRUSTED, tenant, actor: undefined, secrets: undefined, ...checks };
}

export function may({ identity }: Principal, action: Action): boolean {
  return isGranted(identity.roles, action);
}
