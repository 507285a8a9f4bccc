import type { CommandBody } from "./commands.js";
import type { Draft } from "./draft.js";
import { hasEnded } from "./instance.js";
import { joins } from "./starts.js";

/** What a decision needs from the store, beside its instance's row. Few need anything. */
export type Read = { of: "outcome" } | { of: "request"; id: string } | { of: "start"; from: number };

/** The batch asks this before each decision, and puts what it reads in `draft.fetched`. */
export function readFor({ instance }: Draft, body: CommandBody): Read | undefined {
  if (body.type === "start" && body.requestId !== undefined && body.requestId !== instance?.startRequestId)
    return { of: "request", id: body.requestId };
  if (!instance) return undefined;
  if (body.type === "start")
    return body.parent && hasEnded(instance) && joins(instance, body) ? { of: "outcome" } : undefined;
  if (body.type !== "turn" || instance.inboxStarts === 0 || body.actions.at(-1)?.$case !== "executionEnded")
    return undefined;
  return { of: "start", from: Math.max(body.inboxEnd ?? instance.inboxHead, instance.leftOver?.startsFrom ?? 0) };
}
