import type { Readable } from "node:stream";
import { type Metadata, ServerInterceptingCall, type ServerInterceptor } from "@grpc/grpc-js";
import type { Caller } from "./calls.js";

// gRPC refuses a message above its limit before any handler sees it. If that is a worker's answer, the task would wait
// for ever. But its first bytes say how large it is, and which task it is for. The same goes for one that a proxy
// cuts off at its own limit.

export interface OversizedRequest {
  readonly caller: Caller;
  readonly size: number;
  readonly limit: number;
  /** Present if it is within the limit, but its call ended after this many bytes. */
  readonly cutOffAt: number | undefined;
  /** Its first bytes. None if it is compressed. */
  readonly head: Uint8Array;
}

/** Whether it is compressed, then its length. */
const PREFIX_SIZE = 5;
/** Room for the longest instance id. */
const HEAD_SIZE = 2_048;

export class OversizedRequests {
  readonly #limit: number;
  readonly #listeners = new Map<string, (request: OversizedRequest) => void>();

  constructor(limit: number) {
    this.#limit = limit;
  }

  on(path: string, listener: (request: OversizedRequest) => void): void {
    this.#listeners.set(path, listener);
  }

  /** None before it may wrap the call, since only gRPC's own has the HTTP/2 stream. The library keeps that private. */
  readonly interceptor: ServerInterceptor = ({ path }, call) => {
    const listener = this.#listeners.get(path);
    const { stream } = call as unknown as { stream?: Readable };
    if (!listener || !stream) return call as ServerInterceptingCall;
    const [peer, host, limit] = [call.getPeer(), call.getHost(), this.#limit];
    const onReceiveMetadata = (metadata: Metadata, next: (metadata: Metadata) => void): void => {
      const caller = { metadata, getPeer: () => peer, getHost: () => host };
      watch(stream, limit, (found) => listener({ caller, limit, ...found }));
      next(metadata);
    };
    return new ServerInterceptingCall(call, { start: (next) => next({ onReceiveMetadata }) });
  };
}

function watch(
  stream: Readable,
  limit: number,
  onFound: (found: Pick<OversizedRequest, "size" | "head" | "cutOffAt">) => void,
): void {
  let seen = Buffer.alloc(0);
  let received = -PREFIX_SIZE;
  const sizeOf = (): number | undefined => (seen.length < PREFIX_SIZE ? undefined : seen.readUInt32BE(1));
  const finish = (): void => {
    stream.off("data", onData).off("close", finish);
    const size = sizeOf() ?? 0;
    const head = seen[0] === 0 ? seen.subarray(PREFIX_SIZE) : new Uint8Array();
    if (size > limit) onFound({ size, head, cutOffAt: undefined });
    else if (received < size && seen.length >= HEAD_SIZE) onFound({ size, head, cutOffAt: received });
  };
  const onData = (chunk: Buffer): void => {
    received += chunk.length;
    if (seen.length < HEAD_SIZE) seen = Buffer.concat([seen, chunk.subarray(0, HEAD_SIZE)]);
    const size = sizeOf();
    if (size !== undefined && (size > limit ? seen.length >= HEAD_SIZE : received >= size)) finish();
  };
  // Unlike `on`, this does not set the stream flowing.
  stream.prependListener("data", onData).once("close", finish);
}
