// The SDK's fallback for a server without the native stream. "Standard" means the Durable Task protocol, in which the
// server is called a task hub.

import { type Client, type ClientReadableStream, Metadata, type ServiceError, status } from "@grpc/grpc-js";
import { errorFromCode, type PerdureError, UnavailableError, UnsupportedError } from "../../common/errors.js";
import { encode, type Method } from "../../common/protobuf.js";
import { TaskHubSidecarServiceDefinition } from "../gen/durabletask/task_hub.js";
import { isRefusedAsTooLarge, LIFT_BODY_LIMIT } from "../proxy-errors.js";

export const { methods: STANDARD_METHODS } = TaskHubSidecarServiceDefinition;

/**
 * A sidecar that serves the native stream has this header in its answer to `Hello`, and when it refuses a stream.
 * Dapr hands unknown methods to a proxy, so the error that a native call meets there says nothing.
 */
export const NATIVE_MARKER = "perdure-native";
/** In that answer too: for how many milliseconds the credential is still valid, if it expires. */
export const EXPIRES_IN_HEADER = "perdure-expires-in";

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
  /** Whether the server leaves an activity with the worker that says, on a new stream, that it still runs it. */
  adoptsRunning = false;
  readonly #channel: Client;
  readonly #metadata: Metadata;

  constructor(channel: Client, metadata: Metadata) {
    this.#channel = channel;
    this.#metadata = metadata;
  }

  /** Whether its credential has been refused, and a new one may yet come. */
  get awaitsRenewal(): boolean {
    return false;
  }

  /** Gives the headers of the answer. */
  hello(metadata: Metadata, timeout: number): Promise<Metadata> {
    return new Promise((resolve, reject) => {
      let headers = new Metadata();
      const options = { deadline: Date.now() + timeout };
      const done = (error: ServiceError | null): void => (error ? reject(refusalOf(error)) : resolve(headers));
      this.#channel
        .makeUnaryRequest(...this.#callOf(STANDARD_METHODS.hello), {}, metadata, options, done)
        .once("metadata", (received: Metadata) => {
          headers = received;
        });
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
      const call = this.#channel.makeUnaryRequest(
        ...this.#callOf(method),
        request,
        this.#metadata,
        (error, response) => {
          signal?.removeEventListener("abort", cancel);
          if (error) reject(refusalOf(error));
          else resolve(response as Out);
        },
      );
      signal?.addEventListener("abort", cancel);
    });
  }

  stream<In, Out>(method: Method<In, Out>, request: In): ClientReadableStream<Out> {
    return this.#channel.makeServerStreamRequest(...this.#callOf(method), request, this.#metadata);
  }

  close(): void {
    this.#channel.close();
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
  if (isRefusedAsTooLarge({ details }))
    return errorFromCode("LIMIT_EXCEEDED", `A proxy has refused the call as too large. ${LIFT_BODY_LIMIT}`);
  if (code === status.UNIMPLEMENTED) return new UnsupportedError(`This server lacks the call: ${details}`);
  return errorFromCode(CODE_BY_STATUS[code] ?? "INTERNAL", details);
}
