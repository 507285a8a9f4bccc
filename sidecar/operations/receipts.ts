import { hash } from "node:crypto";
import { InvalidArgumentError, PerdureError } from "../../src/common/errors.js";
import { timeOrderedUuid } from "../../src/common/ids.js";
import type { RequestIdentity } from "../engine/commands.js";
import type { TenantAccess } from "./tenant-access.js";

export class KeyReused extends InvalidArgumentError {
  constructor() {
    super("This Idempotency-Key has already been used for another request.");
  }
}

export interface Attempt<Reply> {
  readonly key: string;
  /** The same for every try of one request. */
  readonly fingerprint: string;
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
  { key: given, fingerprint, perform, isFinal }: Attempt<Reply>,
): Promise<Reply> {
  const { tenant } = access;
  // Each caller has keys of its own, or one could be given the reply that was meant for another.
  const { via, subject } = access.principal.identity;
  const key = hash("sha256", JSON.stringify([via, subject, given]));
  const fresh = { fingerprint, requestId: timeOrderedUuid() };
  const receipt = await access.read(({ context }) =>
    context.store.receipts.claim(tenant, key, fresh, context.clock.now()),
  );
  if (receipt.fingerprint !== fingerprint) throw new KeyReused();
  if (receipt.reply !== undefined) return JSON.parse(receipt.reply);
  const replace = async (reply: string | undefined): Promise<void> =>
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
