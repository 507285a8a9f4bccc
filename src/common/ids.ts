import { randomUUID } from "node:crypto";

/** A version 7 UUID. Ids made close in time sort close together, so a commit touches few index pages. */
export function timeOrderedUuid(): string {
  const time = Date.now().toString(16).padStart(12, "0");
  return `${time.slice(0, 8)}-${time.slice(8)}-7${randomUUID().slice(15)}`;
}

/** The id of a child whose parent chose none. Its length does not grow with the depth of the tree. */
export function defaultChildId(executionId: string, taskId: number): string {
  return `${executionId}:${taskId.toString(16).padStart(4, "0")}`;
}

/** The same for every attempt of one call. */
export function idempotencyKeyOf(
  executionId: string,
  taskId: number,
  retry: { firstTaskId: number } | undefined,
): string {
  return `${executionId}:${retry?.firstTaskId ?? taskId}`;
}
