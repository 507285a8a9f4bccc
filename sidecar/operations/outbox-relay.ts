import { toTags } from "../../src/authoring/middleware.js";
import { checkTags } from "../../src/common/checks.js";
import { InvalidStateError, messageOf, PerdureError, UnavailableError } from "../../src/common/errors.js";
import { boundText } from "../../src/common/failure.js";
import { annotate } from "../../src/common/history-events.js";
import { tooLarge } from "../../src/common/payload.js";
import { type Principal, trusted } from "../auth/principal.js";
import { CoalescingJob } from "../runtime/coalescing-job.js";
import type { Epoch } from "../runtime/epoch.js";
import type { Supervisor } from "../runtime/supervisor.js";
import { ConflictError } from "../store/database.js";
import { type ClaimedCall, OUTBOX_REQUEST_PREFIX, type OutboxRefusal } from "../store/outbox-store.js";
import { Operations } from "./operations.js";

/** The column `options` of a start, as `outbox_start` writes it. */
interface StartOptions {
  ifExists?: string;
  startAt?: number;
  tags?: Record<string, string>;
  correlationId?: string;
  appId?: string;
  version?: string;
  priority?: number;
}

interface Outcomes {
  readonly applied: string[];
  readonly refusals: OutboxRefusal[];
}

/** A call's request id is deleted with its row, so until then it must outlast any outage, and a purge. */
const REQUEST_KEPT_FOR = 100 * 365 * 86_400_000;

/** Applies the outbox's calls in each epoch that takes writes, until the sidecar stops. */
export function relayOutbox(supervisor: Supervisor): void {
  supervisor.whenTakingWorkers((epoch) => {
    const relay = new OutboxRelay(supervisor, epoch);
    epoch.onOutboxCalls = () => relay.wake();
    epoch.context.lifetime.onEnd(() => relayOutbox(supervisor));
    relay.wake();
  });
}

/**
 * Passes what applications have committed to the outbox through the same operations as any start or event. Each call
 * has a request id of its own, so one that was applied just before a crash is not applied again.
 */
class OutboxRelay {
  readonly #supervisor: Supervisor;
  readonly #epoch: Epoch;
  readonly #draining = new CoalescingJob(() => this.#drain());

  constructor(supervisor: Supervisor, epoch: Epoch) {
    this.#supervisor = supervisor;
    this.#epoch = epoch;
  }

  wake(): void {
    this.#epoch.context.lifetime.dependOn(this.#draining.run());
  }

  /** Tenants take turns, a batch at a time. */
  async #drain(): Promise<void> {
    const { context, reads } = this.#epoch;
    for (let mayHaveMore = true; mayHaveMore && !context.lifetime.isOver; ) {
      mayHaveMore = false;
      for (const tenant of await reads.run(() => context.store.outbox.pendingTenants()))
        if (await this.#relayBatch(tenant)) mayHaveMore = true;
    }
  }

  /** Gives whether it got anywhere. */
  async #relayBatch(tenant: string): Promise<boolean> {
    const { context, reads } = this.#epoch;
    const { store, sidecarId, settings } = context;
    const calls = await reads
      .run(() => store.outbox.claim(tenant, sidecarId, settings.limits.payloadSize))
      .catch((error) => (error instanceof ConflictError ? [] : Promise.reject(error)));
    const byInstance = new Map<string, ClaimedCall[]>();
    for (const call of calls) byInstance.set(call.instance_id, [...(byInstance.get(call.instance_id) ?? []), call]);
    const outcomes: Outcomes = { applied: [], refusals: [] };
    await Promise.all([...byInstance.values()].map((ofInstance) => this.#applyInOrder(ofInstance, outcomes)));
    const { applied, refusals } = outcomes;
    if (applied.length + refusals.length === 0) return false;
    await reads.run(() => store.outbox.settle(tenant, sidecarId, applied, refusals));
    return true;
  }

  async #applyInOrder(calls: readonly ClaimedCall[], { applied, refusals }: Outcomes): Promise<void> {
    const { lifetime, log } = this.#epoch.context;
    const refusedByTransaction = new Map<number, string>();
    for (const call of calls) {
      const { tenant, id, instance_id: instanceId, transaction_id: transactionId } = call;
      // The claim has ended with the epoch, and the next epoch's lease would not bar a commit.
      if (lifetime.isOver) return;
      try {
        // An event must not reach another instance than the one that its transaction meant to start.
        const earlier = call.refused_before ?? refusedByTransaction.get(transactionId);
        if (earlier) throw new InvalidStateError(`It follows call ${earlier} of its transaction, which was refused.`);
        await this.#apply(call);
        applied.push(id);
      } catch (error) {
        if (error instanceof UnavailableError) return;
        const code = error instanceof PerdureError ? error.code : "INTERNAL";
        const message = boundText(messageOf(error));
        refusals.push({ id, code, message });
        if (!refusedByTransaction.has(transactionId)) refusedByTransaction.set(transactionId, id);
        log.warn({ tenant, id, instanceId, code, reason: message }, "refused a call of the outbox, and kept it");
      }
    }
  }

  #apply(call: ClaimedCall): Promise<unknown> {
    const { id, kind, instance_id: instanceId, name, size } = call;
    const { payloadSize } = this.#epoch.context.settings.limits;
    if (size > payloadSize) throw tooLarge("Its payload", size, payloadSize, "limits.payloadSize");
    const operations = new Operations(this.#supervisor, principalOf(call), { isPaced: true });
    const request = { id: OUTBOX_REQUEST_PREFIX + id, firstTry: false, deliveryKeptFor: REQUEST_KEPT_FOR };
    const payload = call.payload ?? undefined;
    if (kind === "raise") return operations.raise({ instanceId, name, payload, needsReader: true }, request);
    const { ifExists, startAt, tags = {}, ...others }: StartOptions = JSON.parse(call.options);
    const annotations = annotate({ ...others, tags: toTags(checkTags(tags)) });
    const start = { instanceId, name, input: payload, startAt, ifExists, annotations };
    return operations.start({ ...start, randomId: false, awaitEnd: false }, request);
  }
}

/** PostgreSQL has authenticated the caller, and checked its grant. */
function principalOf({ tenant, caller }: ClaimedCall): Principal {
  const who = { subject: caller, via: "postgres" };
  return {
    ...trusted(tenant),
    identity: { ...who, roles: ["operator"], groups: [], tenants: [tenant] },
    actor: { ...who, address: "" },
  };
}
