import { randomUUID } from "node:crypto";
import { once } from "node:events";
import {
  errorFromCode,
  InvalidStateError,
  needsPerdure,
  type PerdureError,
  UnavailableError,
} from "../common/errors.js";
import { createLogger } from "../common/logger.js";
import { clearTimeout, setLongTimeout, setTimeout } from "../common/timers.js";
import type { Session } from "../wire/connection.js";
import type { ConnectionOptions } from "../wire/endpoint.js";
import { type Reply, type Request, SidecarDefinition, type Welcome } from "../wire/gen/perdure/v1/sidecar.js";
import { REQUEST_KINDS, type RequestBody, type Success } from "../wire/request-kinds.js";
import type { TaskHubClient } from "../wire/standard/task-hub-client.js";
import { IN_PROCESS, type Transport, transportFor } from "../wire/transport.js";
import { AbortListeners } from "./abort-listeners.js";
import type { WorkerCheck } from "./missing-workers.js";
import { StandardCall } from "./standard-call.js";

export interface CallOptions {
  /** Chosen by the user, who may have sent it before. */
  requestId?: string | undefined;
  /** Throws if the request is too large to send. A message past the transport's limit would break the stream. */
  checkSize?: (limits: Welcome) => void;
  /** Names what the standard protocol cannot carry, in a call that it otherwise could. */
  nativeOnly?: string | undefined;
  timeout?: { millis: number; error: () => Error } | undefined;
  signal?: AbortSignal | undefined;
  workerCheck?: WorkerCheck | undefined;
}

interface Call {
  readonly request: Request & { kind: RequestBody };
  readonly checkSize: CallOptions["checkSize"];
  readonly resolve: (reply: Success) => void;
  readonly reject: (error: unknown) => void;
  readonly cancelTimeout: (() => void) | undefined;
  readonly stopListening: (() => void) | undefined;
  readonly onMissingWorker: WorkerCheck["onMissing"] | undefined;
  readonly cancelWorkerCheck: (() => void) | undefined;
  readonly nativeOnly: string | undefined;
  standard?: StandardCall;
  /** When the sidecar first answered that it cannot serve for now. */
  refusedAt?: number;
}

const IDLE_DISCONNECT_DELAY = 1_000;
const RETRY_PAUSE = 200;
/** A worker that is started together with its client has connected by then. */
const WORKER_CHECK_DELAY = 3_000;

/** Carries a client's calls to a sidecar. Each is sent again after a broken connection, and its request id makes that safe. */
export class ClientConnection {
  readonly #transport: Transport;
  readonly #connectTimeout: number;
  /** The test kit fails a wait that nobody can serve. */
  readonly #checksWorkers: boolean;
  readonly #pending = new Map<number, Call>();
  readonly #abortListeners = new AbortListeners();
  #session: Session<Request> | undefined;
  #hub: TaskHubClient | undefined;
  #lastCallId = 0;
  #lastError: UnavailableError | undefined;
  #cancelGivingUp: (() => void) | undefined;
  #idleTimer: NodeJS.Timeout | undefined;
  #stopped = false;

