import { setTimeout as sleep } from "node:timers/promises";
import { type ChannelOptions, Client, type Metadata, type ServiceError } from "@grpc/grpc-js";
import pRetry from "p-retry";
import { messageOf, type PerdureError, UnauthenticatedError, UnavailableError } from "../common/errors.js";
import type { Method } from "../common/protobuf.js";
import { Credentials } from "./credentials.js";
import { type ConnectionOptions, type Endpoint, resolveEndpoints } from "./endpoint.js";
import { type Frame, FramedStream } from "./framed-stream.js";
import { SidecarDefinition, type Welcome } from "./gen/perdure/v1/sidecar.js";
import { refusalOf, STANDARD_METHODS, TaskHubClient } from "./standard/task-hub-client.js";

export type Incoming = { kind?: { $case: string; value: unknown } | undefined };
export type StreamMethod<In, Out> = Method<Frame<Out>, Frame<In>>;

/** One connected stream. Nothing sent through it reaches a later one. */
export interface Session<Out> {
  readonly welcome: Welcome;
  send(message: Out): void;
}

export interface ConnectionListener<In, Out> {
  opened(session: Session<Out>): void;
  message(message: In): void;
  /** The stream broke, or an attempt to open one failed. Another attempt follows. */
  down(error: PerdureError): void;
  /** The server speaks only the standard protocol. Once this has resolved, another attempt follows. */
  fallBack(hub: TaskHubClient, closed: AbortSignal): Promise<void>;
}

const HANDSHAKE_TIMEOUT = 3_000;
const FIRST_PAUSE = 25;
const MAX_PAUSE = 500;
const CREDENTIAL_ERROR_CODES = new Set(["UNAUTHENTICATED", "FORBIDDEN", "LIMIT_EXCEEDED", "INVALID_ARGUMENT"]);

export const CHANNEL_OPTIONS: ChannelOptions = {
  "grpc.enable_channelz": 0,
  "grpc-node.flow_control_window": 4 * 1024 * 1024,
};

/** Keeps a stream open to one of the sidecars, from `open` until `close`. */
export class Connection<In extends Incoming, Out> {
  readonly #method: StreamMethod<In, Out>;
  readonly #listener: ConnectionListener<In, Out>;
  readonly #options: ConnectionOptions;
  readonly #endpoints: Endpoint[];
  readonly #credentials: Credentials;
  #nextEndpoint = 0;
  #closing: AbortController | undefined;

  constructor(method: StreamMethod<In, Out>, options: ConnectionOptions, listener: ConnectionListener<In, Out>) {
    this.#method = method;
    this.#listener = listener;
    this.#options = options;
    this.#endpoints = resolveEndpoints(options);
    this.#credentials = new Credentials(options);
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
    const backoff = { retries: Number.POSITIVE_INFINITY, minTimeout: FIRST_PAUSE, maxTimeout: MAX_PAUSE };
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
  async #connect(signal: AbortSignal): Promise<void> {
    const endpoint = this.#endpoints[this.#nextEndpoint % this.#endpoints.length] as Endpoint;
    const metadata = await this.#credentials.metadata().catch((error) => this.#refused(error, signal));
    signal.throwIfAborted();
    const channel = this.#dial(endpoint);
    const hub = new RenewingHub(channel, metadata, this.#credentials);
    const { welcomed, cause } = await this.#runSession(channel, metadata, signal);
    const wasRefused = !welcomed && cause !== undefined && "code" in cause;
    if (wasRefused && (await hub.confirmNoNativeStream(HANDSHAKE_TIMEOUT)) && !signal.aborted) {
      const close = (): void => hub.close();
      signal.addEventListener("abort", close);
      await this.#listener.fallBack(hub, signal).finally(() => signal.removeEventListener("abort", close));
      return sleep(MAX_PAUSE, undefined, { signal });
    }
    hub.close();
    const refusal = wasRefused && refusalOf(cause as ServiceError);
    if (refusal && CREDENTIAL_ERROR_CODES.has(refusal.code)) this.#refused(refusal, signal);
    if (cause && !signal.aborted) {
      this.#nextEndpoint++;
      this.#listener.down(unreachable(endpoint, cause));
    }
    if (!welcomed) throw new Error("no connection");
  }

  #refused(error: PerdureError, signal: AbortSignal): never {
    if (!signal.aborted) this.#listener.down(error);
    throw error;
  }

