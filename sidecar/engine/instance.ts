import { NotFoundError, quote } from "../../src/errors.js";
import type { Status } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";

export interface InstanceKey {
  readonly tenant: string;
  readonly instanceId: string;
}

export const FINAL_STATUSES = ["COMPLETED", "FAILED", "TERMINATED"] as const;
export const STATUSES: readonly Status[] = ["PENDING", "RUNNING", "SUSPENDED", "STALLED", ...FINAL_STATUSES];

/** No name holds a control character, so a tab parts two of them safely. */
export function keyOf({ tenant, instanceId }: InstanceKey): string {
  return `${tenant}\t${instanceId}`;
}

export function parseKey(key: string): InstanceKey {
  const [tenant = "", instanceId = ""] = key.split("\t");
  return { tenant, instanceId };
}

export function isFinal(status: Status): boolean {
  return status === "COMPLETED" || status === "FAILED" || status === "TERMINATED";
}

export function hasEnded({ phase }: Instance): boolean {
  return isFinal(phase);
}

export function statusOf(instance: Instance): Status {
  if (hasEnded(instance)) return instance.phase;
  if (instance.suspended) return "SUSPENDED";
  return instance.stall === undefined ? instance.phase : "STALLED";
}

export function needsTurn(instance: Instance | undefined): boolean {
  if (!instance || hasEnded(instance) || instance.suspended) return false;
  return instance.clock === undefined || instance.inboxHead < instance.inboxTail;
}

export function unknownInstance(instanceId: string): NotFoundError {
  // Dapr's SDKs recognise this error by its last four words.
  return new NotFoundError(`Cannot find instance ${quote(instanceId)}: no such instance exists.`);
}
