import type { Event } from "../wire/gen/perdure/v1/history.js";

/**
 * The key of the option by which the sidecar bounds the memory of its own runtimes.
 * @internal
 */
export const WORKFLOW_MEMORY = Symbol("workflow memory");

/**
 * Other workflows fill the memory for now. The turn is handed back.
 * @internal
 */
export class MemoryBusyError extends Error {}

/**
 * Accounts for what executions hold, in a runtime that shares its heap with others.
 * @internal
 */
export interface WorkflowMemory {
  /** How much a runtime may keep of the executions that wait. */
  readonly cacheBytes: number;
  sizeOf(execution: object): number;
  /** The execution is about to be given these events. Throws a `MemoryBusyError`, or an error to stall with. */
  add(executionId: string, execution: object, events: readonly Event[]): void;
  /** Its turn is over. */
  release(executionId: string): void;
}
