import { checkName } from "../../src/common/checks.js";
import { messageOf, PerdureError, UnavailableError } from "../../src/common/errors.js";
import { TRUSTED } from "../auth/identity.js";
import type { Principal } from "../auth/principal.js";
import { SecretFields } from "../auth/secret-fields.js";
import type { CommandBody, RequestIdentity } from "../engine/commands.js";
import type { InstanceKey } from "../engine/instance.js";
import type { PendingAuditEntry } from "../runtime/audit-log.js";
import type { Committed } from "../runtime/committer.js";
import type { Epoch } from "../runtime/epoch.js";
import { diskFullError, hasRoomForLess } from "../runtime/full-disk.js";
import type { Metering } from "../runtime/large-reads.js";
import { purgeMatching } from "../runtime/retention.js";
import type { Supervisor } from "../runtime/supervisor.js";
import type { CheckBounds } from "../schemas/checks.js";
import type { AuditAction } from "../store/audit-store.js";
import { isDiskFull } from "../store/database.js";
import type { Search } from "../store/instance-search.js";
import { onReplica, type Store } from "../store/store.js";
import { attribute } from "./actors.js";
import { auditActionOf, MESSAGES } from "./audit-actions.js";
import { storedPayloadsOf } from "./stored-payloads.js";

/** Streams are slowed from a load of 1. Callers that cannot be slowed are refused from this one. */
const OVERLOAD = 10;
const CROWD_OF_READS = 1_000;

/** Submits one caller's commands and runs its reads, within its tenant. Under overload it slows or refuses them. */
export class TenantAccess {
  readonly tenant: string;
  readonly #supervisor: Supervisor;
  readonly #isPaced: boolean;

  /** A paced caller heeds `backPressure` and is never refused for load, since its retry would overtake its next call. */
  constructor(
    supervisor: Supervisor,
    readonly principal: Principal,
    isPaced: boolean,
  ) {
    this.tenant = principal.tenant;
    this.#supervisor = supervisor;
    this.#isPaced = isPaced;
  }

  checkBounds(): CheckBounds {
    const { lifetime, settings } = this.currentEpoch().context;
    return { tenant: this.tenant, lifetime, millis: settings.limits.schemaTime };
  }