  constructor(options: ConnectionOptions, connectTimeout: number) {
    this.#connectTimeout = connectTimeout;
    this.#checksWorkers = !(IN_PROCESS in options);
    this.#transport = transportFor<Reply, Request>(SidecarDefinition.methods.call, options, {
      opened: (session) => this.#opened(session),
      message: (reply) => this.#receive(reply),
      down: (error) => this.#down(error),
      limited: (error) => createLogger(options.logger).warn(error.message),
      fallBack: (hub, closed) => this.#fallBack(hub, closed),
    });
  }

  call(kind: RequestBody, options: CallOptions = {}): Promise<Success> {
    const { requestId, checkSize, timeout, signal, nativeOnly } = options;
    const workerCheck = this.#checksWorkers ? options.workerCheck : undefined;
    if (this.#stopped) return Promise.reject(new InvalidStateError("This client has been stopped."));
    if (signal?.aborted) return Promise.reject(signal.reason);
    const callId = (this.#lastCallId % 0xffff_ffff) + 1;
    this.#lastCallId = callId;
    const request = {
      callId,
      requestId: requestId ?? (REQUEST_KINDS[kind.$case].needsRequestId ? randomUUID() : undefined),
      firstTry: requestId === undefined,
      checkWorkers: workerCheck && workerCheck.waitsFor === undefined ? true : undefined,
      kind,
    };
    return new Promise((resolve, reject) => {
      const cancelTimeout = timeout && setLongTimeout(() => this.#timeOut(callId, timeout.error()), timeout.millis);
      const stopListening = signal && this.#abortListeners.add(signal, () => this.#abandon(callId, signal.reason));
      const call = {
        request,
        checkSize,
        resolve,
        reject,
        cancelTimeout,
        stopListening,
        onMissingWorker: workerCheck?.onMissing,
        cancelWorkerCheck: workerCheck && this.#checkWorkersLater(workerCheck),
        nativeOnly: nativeOnly ?? (requestId && "A request id"),
      };
      this.#pending.set(callId, call);
      this.#transport.open();
      this.#send(call);
    });
  }

  stop(): void {
    this.#stopped = true;
    this.#failAll(new InvalidStateError("The client was stopped before this call had its answer."));
  }

  /** Returns the function that cancels the check. */
  #checkWorkersLater({ waitsFor: instanceId, onMissing }: WorkerCheck): (() => void) | undefined {
    if (instanceId === undefined) return undefined;
    return setLongTimeout(() => {
      if (!this.#session) return;
      const workerCheck = { waitsFor: undefined, onMissing };
      // The wait itself reports whatever goes wrong.
      this.call({ $case: "get", value: { instanceId, payloads: false } }, { workerCheck }).catch(() => {});
    }, WORKER_CHECK_DELAY);
  }

  #send(call: Call): void {
    if (this.#hub) return this.#sendStandard(call, this.#hub);
    if (!this.#session || !this.#pending.has(call.request.callId)) return;
    try {
      call.checkSize?.(this.#session.welcome);
      this.#session.send(call.request);
      call.request.firstTry = false;
    } catch (error) {
      this.#take(call.request.callId)?.reject(error);
    }
  }

  #sendStandard(call: Call, hub: TaskHubClient): void {
    const { callId, kind } = call.request;
    if (call.nativeOnly) return this.#take(callId)?.reject(needsPerdure(call.nativeOnly));
    call.standard = new StandardCall(hub, this.#connectTimeout);
    call.standard.perform(kind).then(
      (reply) => this.#take(callId)?.resolve(reply),
      (error) => this.#take(callId)?.reject(error),
    );
  }

  #receive({ callId, kind, missingWorker }: Reply): void {
    if (missingWorker !== undefined) this.#pending.get(callId)?.onMissingWorker?.(missingWorker);
    if (kind?.$case === "welcome") return;
    if (kind?.$case !== "refusal") return this.#take(callId)?.resolve(kind);
    const error = errorFromCode(kind.value.code, kind.value.message);
    const call = this.#pending.get(callId);
    if (call && error instanceof UnavailableError) {
      call.refusedAt ??= performance.now();
      if (performance.now() - call.refusedAt < this.#connectTimeout) return this.#sendLater(call);
    }
    this.#take(callId)?.reject(error);
  }

  #sendLater(call: Call): void {
    const session = this.#session;
    // A new session sends every pending call by itself.
    setTimeout(() => this.#session === session && this.#send(call), RETRY_PAUSE).unref();
  }

  #timeOut(callId: number, error: Error): void {
    this.#abandon(callId, this.#session ? error : (this.#lastError ?? error));
  }

  #abandon(callId: number, error: unknown): void {
    this.#session?.send({ callId, firstTry: true, kind: { $case: "abandon", value: {} } });
    this.#take(callId)?.reject(error);
  }

  #take(callId: number): Call | undefined {
    const call = this.#pending.get(callId);
    this.#pending.delete(callId);
    call?.cancelTimeout?.();
    call?.stopListening?.();
    call?.cancelWorkerCheck?.();
    call?.standard?.abandon();
    if (this.#pending.size === 0) this.#disconnectWhenIdle();
    return call;
  }

  /** An open stream would keep a program alive that has nothing left to do. */
  #disconnectWhenIdle(): void {
    this.#idleTimer?.refresh();
    this.#idleTimer ??= setTimeout(() => this.#pending.size === 0 && this.#disconnect(), IDLE_DISCONNECT_DELAY);
  }

  #opened(session: Session<Request>): void {
    this.#session = session;
    this.#endOutage();
    for (const call of this.#pending.values()) this.#send(call);
  }

  /** It lasts until the client hangs up, since the channel reconnects by itself. */
  async #fallBack(hub: TaskHubClient, closed: AbortSignal): Promise<void> {
    this.#hub = hub;
    this.#endOutage();
    const closing = once(closed, "abort");
    for (const call of this.#pending.values()) this.#send(call);
    await closing;
  }

  #down(error: PerdureError): void {
    // Waiting would not mend the credential.
    if (!(error instanceof UnavailableError)) return this.#failAll(error);
    this.#session = undefined;
    this.#lastError = error;
    this.#cancelGivingUp ??= setLongTimeout(() => this.#failAll(this.#lastError), this.#connectTimeout);
  }

  #endOutage(): void {
    this.#cancelGivingUp?.();
    this.#cancelGivingUp = undefined;
    this.#lastError = undefined;
  }

  #failAll(error: unknown): void {
    for (const callId of this.#pending.keys()) this.#take(callId)?.reject(error);
    this.#disconnect();
  }

  #disconnect(): void {
    this.#transport.close();
    this.#hub = undefined;
    this.#session = undefined;
    this.#endOutage();
    clearTimeout(this.#idleTimer);
    this.#idleTimer = undefined;
  }
}
