// An empty entry takes two bytes of a message, and a hundred of the heap once it is decoded. So the decoder counts.

import { BinaryReader } from "@bufbuild/protobuf/wire";
import type { Codec } from "../../src/common/protobuf.js";
import { MAX_VALUES, tooManyValues } from "../heap-limits.js";

/** A tag, a length or an integer costs much less than a message. */
const NUMBERS_PER_VALUE = 8;

/** Takes a generated codec. It throws a `LimitExceededError` for a message that would not fit the heap. */
export function decodeBounded<T>(codec: Codec<T>, bytes: Uint8Array): T {
  if (bytes.length <= MAX_VALUES) return codec.decode(bytes);
  return (codec as unknown as { decode(reader: BinaryReader): T }).decode(new CountingReader(bytes));
}

class CountingReader extends BinaryReader {
  #numbersLeft = MAX_VALUES * NUMBERS_PER_VALUE;
  #depth = 0;

  constructor(bytes: Uint8Array) {
    super(bytes);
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
    if (this.#numbersLeft < 0) throw tooManyValues("The request");
  }
}
