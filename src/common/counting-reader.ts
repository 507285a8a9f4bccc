import { BinaryReader } from "@bufbuild/protobuf/wire";

/** A tag, a length or an integer costs much less than a message. */
const NUMBERS_PER_VALUE = 8;

/** A reader for the generated decoders. It throws once they have made more values than it allows. */
export class CountingReader extends BinaryReader {
  readonly #refusal: () => Error;
  #numbersLeft: number;
  #depth = 0;

  constructor(bytes: Uint8Array, maxValues: number, refusal: () => Error) {
    super(bytes);
    this.#numbersLeft = maxValues * NUMBERS_PER_VALUE;
    this.#refusal = refusal;
    const readNumber = this.uint32.bind(this);
    this.uint32 = () => {
      this.#count(1);
      return readNumber();
    };
  }

  /** The generated code raises this as it enters each message. */
  get __tsProtoDecodeDepth(): number {
    return this.#depth;
  }

  set __tsProtoDecodeDepth(depth: number) {
    if (depth > this.#depth) this.#count(NUMBERS_PER_VALUE);
    this.#depth = depth;
  }

  #count(numbers: number): void {
    this.#numbersLeft -= numbers;
    if (this.#numbersLeft < 0) throw this.#refusal();
  }
}
