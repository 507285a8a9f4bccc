import { hash, randomUUID } from "node:crypto";

/** A version 7 UUID. Ids made close in time sort close together, so a commit touches few index pages. */
export function timeOrderedUuid(): string {
  const time = Date.now().toString(16).padStart(12, "0");
  return `${time.slice(0, 8)}-${time.slice(8)}-7${randomUUID().slice(15)}`;
}

/** The id of a child whose parent chose none. Its length does not grow with the depth of the tree. */
export function defaultChildId(executionId: string, taskId: number): string {
  return `${executionId}:${taskId.toString(16).padStart(4, "0")}`;
}

export function isDefaultChildId(instanceId: string): boolean {
  return /^[\da-f]{32}:[\da-f]{4,}$/.test(instanceId);
}

/** The same for every attempt of one call. */
export function idempotencyKeyOf(
  executionId: string,
  taskId: number,
  retry: { firstTaskId: number } | undefined,
): string {
  return `${executionId}:${retry?.firstTaskId ?? taskId}`;
}

/** Our SDK adds the number of a further attempt to the key. Those of Dapr send the key alone. */
export function readTaskExecutionId(id: string): { idempotencyKey: string; attempt: number } {
  const [, idempotencyKey = id, attempt = 1] = /^(.+)#(\d+)$/.exec(id) ?? [];
  return { idempotencyKey, attempt: Number(attempt) };
}

/** The instance id of a start that has a request id and no id of its own, so that a repeat finds the first. */
export function instanceIdOfRequest(workflow: string, requestId: string): string {
  const hex = hash("sha256", `${workflow}\t${requestId}`);
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-8${hex.slice(13, 16)}-8${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}

const CHOSEN_START = "start ";

/** A request id that a user chose for a start, as it is stored. It cannot meet that of an event or an update. */
export function startRequestIdOf(chosen: string): string {
  return CHOSEN_START + chosen;
}

export function isChosenStartRequestId(requestId: string): boolean {
  return requestId.startsWith(CHOSEN_START);
}

export const LINK_ID_LENGTH = 8;

/** What tells a resume link from the others of its workflow: the checksum at the end of its URL or its token. */
export function linkIdOf(link: string): string {
  return link.slice(-LINK_ID_LENGTH);
}
