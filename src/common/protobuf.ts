import { BinaryWriter } from "@bufbuild/protobuf/wire";

export interface Codec<T> {
  encode(message: T, writer?: BinaryWriter): BinaryWriter;
  decode(bytes: Uint8Array): T;
}

export interface Method<In, Out> {
  readonly name: string;
  readonly requestType: Codec<In>;
  readonly responseType: Codec<Out>;
}

/** For a message that is encoded already. */
export const ENCODED: Codec<Uint8Array> = {
  encode: (bytes, writer = new BinaryWriter()) => writer.raw(bytes),
  decode: (bytes) => bytes,
};

/** The library keeps these private, which is why package.json holds it to one minor version. */
interface WriterInternals {
  buffer: Uint8Array;
  pos: number;
}

const MAX_KEPT_BUFFER_BYTES = 256 * 1024;
let writer = new BinaryWriter();

/** Encodes with a shared writer into Node's buffer pool. An `ArrayBuffer` for each message would cost a tenth of a step. */
export function encode<T>(codec: Codec<T>, message: T): Buffer {
  let bytes: Buffer | undefined;
  try {
    const written = codec.encode(message, writer) as unknown as WriterInternals;
    bytes = Buffer.from(written.buffer.subarray(0, written.pos));
    written.pos = 0;
    return bytes;
  } finally {
    if (!bytes || bytes.length > MAX_KEPT_BUFFER_BYTES) writer = new BinaryWriter();
  }
}
