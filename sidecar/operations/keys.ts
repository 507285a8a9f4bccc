import { checkAppId } from "../../src/common/app-ids.js";
import { checkName } from "../../src/common/checks.js";
import { dateOf, timeAfter } from "../../src/common/duration.js";
import {
  AlreadyExistsError,
  ForbiddenError,
  InvalidArgumentError,
  NotFoundError,
  quote,
} from "../../src/common/errors.js";
import type { Role } from "../../src/common/roles.js";
import { checkTenant, defaultTenantOf, EVERY_TENANT, isFor } from "../auth/identity.js";
import { hashOf, newKey } from "../auth/stored-keys.js";
import type { RequestIdentity } from "../engine/commands.js";
import { checkBoundedName } from "../engine/limits.js";
import type { KeyRow } from "../store/key-store.js";
import type { TenantAccess } from "./tenant-access.js";

export interface KeyInfo {
  id: string;
  name: string;
  tenant: string;
  appId: string | undefined;
  roles: Role[];
  createdAt: Date;
  createdBy: string;
  expiresAt: Date | undefined;
  revokedAt: Date | undefined;
}

export interface NewKey {
  readonly name: string;
  readonly roles: readonly Role[];
  readonly tenant?: string | undefined;
  readonly appId?: string | undefined;
  /** In milliseconds. */
  readonly lifetime: number | undefined;
}

const PAGE_SIZE = 100;

/** What an admin can do with stored API keys. */
export class KeyOperations {
  readonly #access: TenantAccess;
  readonly #revoked: ((keyHash: string) => Promise<void>) | undefined;

  constructor(access: TenantAccess, revoked: ((keyHash: string) => Promise<void>) | undefined) {
    this.#access = access;
    this.#revoked = revoked;
  }

  /** Only its hash is stored, so this is the one time that the key is seen. */
  async create(wanted: NewKey, { id }: RequestIdentity): Promise<KeyInfo & { key: string }> {
    // It stands for the key in the audit log, beside the words for other kinds of credential.
    if (!/^[\da-f-]{36}$/.test(id)) throw new InvalidArgumentError("The request id must be a UUID.");
    const { name, roles, appId, tenant = this.#access.tenant, lifetime } = wanted;
    const { identity } = this.#access.principal;
    const { clock, settings } = this.#access.currentEpoch().context;
    checkBoundedName("The key's name", name, settings.limits);
    if (!isFor(identity, tenant === EVERY_TENANT ? tenant : checkTenant(tenant))) {
      const refusal = new ForbiddenError(
        `This credential is not for the tenant ${quote(tenant)}, so it cannot make a key that is.`,
      );
      this.#access.principal.refuse({ action: "createKey", target: name }, refusal);
      throw refusal;
    }
    const [key, now] = [newKey(), Math.floor(clock.now())];
    const row: KeyRow = {
      tenant,
      id,
      hash: hashOf(key),
      name,
      app_id: appId === undefined ? null : checkAppId(appId),
      roles: JSON.stringify([...new Set(roles)]),
      created_at: now,
      created_by: identity.subject,
      expires_at: lifetime === undefined ? null : timeAfter(now, lifetime),
      revoked_at: null,
    };
    if (!(await this.#access.read(({ context }) => context.store.keys.add(row)))) {
      throw new AlreadyExistsError(
        `The key ${quote(id)} has been made, and is shown only once. Revoke it and make another.`,
      );
    }
    await this.#audit("createKey", row);
    return { ...infoOf(row), key };
  }

  /** Newest first. */
  async list(cursor: string | undefined): Promise<{ keys: KeyInfo[]; cursor: string | undefined }> {
    if (cursor !== undefined) checkName("The cursor", cursor);
    const rows = await this.#access.read(({ context }) => context.store.keys.list(this.#tenants, cursor, PAGE_SIZE));
    return { keys: rows.map(infoOf), cursor: rows[PAGE_SIZE - 1]?.id };
  }

  async revoke(id: string): Promise<void> {
    checkName("The key's id", id);
    const row = await this.#access.read(({ context: { store, clock } }) =>
      store.keys.revoke(this.#tenants, id, Math.floor(clock.now())),
    );
    if (!row) throw new NotFoundError(`The tenant ${quote(this.#access.tenant)} has no key ${quote(id)}.`);
    await this.#audit("revokeKey", row);
    await this.#revoked?.(row.hash);
  }

  /** Keys for every tenant are seen only by those who are for every tenant. */
  get #tenants(): string[] {
    const { tenant, principal } = this.#access;
    return isFor(principal.identity, EVERY_TENANT) ? [tenant, EVERY_TENANT] : [tenant];
  }

  #audit(action: string, { id, tenant }: KeyRow): Promise<void> {
    const home = defaultTenantOf(this.#access.principal.identity);
    return this.#access.audit({ action, target: id }, { tenant: tenant === EVERY_TENANT ? home : tenant });
  }
}

function infoOf({ id, name, tenant, ...row }: KeyRow): KeyInfo {
  return {
    id,
    name,
    tenant,
    appId: row.app_id ?? undefined,
    roles: JSON.parse(row.roles),
    createdAt: new Date(row.created_at),
    createdBy: row.created_by,
    expiresAt: dateOf(row.expires_at ?? undefined),
    revokedAt: dateOf(row.revoked_at ?? undefined),
  };
}
