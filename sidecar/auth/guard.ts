// Authentication and authorization. Every RPC and route passes the guard, and rules.ts says which role may do what.

import type { Action } from "../../src/common/actions.js";
import { ForbiddenError, quote } from "../../src/common/errors.js";
import type { Role } from "../../src/common/roles.js";
import type { Environment } from "../runtime/environment.js";
import type { Metrics } from "../runtime/metrics.js";
import type { Supervisor } from "../runtime/supervisor.js";
import type { AuditAction } from "../store/audit-store.js";
import { appOf } from "./apps.js";
import { Authenticator } from "./authenticator.js";
import {
  ANONYMOUS,
  CredentialRefusal,
  checkTenant,
  defaultTenantOf,
  EVERY_TENANT,
  type Identity,
  isFor,
  TRUSTED,
} from "./identity.js";
import { checkNotExpired, OpenCalls } from "./open-calls.js";
import { checkIsLocal } from "./outside-calls.js";
import type { Principal } from "./principal.js";
import { Counter, RateLimit, RateLimited } from "./rate-limit.js";
import { chosenTenantOf, credentialOf, Proxies, type RequestCredentials } from "./request-credentials.js";
import { isGranted, rolesFor } from "./rules.js";
import { SecretFields } from "./secret-fields.js";
import { agreedTenant, tenantOfHost } from "./tenant-hosts.js";

/** So that nobody can fill the disk with refusals. The metrics count them all. */
const AUDITED_REFUSALS_A_MINUTE = 1_000;

interface Caller {
  readonly identity: Identity;
  readonly tenant: string;
  readonly appId?: string | undefined;
  readonly address: string;
}

/** The one way in, for every protocol: who is calling, for which tenant, whether they may, and how often. */
export class Guard {
  readonly authenticator: Authenticator;
  readonly linkRefusals: RateLimit;
  readonly #supervisor: Supervisor;
  readonly #environment: Environment;
  readonly #metrics: Metrics;
  readonly #proxies: Proxies;
  readonly #secrets: SecretFields | undefined;
  readonly #secretsAndLinks: SecretFields;
  readonly #openCalls: OpenCalls;
  readonly #calls: RateLimit;
  readonly #publicCalls: RateLimit;
  readonly #refusals: Counter;

  constructor(supervisor: Supervisor, environment: Environment, metrics: Metrics) {
    const { auth, limits, trustedProxies } = supervisor.settings;
    const limitOf = (setting: "calls" | "publicCalls" | "linkRefusals", what: string): RateLimit =>
      new RateLimit(environment.clock, { setting, most: limits[setting], what });
    this.#supervisor = supervisor;
    this.#environment = environment;
    this.#metrics = metrics;
    this.authenticator = new Authenticator(supervisor, environment);
    this.#proxies = new Proxies(trustedProxies);
    this.#secrets = auth.secretFields.length > 0 ? new SecretFields(auth.secretFields) : undefined;
    this.#secretsAndLinks = new SecretFields(auth.secretFields, { hidesLinks: true });
    this.#openCalls = new OpenCalls(this.authenticator, environment.clock);
    this.#calls = limitOf("calls", "calls with this credential");
    this.#publicCalls = limitOf("publicCalls", "calls from this address");
    this.linkRefusals = limitOf("linkRefusals", "links from this address were refused");
    this.#refusals = new Counter(environment.clock);
  }

  /** Identifies the caller, and throws unless it may do this. */
  async authorize(credentials: RequestCredentials, action: Action, instanceId?: string): Promise<Principal> {
    const principal = await this.identify(credentials, action, chosenTenantOf(credentials));
    if (principal.identity === TRUSTED) {
      const caller = { ...principal, address: principal.actor?.address ?? "" };
      this.#check(caller, { action }, () => checkIsLocal(this.#supervisor.settings, credentials));
    }
    principal.allow(action, instanceId);
    return principal;
  }

