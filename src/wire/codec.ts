import { BinaryWriter } from "@bufbuild/protobuf/wire";

export interface Codec<T> {
  encode(message: T, writer?: BinaryWriter): BinaryWriter;
  decode(bytes: Uint8Array): T;
}

const LARGEST_KEPT_BUFFER = 256 * 1024;
let writer = new BinaryWriter();

/** Encodes with a shared writer, which saves growing a new buffer for each small message. */
export function encode<T>(codec: Codec<T>, message: T): Buffer {
  let bytes: Uint8Array | undefined;
  try {
    bytes = codec.encode(message, writer).finish();
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  } finally {
    if (!bytes || bytes.length > LARGEST_KEPT_BUFFER) writer = new BinaryWriter();
  }
}
