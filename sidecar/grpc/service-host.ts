import type { EventEmitter } from "node:events";
import type { Server, ServerUnaryCall, ServerWritableStream, sendUnaryData } from "@grpc/grpc-js";
import type { Action } from "../../src/common/actions.js";
import { LimitExceededError } from "../../src/common/errors.js";
import { encode, type Method } from "../../src/common/protobuf.js";
import { CONNECTION_HEADER } from "../../src/wire/credentials.js";
import type { ServerContext } from "../api/server-context.js";
import type { Principal } from "../auth/principal.js";
import { isExpiry, StreamCredential } from "../auth/stream-credential.js";
import type { Operations } from "../operations/operations.js";
import { decodeBounded } from "./bounded-decoding.js";
import { ACTION_BY_PATH, authorize, type Call, statusOf } from "./calls.js";

/** A stream emits this just before the expiry of its credential ends it. */
export const EXPIRED = Symbol("expired");

/** Sees each request as it came, and as it was decoded. */
export interface RequestCheck {
  check<In>(method: Method<In, unknown>, bytes: Uint8Array, request: In): void;
}

export interface ServedMethod<In, Out> extends Method<In, Out> {
  /** For a request that its type alone cannot read. It must use `decodeBounded`. */
  readonly decode?: (bytes: Uint8Array) => In;
}

/** Serves the methods of one service to those who may call them, and turns what they throw into a status. */
export class ServiceHost {
  readonly #server: Server;
  readonly #service: string;
  readonly #context: ServerContext;
  readonly #requestCheck: RequestCheck | undefined;
  /** Those of the workers' streams, by tenant and connection. */
  readonly #credentials = new Map<string, StreamCredential>();

  constructor(server: Server, service: string, context: ServerContext, requestCheck?: RequestCheck) {
    this.#requestCheck = requestCheck;
    this.#server = server;
    this.#service = service;
    this.#context = context;
  }

  unary<In, Out>(
    method: ServedMethod<In, Out>,
    action: Action,
    handle: (request: In, hub: Operations, call: Call) => Promise<Out> | Promise<void>,
  ): void {
    this.#register(
      method,
      action,
      "unary",
      async (call: ServerUnaryCall<In, unknown>, send: sendUnaryData<unknown>) => {
        let stopWatching = (): void => {};
        try {
          const hub = await this.#authorize(call, action);
          if (call.cancelled) return;
          const answer = await new Promise((resolve, reject) => {
            // Only a read ends with its credential. A change is applied in any case, so refusing it would mislead.
            if (action === "read") stopWatching = hub.principal.onEnd(reject);
            Promise.resolve<unknown>(handle(call.request, hub, call)).then(resolve, reject);
          });
          send(null, shownTo(hub, answer ?? {}));
        } catch (error) {
          send(statusOf(error, this.#context));
        } finally {
          stopWatching();
        }
      },
    );
  }

  /** `handle` owns the stream from then on, unless it throws or the credential ends. */
  stream<In, Out>(
    method: Method<In, Out>,
    action: Action,
    handle: (stream: ServerWritableStream<In, Out>, hub: Operations) => unknown,
  ): void {
    this.#register(method, action, "serverStream", async (stream: ServerWritableStream<In, Out>) => {
      const refuse = (error: unknown): void => void stream.emit("error", statusOf(error, this.#context));
      try {
        const hub = await this.#authorize(stream, action);
        if (stream.cancelled) return;
        this.#endWithCredential(stream, hub.principal, action, refuse);
        await handle(stream, hub);
      } catch (error) {
        refuse(error);
      }
    });
  }

  /** Takes the next message only once the last one has been sent. */
  pages<In, Out>(
    method: Method<In, Out>,
    action: Action,
    read: (request: In, hub: Operations) => AsyncIterable<Out>,
  ): void {
    this.stream(method, action, async (stream, hub) => {
      let endWait = (): void => {};
      stream.once("close", () => endWait());
      for await (const page of read(stream.request, hub)) {
        if (stream.destroyed) return;
        await new Promise<void>((resolve) => {
          endWait = resolve;
          stream.write(shownTo(hub, page), () => resolve());
        });
        if (stream.destroyed) return;
      }
      stream.end();
    });
  }

  /** Puts the stream of the caller's connection, if it has one, under the caller's credential. */
  renewStream(call: Call, principal: Principal): void {
    const connection = connectionOf(call, principal);
    if (connection) this.#credentials.get(connection)?.renew(principal);
  }

  #endWithCredential(
    stream: Call & EventEmitter,
    principal: Principal,
    action: Action,
    refuse: (error: unknown) => void,
  ): void {
    const credential = new StreamCredential(principal, action, (refusal) => {
      if (isExpiry(refusal)) stream.emit(EXPIRED);
      refuse(refusal);
    });
    const connection = action === "work" ? connectionOf(stream, principal) : undefined;
    if (connection) this.#credentials.set(connection, credential);
    (stream as EventEmitter).once("close", () => {
      credential.close();
      if (connection && this.#credentials.get(connection) === credential) this.#credentials.delete(connection);
    });
  }

  async #authorize(call: Call & { request: unknown }, action: Action): Promise<Operations> {
    const { instanceId } = call.request as { instanceId?: string };
    const principal = await authorize(this.#context, call, action, instanceId);
    if (call.request instanceof LimitExceededError) throw call.request;
    return this.#context.operationsOf(principal);
  }

  #register<In, Out>(
    method: ServedMethod<In, Out>,
    action: Action,
    type: "unary" | "serverStream",
    handler: unknown,
  ): void {
    const path = `/${this.#service}/${method.name}`;
    ACTION_BY_PATH.set(path, action);
    this.#server.register<In, Out>(
      path,
      handler as Parameters<typeof Server.prototype.register<In, Out>>[1],
      (response) => encode(method.responseType, response),
      (bytes) => this.#decode(method, bytes) as In,
      type,
    );
  }

  /** A refusal takes the place of the request, since gRPC would not tell the caller what was thrown here. */
  #decode<In>(method: ServedMethod<In, unknown>, bytes: Uint8Array): In | LimitExceededError {
    try {
      const request = method.decode ? method.decode(bytes) : decodeBounded(method.requestType, bytes);
      this.#requestCheck?.check(method, bytes, request);
      return request;
    } catch (error) {
      if (error instanceof LimitExceededError) return error;
      throw error;
    }
  }
}

function connectionOf({ metadata }: Call, { tenant }: Principal): string | undefined {
  const [id] = metadata.get(CONNECTION_HEADER);
  return id === undefined ? undefined : `${tenant}\t${id}`;
}

function shownTo<T>({ principal }: Operations, message: T): T {
  return principal.secrets?.hideIn("message", message) ?? message;
}
