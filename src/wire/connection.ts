import { setTimeout as sleep } from "node:timers/promises";
import { type ChannelOptions, Client, type Metadata, type ServiceError, status } from "@grpc/grpc-js";
import { messageOf, PerdureError, UnavailableError } from "../common/errors.js";
import type { Method } from "../common/protobuf.js";
import { BodyLimitProbe } from "./body-limit.js";
import { API_KEY_HEADER, Credentials } from "./credentials.js";
import { type ConnectionOptions, type Endpoint, resolveEndpoints } from "./endpoint.js";
import { type Frame, FramedStream } from "./framed-stream.js";
import { type Renewal, SidecarDefinition, type Welcome } from "./gen/perdure/v1/sidecar.js";
import { LimitedSender } from "./limited-sender.js";
import { streamsAreLimited, unreachable } from "./proxy-errors.js";
import { RenewingHub } from "./standard/renewing-hub.js";
import { NATIVE_MARKER, refusalOf, type TaskHubClient } from "./standard/task-hub-client.js";
import { StreamRenewal } from "./stream-renewal.js";
import { shuffledTargetOf, type Target, targetOf } from "./targets.js";

export type Outgoing = { callId: number };
export type Incoming = {
  callId: number;
  kind?: { $case: string; value: unknown } | undefined;
  renewal?: Renewal | undefined;
};
export type StreamMethod<In, Out> = Method<Frame<Out>, Frame<In>>;

/** One connected stream. Nothing sent through it reaches a later one. */
export interface Session<Out> {
  readonly welcome: Welcome;
  /** Throws `LimitExceededError` if the message is known to be too large for a proxy on the way. */
  send(message: Out): void;
}

export interface ConnectionListener<In, Out> {
  opened(session: Session<Out>): void;
  message(message: In): void;
  /** The stream broke, or an attempt to open one failed. Another attempt follows. */
  down(error: PerdureError, isReported?: boolean): void;
  /** A proxy limits the size of a stream. From now on, `down` has `isReported` when that is the cause. */
  limited?(error: PerdureError): void;
  /** Sent before a stream is replaced on account of such a proxy. Its answer is waited for. */
  readonly farewell?: Out;
  /** The credential could not be renewed, but is still valid. Further attempts follow. */
  renewalFailed?(error: unknown): void;
  /** The server speaks only the standard protocol. Once this has resolved, another attempt follows. */
  fallBack(hub: TaskHubClient, closed: AbortSignal): Promise<void>;
}

interface SessionEnd {
  readonly welcomed: boolean;
  /** Absent if this side ended it. */
  readonly cause: Error | undefined;
  readonly sentBytes: number;
  /** A sidecar does not name itself in the header `server`, and a proxy does. */
  readonly isProxied: boolean;
}

/** How an attempt went: there was no stream, one that broke at once, or one that did its job. */
type Attempt = "failed" | "brief" | "sound";

const HANDSHAKE_TIMEOUT = 3_000;
const FIRST_PAUSE = 25;
const MAX_PAUSE = 500;
/** A stream that breaks sooner does not end the backoff. It costs more than a refusal, so the pauses grow to this. */
const BRIEF_STREAM = 1_000;
const CREDENTIAL_ERROR_CODES = new Set(["UNAUTHENTICATED", "FORBIDDEN", "LIMIT_EXCEEDED", "INVALID_ARGUMENT"]);

export const CHANNEL_OPTIONS: ChannelOptions = {
  "grpc.enable_channelz": 0,
  "grpc-node.flow_control_window": 4 * 1024 * 1024,
};

