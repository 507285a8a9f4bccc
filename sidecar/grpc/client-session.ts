import { InvalidArgumentError, messageOf, PerdureError, UnauthenticatedError } from "../../src/common/errors.js";
import type { Reply, Request } from "../../src/wire/gen/perdure/v1/sidecar.js";
import {
  encodeReply,
  REQUEST_KINDS,
  type RequestKind,
  type RequestOf,
  type Success,
} from "../../src/wire/request-kinds.js";
import type { Operations } from "../operations/operations.js";
import type { Log } from "../runtime/environment.js";
import { Cancellation } from "../runtime/waiters.js";
import { handleRequest } from "./request-handlers.js";
import type { StreamSession, StreamWriter } from "./stream-session.js";

const NO_WAIT = new Cancellation();

function waits<Kind extends RequestKind>(kind: Kind, request: RequestOf<Kind>): boolean {
  return REQUEST_KINDS[kind].waits?.(request) ?? false;
}

function instanceIdOf({ kind }: Request): string | undefined {
  return (kind?.value as { instanceId?: string } | undefined)?.instanceId;
}

/** Answers the calls of one client. Changes are applied in the order in which they were sent. */
export class ClientStreamSession implements StreamSession<Request> {
  readonly #writer: StreamWriter<Reply>;
  readonly #operations: Operations;
  readonly #log: Log;
  readonly #waits = new Map<number, Cancellation>();
  /** The recursive purges that are under way, by their root. */
  readonly #purges = new Map<string, Promise<unknown>>();
  #lastCheck: Promise<unknown> | undefined;

  constructor(writer: StreamWriter<Reply>, operations: Operations, log: Log) {
    this.#writer = writer;
    this.#operations = operations;
    this.#log = log;
  }

  receive(request: Request): void {
    if (request.kind?.$case === "abandon") return this.#waits.get(request.callId)?.cancel();
    void this.#answer(request);
    const pressure = this.#writer.isBackedUp ? this.#writer.drained() : this.#operations.backPressure();
    if (pressure) this.#writer.holdUntil(pressure);
  }

  ended(): void {
    for (const wait of this.#waits.values()) wait.cancel();
  }

  async #answer(request: Request): Promise<void> {
    const { callId, kind: body } = request;
    // It takes the place of the call that is under way, so it must not be refused for what that one has done.
    if (this.#waits.has(callId)) request.firstTry = false;
    const wait = body && body.$case !== "abandon" && waits(body.$case, body.value) ? this.#beginWait(callId) : NO_WAIT;
    let kind: Reply["kind"];
    let missingWorker: string | undefined;
    try {
      kind = await this.#performInOrder(request, wait);
      if (kind?.$case !== "json") kind = this.#operations.principal.secrets?.hideIn("message", kind) ?? kind;
      if (request.checkWorkers || this.#lastCheck) missingWorker = await this.#checkWorkersInOrder(request);
    } catch (error) {
      // The client sends it again on a new stream, perhaps with a new token.
      if (error instanceof UnauthenticatedError) return this.#writer.disconnect(error.message);
      if (!(error instanceof PerdureError)) this.#log.error({ err: error }, "a call failed unexpectedly");
      const code = error instanceof PerdureError ? error.code : "INTERNAL";
      kind = { $case: "refusal", value: { code, message: messageOf(error) } };
    }
    if (this.#waits.get(callId) === wait) this.#waits.delete(callId);
    if (!wait.isCancelled) this.#writer.send({ callId, kind, missingWorker });
  }

  /** A large tree's root is purged in the last of several commits, which a later call for that id must not overtake. */
  #performInOrder(request: Request, wait: Cancellation): Promise<Success> {
    const instanceId = instanceIdOf(request);
    const earlier = instanceId === undefined ? undefined : this.#purges.get(instanceId);
    const answer = earlier ? earlier.then(() => this.#perform(request, wait)) : this.#perform(request, wait);
    if (request.kind?.$case === "purge" && request.kind.value.recursive) {
      const root = request.kind.value.instanceId;
      const forget = (): boolean => this.#purges.get(root) === ended && this.#purges.delete(root);
      const ended: Promise<unknown> = answer.then(forget, forget);
      this.#purges.set(root, ended);
    }
    return answer;
  }

  async #perform({ requestId, firstTry, kind }: Request, wait: Cancellation): Promise<Success> {
    if (!kind || kind.$case === "abandon")
      throw new InvalidArgumentError("This sidecar does not know that call. Upgrade it to the release of the client.");
    const identity = requestId === undefined ? undefined : { id: requestId, firstTry };
    return encodeReply(kind.$case, await handleRequest(kind.$case, kind.value, this.#operations, identity, wait));
  }

  /** The replies after one that waits for its check wait too, so that they keep their order. */
  #checkWorkersInOrder(request: Request): Promise<string | undefined> {
    // The call has succeeded, whatever becomes of this.
    const finding = request.checkWorkers ? this.#findMissingWorker(request).catch(() => undefined) : undefined;
    const check = Promise.resolve(this.#lastCheck).then(() => finding);
    this.#lastCheck = check;
    void check.then(() => {
      if (this.#lastCheck === check) this.#lastCheck = undefined;
    });
    return check;
  }

  async #findMissingWorker({ kind }: Request): Promise<string | undefined> {
    const { missingWorkers } = this.#operations;
    if (kind?.$case === "get") return missingWorkers.ofInstance(kind.value.instanceId);
    if (kind?.$case === "start") return missingWorkers.ofStart(kind.value);
    return kind?.$case === "raise" && kind.value.orStart ? missingWorkers.ofStart(kind.value.orStart) : undefined;
  }

  #beginWait(callId: number): Cancellation {
    const wait = new Cancellation();
    this.#waits.get(callId)?.cancel();
    this.#waits.set(callId, wait);
    return wait;
  }
}
