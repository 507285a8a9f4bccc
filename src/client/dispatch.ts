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
import { annotate } from "../common/history-events.js";
import { checkPayloadSize, deserialize, serialize } from "../common/payload.js";
import { END, type LiveEvent } from "../triggers/http.js";
import type { ConnectionOptions } from "../wire/endpoint.js";
import type { Request, StartRequest } from "../wire/gen/perdure/v1/sidecar.js";
import { type Answer, type CallOptions, Calls } from "./calls.js";

/** @internal */
export interface Payload {
  readonly what: string;
  readonly text: string | undefined;
  readonly schema?: Schema | undefined;
}

/** @internal */
export interface Dispatched<T> extends Omit<CallOptions, "checkSize"> {
  /** Each is checked against its schema and sealed, and `request` gets them in this order. */
  readonly payloads?: readonly Payload[];
  /** What it carries beside those. */
  readonly plainText?: string | undefined;
  request(encoded: (string | undefined)[], headers: Headers): NonNullable<Request["kind"]>;
  read?(answer: Answer): T;
}

/**
 * What every call of a client goes through: middleware, schemas and the codec.
 * @internal
 */
export class Dispatch {
  readonly encoder: PayloadEncoder;
  readonly #calls: Calls;
  readonly #layers: NonNullable<Middleware["client"]>[];

  constructor(
    options: ConnectionOptions & { middleware?: readonly Middleware[]; codec?: PayloadCodec },
    connectTimeout: number,
  ) {
    this.encoder = new PayloadEncoder(options.codec);
    this.#layers = layersOf(options.middleware, "client");
    this.#calls = new Calls(options, connectTimeout);
  }

  call<T = void>(method: string, instanceId: string | undefined, dispatched: Dispatched<T>): Promise<T> {
    const call: ClientCall = { method, instanceId, headers: {} };
    if (this.#layers.length === 0) return this.#send(dispatched, call.headers);
    return throughLayers(this.#layers, call, () => this.#send(dispatched, call.headers)) as Promise<T>;
  }

  /** Calls an operation of the REST API. Its body is plain text, since the sidecar reads it. */
  api<T>(
    method: string,
    name: string,
    parameters: { instanceId?: string; [name: string]: unknown },
    body?: unknown,
    lastEventId?: string,
  ): Promise<T> {
    const value = {
      name,
      parameters: serialize("A parameter", parameters) ?? "",
      body: serialize("The data", body),
      lastEventId,
    };
    return this.call(method, parameters.instanceId, {
      nativeOnly: method,
      plainText: value.body,
      request: () => ({ $case: "api", value }),
      read: jsonIn<T>,
    });
  }

  /** Gives the data of each event of a live operation, until its end. */
  async *follow<T>(method: string, name: string, parameters: Parameters<Dispatch["api"]>[2]): AsyncGenerator<T, void> {
    for (let lastId: string | undefined; ; ) {
      for (const { id, event, data } of await this.api<LiveEvent[]>(method, name, parameters, undefined, lastId)) {
        if (event === END) return;
        lastId = id;
        yield data as T;
      }
    }
  }

  stop(): void {
    this.#calls.stop();
  }

  /** It waits only for a schema that is asynchronous, so calls go out in the order in which they were made. */
  async #send<T>(
    { payloads = [], plainText, request, read, requestId, timeout, nativeOnly }: Dispatched<T>,
    headers: Headers,
  ): Promise<T> {
    for (const { what, text, schema } of payloads) {
      const valid = schema && validate(what, schema, deserialize(what, text));
      if (valid instanceof Promise) await valid;
    }
    const encoded = payloads.map(({ text }) => this.encoder.encode(text));
    const checkSize: CallOptions["checkSize"] = ({ maxPayloadBytes }) => {
      checkPayloadSize("The data", plainText, maxPayloadBytes);
      for (const [index, { what }] of payloads.entries()) checkPayloadSize(what, encoded[index], maxPayloadBytes);
    };
    const answer = await this.#calls.call(request(encoded, headers), { requestId, timeout, nativeOnly, checkSize });
    return read?.(answer) as T;
  }
}

/** @internal */
export function jsonIn<T>(answer: Answer): T {
  return (answer?.$case === "json" ? JSON.parse(answer.value) : undefined) as T;
}

/** @internal */
export function completeStart(start: StartRequest, input: string | undefined, headers: Headers): StartRequest {
  const tags = toTags(headers);
  return {
    ...start,
    input,
    annotations: tags.length > 0 ? annotate({ ...start.annotations, headers: tags }) : start.annotations,
  };
}