/** Keeps a stream open to one of the sidecars, from `open` until `close`. */
export class Connection<In extends Incoming, Out extends Outgoing> {
  readonly #method: StreamMethod<In, Out>;
  readonly #listener: ConnectionListener<In, Out>;
  readonly #options: ConnectionOptions;
  readonly #endpoints: Endpoint[];
  readonly #credentials: Credentials;
  #nextEndpoint = 0;
  /** Whether a sidecar has failed since the last welcome. */
  #hasFailed = false;
  /** How many bytes a proxy lets one stream carry, once it has ended one for that. */
  #bodyLimit: number | undefined;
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
    this.#credentials.keepTenant(undefined);
  }

  async #stayConnected(signal: AbortSignal): Promise<void> {
    let pause = FIRST_PAUSE;
    while (!signal.aborted) {
      const attempt = await this.#connect(signal).catch((error): Attempt => {
        const known = error instanceof PerdureError ? error : new UnavailableError(messageOf(error), { cause: error });
        if (!signal.aborted) this.#listener.down(known);
        return "failed";
      });
      if (attempt === "sound") pause = FIRST_PAUSE;
      pause = Math.min(pause, attempt === "brief" ? BRIEF_STREAM : MAX_PAUSE);
      // At random, or peers that try in step could each get the same sidecar from a round robin every time.
      await sleep(pause * (1 - Math.random() / 3), undefined, { signal }).catch(() => {});
      pause *= 2;
    }
  }

  /** Resolves when the stream has ended, or none came about. */
  async #connect(signal: AbortSignal): Promise<Attempt> {
    const endpoint = this.#endpoints[this.#nextEndpoint % this.#endpoints.length] as Endpoint;
    const metadata = await this.#credentials.metadata();
    const target = this.#hasFailed ? await shuffledTargetOf(endpoint) : targetOf(endpoint);
    signal.throwIfAborted();
    const channel = this.#dial(endpoint, target);
    const hub = new RenewingHub(channel, metadata, this.#credentials, (error) => this.#listener.renewalFailed?.(error));
    const probe = new BodyLimitProbe(channel, metadata);
    if (this.#bodyLimit && (await probe.isLifted(this.#bodyLimit))) this.#bodyLimit = undefined;
    const startedAt = performance.now();
    const end = await this.#runSession(channel, metadata, probe, signal);
    const isBrief = performance.now() - startedAt < BRIEF_STREAM;
    const refusal = end.welcomed ? undefined : statusIn(end.cause);
    // A sidecar that has said what it is needs no `Hello`, which would use up the next one's turn at a round robin.
    const mayBeStandard = refusal && refusal.metadata.get(NATIVE_MARKER).length === 0;
    if (mayBeStandard && (await hub.confirmNoNativeStream(HANDSHAKE_TIMEOUT)) && !signal.aborted) {
      return this.#fallBack(hub, signal);
    }
    const wasReset = end.isProxied && statusIn(end.cause)?.code === status.INTERNAL;
    const limit = wasReset ? await probe.findBelow(end.sentBytes) : undefined;
    hub.close();
    signal.throwIfAborted();
    const error = refusal && refusalOf(refusal);
    if (error && CREDENTIAL_ERROR_CODES.has(error.code)) throw error;
    if (end.cause && !limit) {
      this.#moveOn();
      this.#listener.down(unreachable(endpoint, end.cause));
      if (!end.welcomed) return "failed";
      return isBrief ? "brief" : "sound";
    }
    const bodyLimit = this.#reportBodyLimit(endpoint, limit);
    return isBrief && (limit || end.sentBytes < bodyLimit / 2) ? "brief" : "sound";
  }

  /** The proxy has ended the stream at the limit that was then `found`, or this side has ended it before the known one. */
  #reportBodyLimit(endpoint: Endpoint, found: number | undefined): number {
    const limit = found ?? this.#bodyLimit ?? 0;
    const error = streamsAreLimited(endpoint, limit);
    if (limit !== this.#bodyLimit) this.#listener.limited?.(error);
    this.#bodyLimit = limit;
    this.#listener.down(error, true);
    return limit;
  }

  #moveOn(): void {
    this.#nextEndpoint++;
    this.#hasFailed = true;
  }

  async #fallBack(hub: TaskHubClient, signal: AbortSignal): Promise<Attempt> {
    const close = (): void => hub.close();
    signal.addEventListener("abort", close);
    await this.#listener.fallBack(hub, signal).finally(() => signal.removeEventListener("abort", close));
    // A server that answers a `Hello` may still be unable to hand out work.
    if (!signal.aborted) this.#moveOn();
    await sleep(MAX_PAUSE, undefined, { signal });
    return "sound";
  }

  /** Resolves when the stream has ended. */
  #runSession(channel: Client, metadata: Metadata, probe: BodyLimitProbe, signal: AbortSignal): Promise<SessionEnd> {
    const stream = channel.makeBidiStreamRequest(
      `/${SidecarDefinition.fullName}/${this.#method.name}`,
      (frame: Buffer) => frame,
      (bytes) => this.#method.responseType.decode(bytes),
      metadata,
    );
    return new Promise((resolve) => {
      let [welcomed, isProxied] = [false, false];
      stream.once("metadata", (headers: Metadata) => {
        isProxied = headers.get("server").length > 0;
      });
      const renewal = new StreamRenewal(this.#credentials, {
        apiKey: metadata.get(API_KEY_HEADER)[0]?.toString(),
        send: (credential) => framed.send({ callId: 0, firstTry: false, credential } as Outgoing as Out),
        failed: (error) => this.#listener.renewalFailed?.(error),
      });
      const lost = (cause?: Error): void => {
        clearTimeout(handshake);
        renewal.timer.stop();
        signal.removeEventListener("abort", disconnect);
        limited?.close();
        framed.close();
        stream.cancel();
        resolve({ welcomed, cause, isProxied, sentBytes: framed.sentBytes });
      };
      const disconnect = (): void => lost();
      const message = (received: In): void => {
        if (received.renewal) return renewal.answered(received.renewal);
        limited?.answered(received.callId);
        if (received.kind?.$case !== "welcome") return this.#listener.message(received);
        const welcome = received.kind.value as Welcome;
        welcomed = true;
        this.#hasFailed = false;
        clearTimeout(handshake);
        framed.keepAlive(welcome.leaseMs);
        if (this.#credentials.isRenewable) {
          this.#credentials.keepTenant(welcome.tenant);
          renewal.timer.accepted(welcome);
        }
        this.#listener.opened({ welcome, send: (out) => (limited ?? framed).send(out) });
      };
      const format = { incoming: this.#method.responseType, outgoing: this.#method.requestType };
      const framed = new FramedStream<In, Out>(stream, format, { message, lost });
      const limited = this.#bodyLimit
        ? new LimitedSender(this.#bodyLimit, {
            framed,
            codec: format.outgoing,
            probe,
            farewell: this.#listener.farewell,
            replace: disconnect,
          })
        : undefined;
      const handshake = setTimeout(() => lost(new Error("it did not answer")), HANDSHAKE_TIMEOUT);
      signal.addEventListener("abort", disconnect);
      if (signal.aborted) disconnect();
    });
  }

  /** Each attempt has a channel of its own: a shared one would keep a silent socket, and add its own backoff. */
  #dial({ tls }: Endpoint, { uri, options }: Target): Client {
    return new Client(uri, this.#credentials.forChannel(tls), {
      ...CHANNEL_OPTIONS,
      "grpc.max_receive_message_length": -1,
      "grpc.use_local_subchannel_pool": 1,
      "grpc.primary_user_agent": "perdure",
      "grpc.enable_retries": 0,
      "grpc.initial_reconnect_backoff_ms": MAX_PAUSE,
      "grpc.max_reconnect_backoff_ms": MAX_PAUSE,
      "grpc.enable_http_proxy": 0,
      "grpc.service_config_disable_resolution": 1,
      ...options,
      ...this.#options.grpcOptions,
    });
  }
}

function statusIn(cause: Error | undefined): ServiceError | undefined {
  return cause && "metadata" in cause ? (cause as ServiceError) : undefined;
}
