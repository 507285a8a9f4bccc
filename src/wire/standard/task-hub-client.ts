// The SDK's fallback for a server without the native stream. "Standard" means the Durable Task protocol, in which the
// server is called a task hub.

import { type Client, type ClientReadableStream, type Metadata, type ServiceError, status } from "@grpc/grpc-js";
import { errorFromCode, type PerdureError, UnavailableError, UnsupportedError } from "../../common/errors.js";
import { encode, type Method } from "../../common/protobuf.js";
import { TaskHubSidecarServiceDefinition } from "../gen/durabletask/task_hub.js";

export const { methods: STANDARD_METHODS } = TaskHubSidecarServiceDefinition;

/**
 * A sidecar that serves the native stream has this header in its answer to `Hello`. Dapr hands unknown methods to a
 * proxy, so the error that a native call meets there says nothing.
 */
export const NATIVE_MARKER = "perdure-native";

const CODE_BY_STATUS: Partial<Record<status, string>> = {
  [status.INVALID_ARGUMENT]: "INVALID_ARGUMENT",
  [status.NOT_FOUND]: "NOT_FOUND",
  [status.ALREADY_EXISTS]: "ALREADY_EXISTS",
  [status.FAILED_PRECONDITION]: "INVALID_STATE",
  [status.RESOURCE_EXHAUSTED]: "LIMIT_EXCEEDED",
  [status.UNAVAILABLE]: "UNAVAILABLE",
  [status.CANCELLED]: "UNAVAILABLE",
  [status.UNAUTHENTICATED]: "UNAUTHENTICATED",
  [status.PERMISSION_DENIED]: "FORBIDDEN",
};

/** A connection to a server that speaks the standard Durable Task protocol. */
export class TaskHubClient {
  readonly #channel: Client;
  readonly #metadata: Metadata;

  constructor(channel: Client, metadata: Metadata) {
    this.#channel = channel;
    this.#metadata = metadata;
  }

  /** Whether the server answers, and has no native stream. */
  confirmNoNativeStream(connectTimeout: number): Promise<boolean> {
    return new Promise((resolve) => {
      let isNative = false;
      const deadline = Date.now() + connectTimeout;
      this.#unary(STANDARD_METHODS.hello, {}, { deadline }, (error) => resolve(!error && !isNative)).once(
        "metadata",
        (headers: Metadata) => {
          isNative = headers.get(NATIVE_MARKER).length > 0;
        },
      );
    });
  }

  /** Rejects if the connection does not stand within this time. */
  whenConnected(connectTimeout: number): Promise<void> {
    return new Promise((resolve, reject) =>
      this.#channel.waitForReady(Date.now() + connectTimeout, (cause) => {
        if (!cause) return resolve();
        reject(
          new UnavailableError(`Cannot reach the sidecar at ${this.#channel.getChannel().getTarget()}.`, { cause }),
        );
      }),
    );
  }

  call<In, Out>(method: Method<In, Out>, request: In, signal?: AbortSignal): Promise<Out> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const cancel = (): void => call.cancel();
      const call = this.#unary(method, request, {}, (error, response) => {
        signal?.removeEventListener("abort", cancel);
        if (error) reject(refusalOf(error));
        else resolve(response as Out);
      });
      signal?.addEventListener("abort", cancel);
    });
  }

  stream<In, Out>(method: Method<In, Out>, request: In): ClientReadableStream<Out> {
    return this.#channel.makeServerStreamRequest(...this.#callOf(method), request, this.#metadata);
  }

  close(): void {
    this.#channel.close();
  }

  #unary<In, Out>(
    method: Method<In, Out>,
    request: In,
    options: { deadline?: number },
    done: (error: ServiceError | null, response?: Out) => void,
  ) {
    return this.#channel.makeUnaryRequest(...this.#callOf(method), request, this.#metadata, options, done);
  }

  #callOf<In, Out>({ name, requestType, responseType }: Method<In, Out>) {
    const path = `/${TaskHubSidecarServiceDefinition.fullName}/${name}`;
    return [
      path,
      (request: In) => encode(requestType, request),
      (bytes: Buffer) => responseType.decode(bytes),
    ] as const;
  }
}

export function refusalOf({ code, details }: ServiceError): PerdureError {
  // Dapr gives this one no code of its own.
  if (details.includes("no such instance exists")) return errorFromCode("NOT_FOUND", details);
  if (code === status.UNIMPLEMENTED) return new UnsupportedError(`This server lacks the call: ${details}`);
  return errorFromCode(CODE_BY_STATUS[code] ?? "INTERNAL", details);
}
