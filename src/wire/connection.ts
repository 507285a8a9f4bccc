import { setTimeout as sleep } from "node:timers/promises";
import { type ChannelOptions, Client, credentials, Metadata } from "@grpc/grpc-js";
import pRetry from "p-retry";
import { messageOf, UnavailableError } from "../errors.js";
import type { Codec } from "./codec.js";
import { type ConnectionOptions, type Endpoint, resolveEndpoints } from "./endpoint.js";
import { SidecarDefinition, type Welcome } from "./gen/perdure/v1/sidecar.js";
import { type Frame, Link } from "./link.js";

interface Method<In, Out> {
  name: string;
  requestType: Codec<Frame<Out>>;
  responseType: Codec<Frame<In>>;
}

/** One connected stream. Nothing sent through it reaches a later one. */
export interface Session<Out> {
  readonly welcome: Welcome;
  send(message: Out): void;
}

export interface ConnectionListener<In, Out> {
  opened(session: Session<Out>): void;
  message(message: In): void;
  /** The stream broke, or an attempt to open one failed. Another attempt follows. */
  down(error: UnavailableError): void;
}

const HANDSHAKE_TIMEOUT = 3_000;
const FIRST_PAUSE = 25;
const LONGEST_PAUSE = 500;

export const CHANNEL_OPTIONS: ChannelOptions = {
  "grpc.enable_channelz": 0,
  "grpc-node.flow_control_window": 4 * 1024 * 1024,
};

/** Keeps a stream open to one of the sidecars, from `open` until `close`. */
export class Connection<In extends { kind?: { $case: string; value: unknown } | undefined }, Out> {
  readonly #method: Method<In, Out>;
  readonly #listener: ConnectionListener<In, Out>;
  readonly #options: ConnectionOptions;
  readonly #endpoints: Endpoint[];
  #nextEndpoint = 0;
  #closing: AbortController | undefined;

  constructor(method: Method<In, Out>, options: ConnectionOptions, listener: ConnectionListener<In, Out>) {
    this.#method = method;
    this.#listener = listener;
    this.#options = options;
    this.#endpoints = resolveEndpoints(options);
  }

  open(): void {
    if (this.#closing) return;
    this.#closing = new AbortController();
    void this.#stayConnected(this.#closing.signal);
  }

  close(): void {
    this.#closing?.abort();
    this.#closing = undefined;
  }

  async #stayConnected(signal: AbortSignal): Promise<void> {
    const backoff = { retries: Number.POSITIVE_INFINITY, minTimeout: FIRST_PAUSE, maxTimeout: LONGEST_PAUSE };
    try {
      for (;;) {
        await pRetry(() => this.#connect(signal), { ...backoff, randomize: true, signal });
        await sleep(FIRST_PAUSE, undefined, { signal });
      }
    } catch (error) {
      if (!signal.aborted) this.#listener.down(new UnavailableError(messageOf(error), { cause: error }));
    }
  }

  /** Rejects if no stream came about. Otherwise it resolves when that stream has ended. */
  #connect(signal: AbortSignal): Promise<void> {
    const endpoint = this.#endpoints[this.#nextEndpoint % this.#endpoints.length] as Endpoint;
    const { channel, stream } = this.#dial(endpoint);
    return new Promise((resolve, reject) => {
      let welcomed = false;
      const hangUp = (): void => {
        clearTimeout(handshake);
        signal.removeEventListener("abort", hangUp);
        link.close();
        stream.cancel();
        channel.close();
        if (welcomed) resolve();
        else reject(new Error("no connection"));
      };
      const lost = (cause: Error): void => {
        hangUp();
        this.#nextEndpoint++;
        this.#listener.down(unreachable(endpoint, cause));
      };
      const message = (received: In): void => {
        if (received.kind?.$case !== "welcome") return this.#listener.message(received);
        const welcome = received.kind.value as Welcome;
        welcomed = true;
        clearTimeout(handshake);
        link.keepAlive(welcome.leaseMs);
        this.#listener.opened({ welcome, send: (out) => link.send(out) });
      };
      const format = { incoming: this.#method.responseType, outgoing: this.#method.requestType };
      const link = new Link<In, Out>(stream, format, { message, lost });
      const handshake = setTimeout(() => lost(new Error("it did not answer")), HANDSHAKE_TIMEOUT);
      signal.addEventListener("abort", hangUp);
    });
  }

  /** Each attempt has a channel of its own: a shared one would keep a silent socket, and add its own backoff. */
  #dial({ host, port, tls }: Endpoint) {
    const channel = new Client(`dns:${host}:${port}`, tls ? credentials.createSsl() : credentials.createInsecure(), {
      ...CHANNEL_OPTIONS,
      "grpc.max_receive_message_length": -1,
      "grpc.use_local_subchannel_pool": 1,
      "grpc.enable_retries": 0,
      "grpc.enable_http_proxy": 0,
      "grpc.service_config_disable_resolution": 1,
      ...this.#options.grpcOptions,
    });
    const metadata = new Metadata();
    const token = this.#options.daprApiToken ?? process.env.DAPR_API_TOKEN;
    if (token) metadata.set("dapr-api-token", token);
    const stream = channel.makeBidiStreamRequest(
      `/${SidecarDefinition.fullName}/${this.#method.name}`,
      (frame: Buffer) => frame,
      (bytes) => this.#method.responseType.decode(bytes),
      metadata,
    );
    return { channel, stream };
  }
}

function unreachable({ host, port }: Endpoint, cause: Error): UnavailableError {
  const details = "details" in cause ? String(cause.details) : cause.message;
  const refused = details.includes("ECONNREFUSED");
  const advice = refused ? " Check that it is running and that the port is right." : "";
  const reason = refused ? "connection refused" : details.replace(/\.$/, "");
  return new UnavailableError(`Cannot reach the sidecar at ${host}:${port} (${reason}).${advice}`, { cause });
}