  /** Resolves when the stream has ended, with the cause unless this side ended it. */
  #runSession(
    channel: Client,
    metadata: Metadata,
    signal: AbortSignal,
  ): Promise<{ welcomed: boolean; cause?: Error | undefined }> {
    const stream = channel.makeBidiStreamRequest(
      `/${SidecarDefinition.fullName}/${this.#method.name}`,
      (frame: Buffer) => frame,
      (bytes) => this.#method.responseType.decode(bytes),
      metadata,
    );
    return new Promise((resolve) => {
      let welcomed = false;
      const lost = (cause?: Error): void => {
        clearTimeout(handshake);
        signal.removeEventListener("abort", disconnect);
        framed.close();
        stream.cancel();
        resolve({ welcomed, cause });
      };
      const disconnect = (): void => lost();
      const message = (received: In): void => {
        if (received.kind?.$case !== "welcome") return this.#listener.message(received);
        const welcome = received.kind.value as Welcome;
        welcomed = true;
        clearTimeout(handshake);
        framed.keepAlive(welcome.leaseMs);
        this.#listener.opened({ welcome, send: (out) => framed.send(out) });
      };
      const format = { incoming: this.#method.responseType, outgoing: this.#method.requestType };
      const framed = new FramedStream<In, Out>(stream, format, { message, lost });
      const handshake = setTimeout(() => lost(new Error("it did not answer")), HANDSHAKE_TIMEOUT);
      signal.addEventListener("abort", disconnect);
    });
  }

  /** Each attempt has a channel of its own: a shared one would keep a silent socket, and add its own backoff. */
  #dial({ host, port, tls }: Endpoint): Client {
    return new Client(`dns:${host}:${port}`, this.#credentials.forChannel(tls), {
      ...CHANNEL_OPTIONS,
      "grpc.max_receive_message_length": -1,
      "grpc.use_local_subchannel_pool": 1,
      "grpc.primary_user_agent": "perdure",
      "grpc.enable_retries": 0,
      "grpc.initial_reconnect_backoff_ms": MAX_PAUSE,
      "grpc.max_reconnect_backoff_ms": MAX_PAUSE,
      "grpc.enable_http_proxy": 0,
      "grpc.service_config_disable_resolution": 1,
      ...this.#options.grpcOptions,
    });
  }
}

/** The standard protocol shows the credential with each call, and a busy client keeps its hub for longer than a token. */
class RenewingHub extends TaskHubClient {
  readonly #metadata: Metadata;
  readonly #credentials: Credentials;

  constructor(channel: Client, metadata: Metadata, credentials: Credentials) {
    super(channel, metadata);
    this.#metadata = metadata;
    this.#credentials = credentials;
  }

  override async call<In, Out>(method: Method<In, Out>, request: In, signal?: AbortSignal): Promise<Out> {
    for (;;) {
      try {
        return await super.call(method, request, signal);
      } catch (error) {
        if (!(error instanceof UnauthenticatedError && this.#credentials.isRenewable)) throw error;
      }
      await this.#credentials.metadata(this.#metadata);
      // This throws if the new one is no better.
      await super.call(STANDARD_METHODS.hello, {}, signal);
    }
  }
}

function unreachable({ host, port }: Endpoint, cause: Error): UnavailableError {
  const details = "details" in cause ? String(cause.details) : cause.message;
  const refused = details.includes("ECONNREFUSED");
  const advice = refused ? " Check that it is running and that the port is right." : "";
  const reason = refused ? "connection refused" : details.replace(/\.$/, "");
  return new UnavailableError(`Cannot reach the sidecar at ${host}:${port} (${reason}).${advice}`, { cause });
}
