// An empty entry takes two bytes of a message, and a hundred of the heap once it is decoded. So the decoder counts.

import { CountingReader } from "../../src/common/counting-reader.js";
import type { Codec } from "../../src/common/protobuf.js";
import { MAX_VALUES, tooManyValues } from "../heap-limits.js";

/** Takes a generated codec. It throws a `LimitExceededError` for a message that would not fit the heap. */
export function decodeBounded<T>(codec: Codec<T>, bytes: Uint8Array): T {
  if (bytes.length <= MAX_VALUES) return codec.decode(bytes);
  const reader = new CountingReader(bytes, MAX_VALUES, () => tooManyValues("The request"));
  return (codec as unknown as { decode(reader: CountingReader): T }).decode(reader);
}
