import type { RowMeter } from "../store/row-meter.js";
import { metered, type Store } from "../store/store.js";
import type { Clock } from "./environment.js";
import { ReadSlots } from "./read-slots.js";

/** Gives the view of a store in which the read is to be made. */
export type Metering = (store: Store) => Store;

/** Reads and responses up to this size never wait, so that large ones cannot hold up ordinary calls. */
export const SMALL_RESPONSE = 128 * 1024;

/**
 * Lets a few large reads run at once. A read turns out to be large as it measures its rows. It keeps its turn until the
 * event loop comes round, by when its result has been encoded and is off the heap.
 */
export class LargeReads {
  readonly #turns: ReadSlots;
  readonly #clock: Clock;
  readonly #whenRoom: () => Promise<void>;

  /** `whenRoom` resolves once enough of the earlier results have been sent. */
  constructor(atOnce: number, clock: Clock, whenRoom: () => Promise<void>) {
    this.#turns = new ReadSlots(atOnce, clock);
    this.#clock = clock;
    this.#whenRoom = whenRoom;
  }

  /** Runs the read in one of the slots, which it gives up while it waits for its turn. */
  async run<T>(slots: ReadSlots, tenant: string, read: (metering: Metering) => Promise<T>): Promise<T> {
    let bytes = 0;
    let turn: Promise<void> | undefined;
    const takeTurn = async (): Promise<void> => {
      slots.release();
      await this.#turns.acquire(tenant);
      await this.#whenRoom();
      await slots.acquire(tenant);
    };
    const meter: RowMeter = (more) => {
      bytes += more;
      if (bytes > SMALL_RESPONSE) turn ??= takeTurn();
      return turn;
    };
    try {
      return await slots.run(() => read((store) => metered(store, meter)), tenant);
    } finally {
      void turn?.then(() => this.#clock.soon(() => this.#turns.release()));
    }
  }
}
