import type {
  ArgumentsOf,
  LiveOperationName,
  OperationName,
  ParametersOf,
  ResultOf,
  UnaryOperationName,
} from "../api/operations.js";
import {
  type ClientCall,
  type Headers,
  layersOf,
  type Middleware,
  throughLayers,
  toTags,
} from "../authoring/middleware.js";
import { type PayloadCodec, PayloadEncoder } from "../authoring/payload-codec.js";
import { type Schema, validate } from "../authoring/schema.js";
import { needsLaterSidecar } from "../common/errors.js";
import { annotate } from "../common/history-events.js";
import { checkPayloadSize, deserialize, serialize } from "../common/payload.js";
import { REVISIONS } from "../common/revisions.js";
import { END, type LiveEvent } from "../triggers/http.js";
import type { ConnectionOptions } from "../wire/endpoint.js";
import type { StartRequest } from "../wire/gen/perdure/v1/sidecar.js";
import { decodeReply, encodeRequest, type ReplyOf, type RequestKind, type RequestOf } from "../wire/request-kinds.js";
import { checkSignal } from "./abort-listeners.js";
import { type CallOptions, ClientConnection } from "./connection.js";

/** @internal */
export interface Payload {
  readonly what: string;
  readonly text: string | undefined;
  readonly schema?: Schema | undefined;
}

/** @internal */
export interface OutgoingRequest<Kind extends RequestKind, Result> extends Omit<CallOptions, "checkSize"> {
  readonly kind: Kind;
  /** Each is checked against its schema and encoded, and `request` gets them in this order. */
  readonly payloads?: readonly Payload[];
  /** An older sidecar would ignore this feature without a word, so the call is not sent to one. */
  readonly needsRevision?: { feature: string; revision: number } | undefined;
  /** What it carries beside those. */
  readonly plainText?: string | undefined;
  readonly request: (encoded: (string | undefined)[], headers: Headers) => RequestOf<NoInfer<Kind>>;
  /** Turns the reply into the result, which is also what middleware sees. */
  readonly read?: (reply: ReplyOf<NoInfer<Kind>>) => Result;
}

/**
 * What every call of a client goes through: middleware, schemas and the codec. `method` is always the name
 * under which middleware sees the call.
 * @internal
 */
export class RequestPipeline {
  readonly encoder: PayloadEncoder;
  readonly #connection: ClientConnection;
  readonly #layers: NonNullable<Middleware["client"]>[];

  constructor(
    options: ConnectionOptions & { middleware?: readonly Middleware[]; codec?: PayloadCodec },
    connectTimeout: number,
  ) {
    this.encoder = new PayloadEncoder(options.codec);
    this.#layers = layersOf(options.middleware, "client");
    this.#connection = new ClientConnection(options, connectTimeout);
  }

  /** Sends one of the protobuf requests. */
  send<Kind extends RequestKind, Result = void>(
    method: string,
    instanceId: string | undefined,
    outgoing: OutgoingRequest<Kind, Result>,
  ): Promise<NoInfer<Result>> {
    const call: ClientCall = { method, instanceId, headers: {} };
    if (this.#layers.length === 0) return this.#send(outgoing, call.headers);
    return throughLayers(this.#layers, call, () => this.#send(outgoing, call.headers)) as Promise<Result>;
  }

  /** Calls an operation by its name, as JSON. The codec is not applied, since the sidecar reads the body. */
  call<Name extends UnaryOperationName>(
    method: string,
    name: Name,
    ...given: ArgumentsOf<Name>
  ): Promise<ResultOf<Name>> {
    const [parameters = {}, body] = given;
    return this.#sendJson(method, name, parameters, { body }) as Promise<ResultOf<Name>>;
  }

  /** As `call`, for an operation that has no body and may wait for long. */
  wait<Name extends UnaryOperationName>(
    method: string,
    name: Name,
    parameters: ParametersOf<Name>,
    signal: AbortSignal | undefined,
  ): Promise<ResultOf<Name>> {
    return this.#sendJson(method, name, parameters, { signal }) as Promise<ResultOf<Name>>;
  }

  /** Gives the data of each event of a live operation, until its end. */
  async *follow<Name extends LiveOperationName>(
    method: string,
    name: Name,
    parameters: ParametersOf<Name>,
    signal?: AbortSignal,
  ): AsyncGenerator<ResultOf<Name>, void> {
    for (let lastId: string | undefined; ; ) {
      const events = (await this.#sendJson(method, name, parameters, { lastEventId: lastId, signal })) as LiveEvent[];
      for (const { id, event, data } of events) {
        if (event === END) return;
        signal?.throwIfAborted();
        lastId = id;
        yield data as ResultOf<Name>;
      }
    }
  }

  stop(): void {
    this.#connection.stop();
  }

  #sendJson(
    method: string,
    name: OperationName,
    parameters: unknown,
    { body, lastEventId, signal }: { body?: unknown; lastEventId?: string | undefined } & Pick<CallOptions, "signal">,
  ): Promise<unknown> {
    const call = {
      name,
      parameters: serialize("A parameter", parameters) ?? "",
      body: serialize("The data", body),
      lastEventId,
    };
    return this.send(method, (parameters as { instanceId?: string }).instanceId, {
      kind: "api",
      nativeOnly: method,
      plainText: call.body,
      signal,
      request: () => call,
      read: (result) => result,
    });
  }

  /** It waits only for a schema that is asynchronous, so calls go out in the order in which they were made. */
  async #send<Kind extends RequestKind, Result>(
    {
      kind,
      payloads = [],
      plainText,
      request,
      read,
      requestId,
      timeout,
      signal,
      workerCheck,
      nativeOnly,
      needsRevision,
    }: OutgoingRequest<Kind, Result>,
    headers: Headers,
  ): Promise<Result> {
    checkSignal(signal);
    for (const { what, text, schema } of payloads) {
      const valid = schema && validate(what, schema, deserialize(what, text));
      if (valid instanceof Promise) await valid;
    }
    const encoded = payloads.map(({ text }) => this.encoder.encode(text));
    const checkSize: CallOptions["checkSize"] = ({ maxPayloadBytes, sdkRevision = REVISIONS.first }) => {
      if (needsRevision && needsRevision.revision > sdkRevision) throw needsLaterSidecar(needsRevision.feature);
      checkPayloadSize("The data", plainText, maxPayloadBytes);
      for (const [index, { what }] of payloads.entries()) checkPayloadSize(what, encoded[index], maxPayloadBytes);
    };
    const body = encodeRequest(kind, request(encoded, headers));
    const reply = await this.#connection.call(body, { requestId, timeout, signal, workerCheck, nativeOnly, checkSize });
    return read?.(decodeReply(kind, reply)) as Result;
  }
}

/** @internal */
export function withInputAndHeaders(start: StartRequest, input: string | undefined, headers: Headers): StartRequest {
  const tags = toTags(headers);
  return {
    ...start,
    input,
    annotations: tags.length > 0 ? annotate({ ...start.annotations, headers: tags }) : start.annotations,
  };
}
