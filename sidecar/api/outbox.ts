import type { ParsedBody } from "../../src/api/operations.js";
import type { OUTBOX } from "../../src/api/outbox.js";
import { InvalidArgumentError } from "../../src/common/errors.js";
import type { OutboxCall, RefusedFilter } from "../operations/outbox.js";
import type { Handlers } from "./handler.js";
import { valueIn } from "./views.js";

export const OUTBOX_HANDLERS: Handlers<typeof OUTBOX> = {
  async listRefusedCalls({ pageSize, ...filter }, { operations }) {
    const { calls, cursor } = await operations.outbox.list(filter, pageSize);
    return { calls: calls.map(callView), cursor };
  },

  retryRefusedCalls: (_, { operations, request }, body) => operations.outbox.change("retry", filterOf(body), request),

  discardRefusedCalls: (_, { operations, request }, body) =>
    operations.outbox.change("discard", filterOf(body), request),
};

function filterOf({ all, ...filter }: ParsedBody<"retryRefusedCalls">): RefusedFilter {
  const isNarrowed = (filter.ids ?? filter.instanceId) !== undefined;
  if (isNarrowed !== (all === true)) return filter;
  throw new InvalidArgumentError("Say which calls are meant: either some by their ids or their instance, or all.");
}

function callView(call: OutboxCall) {
  const { id, kind, name, size } = call;
  return {
    id,
    kind,
    instanceId: call.instance_id,
    name,
    data: valueIn(call.payload ?? undefined),
    size,
    createdAt: new Date(call.created_at),
    createdBy: call.caller,
    code: call.error_code ?? "",
    reason: call.error ?? "",
  };
}
