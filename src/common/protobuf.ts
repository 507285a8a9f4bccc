import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";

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

export type RawField = { readonly number: number; readonly value: bigint | Uint8Array };

/** The fields of a message without its schema. It stops at one that is cut off or malformed. */
export function* rawFieldsOf(message: Uint8Array): Generator<RawField> {
  const reader = new BinaryReader(message);
  while (reader.pos < reader.len) {
    const field = readField(reader);
    if (!field) return;
    yield field;
  }
}

function readField(reader: BinaryReader): RawField | undefined {
  try {
    const [number, type] = reader.tag();
    if (type === WireType.Varint) return { number, value: BigInt(reader.int64()) };
    return { number, value: type === WireType.LengthDelimited ? reader.bytes() : reader.skip(type, number) };
  } catch {
    return undefined;
  }
}

/** The library keeps these private, which is why package.json holds it to one minor version. */
interface WriterInternals {
  buffer: Uint8Array;
  pos: number;
}

const MAX_KEPT_BUFFER_BYTES = 256 * 1024;
const MAX_COPIED_BYTES = 4 * 1024 * 1024;
let writer = new BinaryWriter();

/** Encodes with a shared writer into Node's buffer pool. An `ArrayBuffer` for each message would cost a tenth of a step. */
export function encode<T>(codec: Codec<T>, message: T): Buffer {
  let bytes: Buffer | undefined;
  try {
    const written = codec.encode(message, writer) as unknown as WriterInternals;
    const { buffer, pos } = written;
    // A copy of a very large message would hold up the thread, and its writer is not kept anyway.
    bytes = pos > MAX_COPIED_BYTES ? Buffer.from(buffer.buffer, 0, pos) : Buffer.from(buffer.subarray(0, pos));
    written.pos = 0;
    return bytes;
  } finally {
    if (!bytes || bytes.length > MAX_KEPT_BUFFER_BYTES) writer = new BinaryWriter();
  }
}