  /** Present while callers should hold back. It resolves when they may go on. */
  backPressure(): Promise<unknown> | undefined {
    if (!this.#supervisor.isServing) return undefined;
    const { committer, reads } = this.#supervisor.epoch;
    const { tenant } = this;
    if (committer.loadOf(tenant) >= 1) return committer.whenRoom(tenant);
    return reads.waitingOf(tenant) >= CROWD_OF_READS ? reads.run(async () => {}, tenant) : undefined;
  }

  currentEpoch(): Epoch {
    const { epoch } = this.#supervisor;
    const load = Math.max(epoch.committer.loadOf(this.tenant), epoch.reads.waitingOf(this.tenant) / CROWD_OF_READS);
    if (this.#isPaced || load < OVERLOAD) return epoch;
    throw new UnavailableError("The sidecar is overloaded. Try again.");
  }

  keyOf(instanceId: string): InstanceKey {
    return { tenant: this.tenant, instanceId: checkName("The instance id", instanceId) };
  }

  submit({ tenant, instanceId }: InstanceKey, body: CommandBody, request?: RequestIdentity): Promise<Committed> {
    if (request) checkName("The request id", request.id);
    // A provider sends what third parties have typed, and could not send anything else.
    if (!(body.type === "start" && body.isSigned))
      for (const payload of storedPayloadsOf(body)) this.checkNothingHidden(payload);
    return this.currentEpoch().committer.submit(
      { tenant, instanceId, body: attribute(body, this.principal.identity), request },
      this.#auditEntryOf(tenant, instanceId, body),
    );
  }

  /** Whoever sends it, since an admin may have been handed what a viewer read. */
  checkNothingHidden(text: string | undefined): void {
    if (text?.includes("[hidden]"))
      new SecretFields(this.#supervisor.settings.auth.secretFields).checkNothingHidden(text);
  }

  async hasApplied({ instanceId }: { instanceId: string }, requestId: string): Promise<boolean> {
    const request = { tenant: this.tenant, instanceId, requestId: checkName("The request id", requestId) };
    return this.readEarlierTry(
      async ({ context }) => (await context.store.instances.appliedAmong([request])).length > 0,
    );
  }

  /** Looks for what an earlier try has stored. What it finds may be acknowledged: it outlasts a failover. */
  readEarlierTry<T>(read: (epoch: Epoch) => Promise<T>): Promise<T> {
    return this.read(async (epoch) => {
      const { store, sidecarId } = epoch.context;
      const found = await read(epoch);
      if (found) await store.database.confirmReads?.(store.database.db, sidecarId);
      return found;
    });
  }

  /** Audits an action that is not a command to an instance. Resolves once the entry is stored. */
  async audit(
    auditAction: AuditAction,
    { tenant = this.tenant, refusal }: { tenant?: string; refusal?: string } = {},
  ): Promise<void> {
    const { actor } = this.principal;
    if (!actor || !this.#supervisor.isServing) return;
    const outcome = refusal === undefined ? "done" : "refused";
    await this.#supervisor.epoch.audit.add({ ...actor, ...auditAction, tenant, outcome, reason: refusal });
  }

  read<T>(read: (epoch: Epoch) => Promise<T>): Promise<T> {
    const epoch = this.currentEpoch();
    return epoch.reads.run(() => read(epoch), this.tenant).catch((cause) => refuseRead(epoch, cause));
  }

  /** A read whose result may have large payloads. If it has, it waits for memory, and must be answered without delay. */
  readPayloads<T>(read: (store: Store, epoch: Epoch) => Promise<T>): Promise<T> {
    return this.#readMetered((epoch, metered) => read(metered(epoch.context.store), epoch));
  }

  /** As `readPayloads`, for a list or a search, which may go to a read replica. It may run twice. */
  search<T>(read: (store: Store) => Promise<T>): Promise<T> {
    return this.#readMetered(({ context }, metered) => onReplica(context.store, (store) => read(metered(store))));
  }

  #readMetered<T>(read: (epoch: Epoch, metered: Metering) => Promise<T>): Promise<T> {
    const epoch = this.currentEpoch();
    return this.#supervisor.largeReads
      .run(epoch.reads, this.tenant, (metered) => read(epoch, metered))
      .catch((cause) => refuseRead(epoch, cause));
  }

  purgeMatching(search: Search, options?: { force: boolean }): Promise<number> {
    const { context, committer } = this.currentEpoch();
    const noteFor = (instanceId: string) =>
      this.#auditEntryOf(this.tenant, instanceId, { type: "purge", recursive: false });
    return purgeMatching(context, committer, this.tenant, search, { ...options, noteFor }).catch(rethrowAsRefusal);
  }

  /** Without authentication, messages are not audited: the sender is unknown, and the history has the rest. */
  #auditEntryOf(tenant: string, instanceId: string, body: CommandBody): PendingAuditEntry | undefined {
    const { settings } = this.#supervisor;
    const { actor, identity } = this.principal;
    const auditAction = actor && auditActionOf(instanceId, body);
    if (!auditAction || (MESSAGES.has(auditAction.action) && (identity === TRUSTED || !settings.audit.messages)))
      return undefined;
    return { ...actor, ...auditAction, tenant, outcome: "done" };
  }
}

function refuseRead({ context }: Epoch, cause: unknown): never {
  // Receipts are written in reads. A purge needs one, and only the next epoch has the space for it.
  if (isDiskFull(cause) && !context.isDiskFull && !hasRoomForLess(context, cause)) context.lifetime.end(cause);
  return rethrowAsRefusal(cause);
}

function rethrowAsRefusal(cause: unknown): never {
  if (cause instanceof PerdureError) throw cause;
  if (isDiskFull(cause)) throw diskFullError(cause);
  throw new UnavailableError(`The sidecar cannot use its database (${messageOf(cause)}). Try again.`, { cause });
}
