import { once } from "node:events";
import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { Client, credentials, Metadata } from "@grpc/grpc-js";
import { onTestFinished } from "vitest";

// Messages by field number, so that these tests share no schema with the sidecar.

type Value = string | number | boolean | Uint8Array | Fields | Value[] | undefined;
export type Fields = { [number: number]: Value };

export function write(fields: Fields): Buffer {
  const writer = new BinaryWriter();
  for (const [number, values] of Object.entries(fields)) {
    for (const value of [values ?? []].flat()) {
      if (typeof value === "number" || typeof value === "boolean") {
        writer.tag(Number(number), WireType.Varint).int64(Number(value));
      } else {
        const bytes = typeof value === "string" || value instanceof Uint8Array ? Buffer.from(value) : write(value);
        writer.tag(Number(number), WireType.LengthDelimited).bytes(bytes);
      }
    }
  }
  return Buffer.from(writer.finish());
}

/** All values at a path of field numbers: a number for a varint, and otherwise bytes. */
export function valuesAt(message: Buffer, number: number, ...rest: number[]) {
  const values = [];
  for (const reader = new BinaryReader(message); reader.pos < reader.len; ) {
    const [found, type] = reader.tag();
    const value = type === WireType.Varint ? reader.int32() : Buffer.from(reader.bytes());
    if (found === number) values.push(value);
  }
  return rest.length === 0 ? values : values.flatMap((value) => valuesAt(value, rest[0], ...rest.slice(1)));
}

export const textsAt = (message: Buffer, ...path: [number, ...number[]]) => valuesAt(message, ...path).map(String);

export function connectRaw(address: string, userAgent = "grpc-go/1.70", headers: Record<string, string> = {}) {
  const metadata = () => Metadata.fromHttp2Headers(headers);
  const options = { "grpc.primary_user_agent": userAgent, "grpc.use_local_subchannel_pool": 1 };
  const channel = new Client(address, credentials.createInsecure(), options);
  onTestFinished(() => channel.close());
  const same = (bytes: Buffer) => bytes;

  const send = (path: string, bytes: Uint8Array) =>
    new Promise<Buffer>((resolve, reject) =>
      channel.makeUnaryRequest(path, same, same, Buffer.from(bytes), metadata(), (error, answer) =>
        error ? reject(error) : resolve(answer),
      ),
    );
  const call = (method: string, fields: Fields = {}) => send(`/TaskHubSidecarService/${method}`, write(fields));

  /** Gives the function that waits for the next work item. */
  function openWork(fields: Fields = {}) {
    const items: Buffer[] = [];
    const path = "/TaskHubSidecarService/GetWorkItems";
    const stream = channel.makeServerStreamRequest(path, same, same, write(fields), metadata());
    stream.on("data", (item) => items.push(item)).on("error", () => {});
    onTestFinished(() => stream.cancel());
    const next = async () => {
      while (items.length === 0) await once(stream, "data");
      return items.shift();
    };
    const ended = new Promise((resolve) => stream.once("end", resolve));
    return Object.assign(next, { items, ended, close: () => stream.cancel() });
  }

  const readAll = (method: string, fields: Fields): Promise<Buffer[]> =>
    channel.makeServerStreamRequest(`/TaskHubSidecarService/${method}`, same, same, write(fields)).toArray();
  return { send, call, readAll, openWork };
}
