import { checkName } from "../../src/common/checks.js";
import { InvalidArgumentError, quote } from "../../src/common/errors.js";
import type { RequestIdentity } from "../engine/commands.js";
import type { OutboxCall, RefusedSelection } from "../store/outbox-store.js";
import { changeOnce } from "./receipts.js";
import type { TenantAccess } from "./tenant-access.js";

export type { OutboxCall };

export interface RefusedFilter {
  readonly ids?: readonly string[] | undefined;
  readonly instanceId?: string | undefined;
  readonly cursor?: string | undefined;
}

const LISTED_PAYLOAD_BYTES = 16 * 1024;
const CHANGED_AT_ONCE = 1_000;

/** Shows the calls of the outbox that were refused, and retries or discards them. */
export class OutboxOperations {
  readonly #access: TenantAccess;

  constructor(access: TenantAccess) {
    this.#access = access;
  }

  async list(filter: RefusedFilter, pageSize: number): Promise<{ calls: OutboxCall[]; cursor: string | undefined }> {
    const selection = selectionOf(filter, pageSize + 1);
    const found = await this.#access.search((store) =>
      store.outbox.refused(this.#access.tenant, selection, LISTED_PAYLOAD_BYTES),
    );
    const calls = found.slice(0, pageSize);
    return { calls, cursor: found.length > pageSize ? String(calls.at(-1)?.position) : undefined };
  }

  async change(
    action: "retry" | "discard",
    filter: RefusedFilter,
    request: RequestIdentity,
  ): Promise<{ count: number; cursor?: string | undefined }> {
    const access = this.#access;
    const selection = selectionOf(filter, CHANGED_AT_ONCE);
    const { result, isRepeat } = await changeOnce(access, request, async ({ outbox }) => {
      const positions = await outbox[action](access.tenant, selection);
      const count = positions.length;
      return { count, cursor: count === CHANGED_AT_ONCE ? String(Math.max(...positions)) : undefined };
    });
    if (result.count === 0 || isRepeat) return result;
    if (action === "retry") access.currentEpoch().onOutboxCalls?.();
    await access.audit({ action: `${action}Outbox`, instanceId: filter.instanceId, target: `${result.count} calls` });
    return result;
  }
}

function selectionOf({ ids, instanceId, cursor = "0" }: RefusedFilter, limit: number): RefusedSelection {
  for (const id of ids ?? []) checkName("A call's id", id);
  if (instanceId !== undefined) checkName("The instance id", instanceId);
  if (!/^\d{1,15}$/.test(cursor)) throw new InvalidArgumentError(`${quote(cursor)} is no cursor of the outbox.`);
  return { ids, instanceId, after: Number(cursor), limit };
}
