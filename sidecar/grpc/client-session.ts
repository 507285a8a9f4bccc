import { InvalidArgumentError, messageOf, PerdureError, UnauthenticatedError } from "../../src/common/errors.js";
import type { Reply, Request } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { callByName } from "../api/endpoints.js";
import type { Action } from "../auth/rules.js";
import type { Operations } from "../operations/operations.js";
import type { Log } from "../runtime/environment.js";
import { Cancellation } from "../runtime/waiters.js";
import type { StreamSession, StreamWriter } from "./stream-session.js";

const NO_WAIT = new Cancellation();

const WAITING = new Set<unknown>(["wait", "query", "update", "stream", "api"]);

type Kind = NonNullable<Request["kind"]>;

/** An operation of the API names its own. */
const ACTIONS: Record<Exclude<Kind["$case"], "abandon" | "api">, Action> = {
  start: "start",
  get: "read",
  wait: "read",
  list: "read",
  history: "read",
  stream: "read",
  getEntity: "read",
  raise: "raise",
  query: "query",
  update: "update",
  publish: "publish",
  signalEntity: "signalEntity",
  suspend: "suspend",
  resume: "resume",
  cancel: "cancel",
  terminate: "terminate",
  rewind: "rewind",
  fork: "fork",
  purge: "purge",
  purgeMatching: "purge",
};

function waits({ kind }: Request): boolean {
  return WAITING.has(kind?.$case) || (kind?.$case === "start" && kind.value.awaitEnd);
}

function jsonReply(value: unknown): Reply["kind"] {
  return value === undefined ? undefined : { $case: "json", value: JSON.stringify(value) };
}

/** Answers the calls of one client. Changes are applied in the order in which they were sent. */
export class ClientStreamSession implements StreamSession<Request> {
  readonly #writer: StreamWriter<Reply>;
  readonly #operations: Operations;
  readonly #log: Log;
  readonly #waits = new Map<number, Cancellation>();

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
    const { callId } = request;
    const wait = waits(request) ? this.#beginWait(callId) : NO_WAIT;
    let kind: Reply["kind"];
    try {
      kind = await this.#perform(request, wait);
      if (kind?.$case !== "json") kind = this.#operations.principal.secrets?.hideIn("message", kind) ?? kind;
    } catch (error) {
      // The client sends it again on a new stream, perhaps with a new token.
      if (error instanceof UnauthenticatedError) return this.#writer.disconnect(error.message);
      if (!(error instanceof PerdureError)) this.#log.error({ err: error }, "a call failed unexpectedly");
      const code = error instanceof PerdureError ? error.code : "INTERNAL";
      kind = { $case: "refusal", value: { code, message: messageOf(error) } };
    }
    if (this.#waits.get(callId) === wait) this.#waits.delete(callId);
    if (!wait.isCancelled) this.#writer.send({ callId, kind });
  }

  async #perform({ requestId, firstTry, kind }: Request, wait: Cancellation): Promise<Reply["kind"]> {
    const operations = this.#operations;
    const identity = requestId === undefined ? undefined : { id: requestId, firstTry };
    if (kind && kind.$case !== "api" && kind.$case !== "abandon") {
      operations.principal.allow(ACTIONS[kind.$case], (kind.value as { instanceId?: string }).instanceId);
    }
    switch (kind?.$case) {
      case "start": {
        if (!kind.value.awaitEnd) return void (await operations.start(kind.value, identity));
        const value = await operations.run(kind.value, identity, wait);
        return value && { $case: "ended", value };
      }
      case "get": {
        const value = await operations.get(kind.value);
        return value && { $case: "state", value };
      }
      case "wait": {
        const value = await operations.wait(kind.value, wait);
        return value && { $case: "state", value };
      }
      case "raise":
        return void (await operations.raise(kind.value, identity));
      case "suspend":
      case "resume":
      case "cancel":
        return void (await operations[kind.$case](kind.value, identity));
      case "terminate":
        return void (await operations.terminate(kind.value, identity));
      case "purge":
        return { $case: "purged", value: await operations.purge(kind.value) };
      case "purgeMatching":
        return { $case: "purged", value: await operations.purgeMatching(kind.value) };
      case "list":
        return { $case: "page", value: await operations.list(kind.value) };
      case "history":
        return { $case: "history", value: await operations.history(kind.value) };
      case "rewind":
        return void (await operations.repairs.rewind(kind.value.instanceId, kind.value.reason, identity));
      case "fork":
        return void (await operations.repairs.fork(kind.value, identity));
      case "query": {
        const value = await operations.messaging.query(kind.value, wait);
        return value && { $case: "answer", value };
      }
      case "update": {
        if (!identity) throw new InvalidArgumentError("An update needs a request id.");
        const value = await operations.messaging.update(kind.value, identity, wait);
        return value && { $case: "answer", value };
      }
      case "stream": {
        const value = await operations.messaging.stream(kind.value, wait);
        return value && { $case: "stream", value };
      }
      case "signalEntity": {
        const { entityId, operation: name, input } = kind.value;
        return void (await operations.entities.signal(entityId, { name, input }, kind.value, identity));
      }
      case "getEntity": {
        const value = (await operations.entities.get(kind.value))?.state;
        return value === undefined ? undefined : { $case: "entityState", value };
      }
      case "publish":
        return jsonReply(await operations.publish(kind.value));
      case "api": {
        if (!identity) throw new InvalidArgumentError("An operation of the API needs a request id.");
        return jsonReply(await callByName(kind.value, { operations, request: identity, cancellation: wait }));
      }
      default:
        throw new InvalidArgumentError(
          "This sidecar does not know that call. Upgrade it to the release of the client.",
        );
    }
  }

  #beginWait(callId: number): Cancellation {
    const wait = new Cancellation();
    this.#waits.get(callId)?.cancel();
    this.#waits.set(callId, wait);
    return wait;
  }
}
