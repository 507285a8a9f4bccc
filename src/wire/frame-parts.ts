import type { Part } from "./gen/perdure/v1/sidecar.js";

const PART_BYTES = 128 * 1024;

/** The part of a large frame that begins at this byte. */
export function partOf(frame: Buffer, at: number): Part {
  return { bytes: frame.subarray(at, at + PART_BYTES), isLast: at + PART_BYTES >= frame.length, total: frame.length };
}

/** Puts a large frame together as its parts arrive, since copying them all at the end would hold up the thread. */
export class FrameAssembler {
  readonly #largestFrame: number;
  #buffer = Buffer.alloc(0);
  #length = 0;

  constructor(largestFrame = Number.POSITIVE_INFINITY) {
    this.#largestFrame = largestFrame;
  }

  /** Gives the frame once it is whole. */
  add({ bytes, isLast, total = 0 }: Part): Buffer | undefined {
    const length = this.#length + bytes.length;
    if (length > this.#largestFrame) throw new Error(`A frame is over the limit of ${this.#largestFrame} bytes.`);
    if (length > this.#buffer.length) this.#grow(Math.min(total >= length ? total : 2 * length, this.#largestFrame));
    this.#buffer.set(bytes, this.#length);
    this.#length = length;
    if (!isLast) return undefined;
    const frame = this.#buffer.subarray(0, length);
    [this.#buffer, this.#length] = [Buffer.alloc(0), 0];
    return frame;
  }

  /** The system gives it memory only as it is filled, so a total that is a lie costs nothing. */
  #grow(size: number): void {
    const grown = Buffer.allocUnsafeSlow(size);
    this.#buffer.copy(grown, 0, 0, this.#length);
    this.#buffer = grown;
  }
}
