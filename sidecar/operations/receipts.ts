import { hash } from "node:crypto";
import { InvalidArgumentError, PerdureError } from "../../src/common/errors.js";
import { timeOrderedUuid } from "../../src/common/ids.js";
import type { Receipt } from "../../src/wire/gen/perdure/v1/storage.js";
import type { RequestIdentity } from "../engine/commands.js";
import { atomically, type Transaction } from "../store/store.js";
import type { TenantAccess } from "./tenant-access.js";

export class KeyReused extends InvalidArgumentError {
  constructor() {
    super("This Idempotency-Key has already been used for another request, or by another caller. Use a new UUID.");
  }
}

export interface Attempt<Reply> {
  readonly key: string;
  /** The same for every try of one request. */
  readonly fingerprint: string;
  /** What release 0.1.0 stored for this request, if that differs. Its receipts last for a day after an upgrade. */
  readonly formerFingerprint?: string | undefined;
  perform(request: RequestIdentity): Promise<Reply>;
  isFinal(reply: Reply): boolean;
}

/** After these, nothing has been changed. */
const REFUSALS = new Set(["INVALID_ARGUMENT", "NOT_FOUND", "ALREADY_EXISTS", "INVALID_STATE", "LIMIT_EXCEEDED"]);

/**
 * The receipt gives every try the same request id, by which the engine applies the change once. So tries may overlap,
 * and any may break off. The stored reply only spares later ones the work.
 */
export async function once<Reply>(
  access: TenantAccess,
  { key: given, fingerprint, formerFingerprint, perform, isFinal }: Attempt<Reply>,
): Promise<Reply> {
  const { tenant } = access;
  const key = keyFor(access, given);
  const fresh = { fingerprint, requestId: timeOrderedUuid() };
  const receipt = await access.read(({ context }) =>
    context.store.receipts.claim(tenant, key, fresh, context.clock.now()),
  );
  if (![fingerprint, formerFingerprint].includes(receipt.fingerprint)) throw new KeyReused();
  if (receipt.reply !== undefined) return JSON.parse(receipt.reply);
  const replace = async (reply: string | undefined): Promise<boolean> =>
    access.read(({ context }) =>
      context.store.receipts.replace(tenant, key, receipt, reply === undefined ? undefined : { ...receipt, reply }),
    );
  try {
    const reply = await perform({ id: receipt.requestId, firstTry: false });
    if (isFinal(reply)) await replace(JSON.stringify(reply)).catch(() => {});
    return reply;
  } catch (error) {
    // The caller may mend its request, and send it under the same key.
    const isRefused =
      error instanceof PerdureError && REFUSALS.has(error.code) && receipt.requestId === fresh.requestId;
    if (isRefused) await replace(undefined).catch(() => {});
    throw error;
  }
}

/** How far a call has come that takes several commits. All its tries share this, on whichever sidecar. */
export class Checkpoint<State> {
  readonly #access: TenantAccess;
  readonly #key: string;
  #receipt: Receipt;

  private constructor(access: TenantAccess, key: string, receipt: Receipt) {
    this.#access = access;
    this.#key = key;
    this.#receipt = receipt;
  }

  /** Stores the first state, unless an earlier try has stored one. */
  static async open<State>(
    access: TenantAccess,
    request: RequestIdentity,
    call: unknown,
    first: State,
  ): Promise<Checkpoint<State>> {
    const key = keyFor(access, "checkpoint", request.id);
    const fingerprint = hash("sha256", JSON.stringify(call));
    const fresh = { fingerprint, requestId: timeOrderedUuid(), checkpoint: JSON.stringify(first) };
    const receipt = await access.read(({ context: { store, clock } }) =>
      store.receipts.claim(access.tenant, key, fresh, clock.now()),
    );
    if (receipt.fingerprint === fingerprint) return new Checkpoint(access, key, receipt);
    throw new InvalidArgumentError("This request id has already been used for another call.");
  }

  /** The request id for the call's commands. It is the same in every try. */
  get requestId(): string {
    return this.#receipt.requestId;
  }

  get state(): State {
    return JSON.parse(this.#receipt.checkpoint as string);
  }

  /** If another try has moved on first, its state counts instead. */
  async advance(state: State): Promise<void> {
    const { tenant } = this.#access;
    const next = { ...this.#receipt, checkpoint: JSON.stringify(state) };
    this.#receipt = await this.#access.read(async ({ context: { store, clock } }) =>
      (await store.receipts.replace(tenant, this.#key, this.#receipt, next))
        ? next
        : store.receipts.claim(tenant, this.#key, next, clock.now()),
    );
  }
}

/**
 * For a change that is no command to an instance: it shares a transaction with its receipt, and a repeat gets its
 * result. If `change` throws, nothing is stored.
 */
export function changeOnce<Result>(
  access: TenantAccess,
  request: RequestIdentity,
  change: (transaction: Transaction) => Promise<Result>,
): Promise<{ result: Result; isRepeat: boolean }> {
  const key = keyFor(access, "change", request.id);
  return access.read(({ context: { store, clock } }) =>
    atomically(store, async (transaction) => {
      const { receipts } = transaction;
      const receipt = await receipts.claim(access.tenant, key, { fingerprint: "", requestId: request.id }, clock.now());
      if (receipt.reply !== undefined) return { result: JSON.parse(receipt.reply).result, isRepeat: true };
      const result = await change(transaction);
      await receipts.replace(access.tenant, key, receipt, { ...receipt, reply: JSON.stringify({ result }) });
      return { result, isRepeat: false };
    }),
  );
}

/** What `changeOnce` has stored for an earlier try, if there was one. */
export async function earlierChange<Result>(
  access: TenantAccess,
  request: RequestIdentity,
): Promise<{ result: Result } | undefined> {
  if (request.firstTry) return undefined;
  const key = keyFor(access, "change", request.id);
  const receipt = await access.readEarlierTry(({ context }) => context.store.receipts.find(access.tenant, key));
  return receipt?.reply === undefined ? undefined : JSON.parse(receipt.reply);
}

/** Each caller has keys of its own, or one could be given the reply that was meant for another. */
function keyFor({ principal }: TenantAccess, ...parts: string[]): string {
  const { via, subject } = principal.identity;
  return hash("sha256", JSON.stringify([via, subject, ...parts]));
}
