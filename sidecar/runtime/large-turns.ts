import { totalSize } from "../../src/common/history-events.js";
import { HEAP_SIZE } from "../heap-limits.js";
import type { Clock } from "./environment.js";
import { LargeReads, SMALL_RESPONSE } from "./large-reads.js";
import type { WorkflowTask } from "./worker-connection.js";

const MAX_HELD_BYTES = HEAP_SIZE / 16;

/** A turn's events stay in memory until it is committed. So large ones are read only while those that are out leave room. */
export class LargeTurns {
  readonly reads: LargeReads;
  readonly #waiting: (() => void)[] = [];
  #bytes = 0;

  constructor(clock: Clock) {
    this.reads = new LargeReads(1, clock, () => this.#whenRoom());
  }

  /** Gives the function to call once the task is no longer held. There is none for a small one. */
  hold({ instance, events, operations = [] }: WorkflowTask): (() => void) | undefined {
    let bytes = totalSize(events) + (instance.entity?.state ?? instance.customStatus ?? "").length;
    for (const { input = "" } of operations) bytes += input.length;
    if (bytes <= SMALL_RESPONSE) return undefined;
    this.#bytes += bytes;
    return () => {
      this.#bytes -= bytes;
      if (this.#bytes <= MAX_HELD_BYTES) for (const resume of this.#waiting.splice(0)) resume();
    };
  }

  async #whenRoom(): Promise<void> {
    if (this.#bytes > MAX_HELD_BYTES) await new Promise<void>((resume) => this.#waiting.push(resume));
  }
}
