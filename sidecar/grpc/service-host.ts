import { once } from "node:events";
import {
  type Server,
  type ServerUnaryCall,
  type ServerWritableStream,
  type StatusObject,
  type sendUnaryData,
  status,
} from "@grpc/grpc-js";
import { type ErrorCode, messageOf, PerdureError } from "../../src/errors.js";
import { encode, type Method } from "../../src/wire/codec.js";
import { DaprError } from "../operations/dapr-management.js";
import type { Log } from "../runtime/environment.js";

export type Call = Pick<ServerUnaryCall<unknown, unknown>, "metadata" | "getPeer" | "once" | "sendMetadata">;

const STATUS_BY_CODE: Partial<Record<ErrorCode, status>> = {
  INVALID_ARGUMENT: status.INVALID_ARGUMENT,
  NOT_FOUND: status.NOT_FOUND,
  ALREADY_EXISTS: status.ALREADY_EXISTS,
  INVALID_STATE: status.FAILED_PRECONDITION,
  LIMIT_EXCEEDED: status.RESOURCE_EXHAUSTED,
  UNAVAILABLE: status.UNAVAILABLE,
};

const STATUS_BY_DAPR_KIND = {
  invalid: status.INVALID_ARGUMENT,
  notFound: status.NOT_FOUND,
  unavailable: status.UNAVAILABLE,
  failed: status.INTERNAL,
};

/** Serves the methods of one service, and turns what they throw into a status. */
export class ServiceHost {
  readonly #server: Server;
  readonly #service: string;
  readonly #log: Log;

  constructor(server: Server, service: string, log: Log) {
    this.#server = server;
    this.#service = service;
    this.#log = log;
  }

  unary<In, Out>(method: Method<In, Out>, handle: (request: In, call: Call) => Promise<Out> | Promise<void>): void {
    this.#register(method, "unary", async (call: ServerUnaryCall<In, unknown>, answer: sendUnaryData<unknown>) => {
      try {
        answer(null, (await handle(call.request, call)) ?? {});
      } catch (error) {
        answer(this.#statusOf(error));
      }
    });
  }

  /** `handle` owns the stream from then on, unless it throws. */
  stream<In, Out>(method: Method<In, Out>, handle: (stream: ServerWritableStream<In, Out>) => unknown): void {
    this.#register(method, "serverStream", async (stream: ServerWritableStream<In, Out>) => {
      try {
        await handle(stream);
      } catch (error) {
        stream.emit("error", this.#statusOf(error));
      }
    });
  }

  /** Takes the next message only once the client has room for it. */
  pages<In, Out>(method: Method<In, Out>, read: (request: In, call: Call) => AsyncIterable<Out>): void {
    this.stream(method, async (stream) => {
      const gone = new AbortController();
      stream.once("close", () => gone.abort());
      for await (const page of read(stream.request, stream)) {
        if (!stream.write(page)) await once(stream, "drain", { signal: gone.signal }).catch(() => {});
        if (gone.signal.aborted) return;
      }
      stream.end();
    });
  }

  #statusOf(error: unknown): Pick<StatusObject, "code" | "details"> {
    const details = messageOf(error);
    if (error instanceof DaprError) return { code: STATUS_BY_DAPR_KIND[error.kind], details };
    if (error instanceof PerdureError) return { code: STATUS_BY_CODE[error.code] ?? status.INTERNAL, details };
    this.#log.error({ err: error }, "a call failed unexpectedly");
    return { code: status.INTERNAL, details };
  }

  #register<In, Out>(method: Method<In, Out>, type: "unary" | "serverStream", handler: unknown): void {
    this.#server.register<In, Out>(
      `/${this.#service}/${method.name}`,
      handler as Parameters<typeof Server.prototype.register<In, Out>>[1],
      (response) => encode(method.responseType, response),
      (bytes) => method.requestType.decode(bytes),
      type,
    );
  }
}
