import { payloadOf, UndecodablePayloadError } from "../../src/authoring/payload-codec.js";
import { eventSize } from "../../src/common/history-events.js";
import type { Event } from "../../src/wire/gen/perdure/v1/history.js";
import { MemoryBusyError, type WorkflowMemory } from "../../src/worker/workflow-memory.js";
import { HEAP_SIZE, parsedSizeOf } from "../heap-limits.js";

/** A payload is on the heap several times during its turn: as text on both sides, and parsed. */
const MAX_BYTES = Math.floor(HEAP_SIZE / 8);
/** An execution up to this size never has to wait for others. */
const SMALL_EXECUTION = 256 * 1024;

/**
 * Bounds what instances of stored definitions hold of the sidecar's heap. An execution counts for all that it has been
 * given, since its steps may read any earlier result. The same limit holds for one, and for all that have a turn.
 */
export class DefinitionMemory implements WorkflowMemory {
  readonly cacheBytes = Math.floor(HEAP_SIZE / 16);
  readonly #sizes = new WeakMap<object, number>();
  /** The sizes of the large executions that have a turn, by their ids. */
  readonly #running = new Map<string, number>();

  sizeOf(execution: object): number {
    return this.#sizes.get(execution) ?? 0;
  }

  add(executionId: string, execution: object, events: readonly Event[]): void {
    const size = events.reduce((sum, event) => sum + heldSizeOf(event), this.sizeOf(execution));
    if (size > MAX_BYTES) throw tooMuchData();
    this.#sizes.set(execution, size);
    if (size <= SMALL_EXECUTION) return;
    this.#running.set(executionId, size);
    if ([...this.#running.values()].reduce((sum, each) => sum + each) <= MAX_BYTES) return;
    this.release(executionId);
    throw new MemoryBusyError("Other large instances fill the sidecar's memory. Try again.");
  }

  release(executionId: string): void {
    this.#running.delete(executionId);
  }
}

function heldSizeOf(event: Event): number {
  const payload = payloadOf(event.kind) ?? "";
  return eventSize(event) - payload.length + parsedSizeOf(payload);
}

function tooMuchData(): Error {
  return new UndecodablePayloadError(
    `The payloads of this execution would take more than ${Math.floor(MAX_BYTES / 2 ** 20)} MiB once parsed, ` +
      "which is the limit for the sidecar's heap. Raise the sidecar's --max-old-space-size to let it go on.",
  );
}
