import { hash } from "node:crypto";
import type { Command, RequestIdentity } from "./commands.js";
import type { Draft } from "./draft.js";

// A request's id is stored in the commit that applies it, which is how a repeat is known.

export interface AppliedRequest {
  readonly id: string;
  readonly at: number;
  /** The instance id of its row, if that is not the draft's. */
  readonly filedUnder?: string;
}

export const REQUESTS_KEPT_FOR = 86_400_000;

/** There are no such instances. They only have request ids. */
const PURGES_PREFIX = "\x1epurged ";
export const DELIVERIES = "\x1edeliveries";
export const LINK_REQUESTS = "\x1elinks";

/**
 * The instance id under which a command's request is stored. Most go with their instance. A purge's and a
 * delivery's must outlast it, and a link's must be found when the link no longer leads to it.
 */
export function filedUnder({ instanceId, body, request }: Pick<Command, "instanceId" | "body" | "request">): string {
  if (request?.deliveryKeptFor !== undefined) return DELIVERIES;
  if (body.type === "purge") return PURGES_PREFIX + hash("sha256", instanceId);
  return body.type === "useLink" || body.type === "revokeLink" ? LINK_REQUESTS : instanceId;
}

/** Stored beside the request of a purge that found nothing, so that a repeat has that answer too. */
export function foundNothingIdOf(requestId: string): string {
  return `${requestId} found nothing`;
}

/** Whether the request was meant for an instance that no longer has this id. */
export function missesTarget({ instance }: Draft, { request }: Command): boolean {
  return request?.targetCreatedAt !== undefined && instance?.createdAt !== request.targetCreatedAt;
}

export function rememberRequest(draft: Draft, command: Command, id: string, applied: boolean, now: number): void {
  const ids = command.body.type === "purge" && !applied ? [id, foundNothingIdOf(id)] : [id];
  const at = datedAhead(command.request, now);
  for (const each of ids) draft.requestsApplied.push({ id: each, at, filedUnder: filedUnder(command) });
}

export function rememberDelivery(draft: Draft, request: RequestIdentity, now: number): void {
  if (request.deliveryKeptFor === undefined) return;
  draft.requestsApplied.push({ id: request.id, at: datedAhead(request, now), filedUnder: DELIVERIES });
}

/** A delivery's row is dated ahead, so that the one pass that forgets old requests comes to it at the right time. */
function datedAhead(request: RequestIdentity | undefined, now: number): number {
  return now + (request?.deliveryKeptFor ?? REQUESTS_KEPT_FOR) - REQUESTS_KEPT_FOR;
}