  /** The tenant that a call chooses, by its host name or by the name that it gives. That grants nothing. */
  tenantChosenBy(credentials: RequestCredentials, named?: string): string | undefined {
    return agreedTenant(tenantOfHost(this.#supervisor.settings, this.#proxies.hostOf(credentials)), named);
  }

  /** Identifies the caller, but authorizes nothing yet. `action` is for the audit log. */
  async identify(credentials: RequestCredentials, action: Action, namedTenant: string | undefined): Promise<Principal> {
    const address = this.#proxies.addressOf(credentials);
    let identity = ANONYMOUS;
    try {
      identity = await this.authenticator.identify(credentialOf(credentials), address);
      const chosenTenant = this.tenantChosenBy(credentials, namedTenant);
      const tenant = chosenTenant === undefined ? defaultTenantOf(identity) : checkTenant(chosenTenant);
      if (!isFor(identity, tenant)) throw new ForbiddenError(`This credential is not for the tenant ${quote(tenant)}.`);
      return this.#principalOf({ identity, tenant, appId: appOf(identity, credentials), address });
    } catch (error) {
      if (error instanceof CredentialRefusal) identity = error.identity;
      throw this.#refuse({ identity, tenant: defaultTenantOf(identity), address }, { action }, error);
    }
  }

  /** The caller's address, also behind a trusted proxy. */
  addressOf(credentials: RequestCredentials): string {
    return this.#proxies.addressOf(credentials);
  }

  /** For what needs no credential: a public trigger, or a resume link. */
  anonymous(credentials: RequestCredentials, tenant: string): Principal {
    return this.#principalOf({ identity: ANONYMOUS, tenant, address: this.#proxies.addressOf(credentials) });
  }

  countPublicCall(anonymous: Principal, action: Action): void {
    const caller = { ...anonymous, address: anonymous.actor?.address ?? "" };
    this.#check(caller, { action }, () => {
      if (action === "useLink") this.linkRefusals.checkRoom(caller.address);
      // A provider calls many tenants' hooks from one address. A link's tenant is not known yet.
      const key = action === "useLink" ? caller.address : `${caller.address} ${caller.tenant}`;
      if (this.authenticator.isRequired) this.#publicCalls.take(key);
    });
  }

  /** Resolves when the streams that this sidecar has open under the key have ended. */
  keyRevoked(keyHash: string): Promise<void> {
    this.authenticator.doubt(keyHash);
    return this.#openCalls.sweep();
  }

  #principalOf(caller: Caller): Principal {
    const { identity, tenant, appId, address } = caller;
    const { subject, via, roles } = identity;
    const rateKey = via === "none" ? address : `${via} ${defaultTenantOf(identity)} ${subject}`;
    const allow = (auditAction: AuditAction, isAllowed: boolean, wanted: () => readonly Role[]): void =>
      this.#check(caller, auditAction, () => {
        checkNotExpired(identity, this.#environment.clock.now());
        if (!isAllowed) throw missingRoleError(identity, auditAction.action, wanted());
        if (auditAction.action !== "work" && auditAction.action !== "connect") this.#calls.take(rateKey);
        if (auditAction.action === "readMetrics" && !isFor(identity, EVERY_TENANT)) {
          throw new ForbiddenError("The metrics cover every tenant, so they need a key that does.");
        }
      });
    return {
      identity,
      tenant,
      appId,
      actor: { subject, via, address },
      secrets: this.#hiddenFrom(roles),
      allow: (action, instanceId) => allow({ action, instanceId }, isGranted(roles, action), () => rolesFor(action)),
      allowRole: (role, target) =>
        allow({ action: "start", target }, roles.includes(role) || roles.includes("admin"), () => [role, "admin"]),
      refuse: (auditAction, refusal) => void this.#refuse(caller, auditAction, refusal),
      onEnd: (end) => this.#openCalls.add({ identity, end }),
    };
  }

  /** A resume link is a credential, so one who may only read must not find it in a history. */
  #hiddenFrom(roles: readonly Role[]): SecretFields | undefined {
    if (isGranted(roles, "readSecrets")) return undefined;
    return isGranted(roles, "read") && !isGranted(roles, "useLink") ? this.#secretsAndLinks : this.#secrets;
  }

  #check(caller: Caller, auditAction: AuditAction, check: () => void): void {
    try {
      check();
    } catch (error) {
      throw this.#refuse(caller, auditAction, error);
    }
  }

  #refuse({ identity: { subject, via }, tenant, address }: Caller, auditAction: AuditAction, error: unknown): unknown {
    const reason = reasonOf(error);
    if (reason === undefined) return error;
    if (error instanceof RateLimited) this.#metrics.rateLimitHits.inc({ limit: error.setting });
    else this.#metrics.authFailures.inc({ reason });

    const instanceId = /^\P{C}{1,320}$/u.test(auditAction.instanceId ?? "") ? auditAction.instanceId : undefined;
    const note = { ...auditAction, instanceId, tenant, subject, via, address, outcome: "refused", reason } as const;
    const isRepeat = this.#refusals.add(JSON.stringify(note)) > 1;
    if (isRepeat || this.#refusals.add(address) > AUDITED_REFUSALS_A_MINUTE || !this.#supervisor.isServing)
      return error;
    void this.#supervisor.epoch.audit.add(note);
    return error;
  }
}

function reasonOf(error: unknown): string | undefined {
  if (error instanceof CredentialRefusal) return error.reason;
  if (error instanceof RateLimited) return "rateLimited";
  return error instanceof ForbiddenError ? "forbidden" : undefined;
}

function missingRoleError({ subject, roles }: Identity, action: string, wanted: readonly Role[]): ForbiddenError {
  const has = roles.length > 0 ? `has only ${roles.join(", ")}` : "has no role";
  return new ForbiddenError(
    `The action ${quote(action)} needs the role ${[...new Set(wanted)].join(" or ")}, and ${quote(subject)} ${has}.`,
  );
}
