import { setTimeout as sleep } from "node:timers/promises";
import { NotFoundError, needsPerdure, UnavailableError } from "../common/errors.js";
import type { Method } from "../common/protobuf.js";
import type { GetInstanceResponse } from "../wire/gen/durabletask/task_hub.js";
import type { HistoryQuery, InstanceState, StartRequest } from "../wire/gen/perdure/v1/sidecar.js";
import {
  encodeReply,
  REQUEST_KINDS,
  type ReplyOf,
  type RequestBody,
  type RequestOf,
  type StandardKind,
  type Success,
} from "../wire/request-kinds.js";
import { toFailure } from "../wire/standard/failures.js";
import { fromStandardHistory, fromStandardStatus } from "../wire/standard/history.js";
import { STANDARD_METHODS as methods, type TaskHubClient } from "../wire/standard/task-hub-client.js";
import { fromTimestamp, toTimestamp } from "../wire/standard/timestamps.js";

const RETRY_PAUSE = 200;

type Handlers = { readonly [Kind in StandardKind]: (request: RequestOf<Kind>) => Promise<ReplyOf<Kind>> };

/** One of a client's calls, made over the standard protocol. That has no request ids, so a change is sent only once. */
export class StandardCall {
  readonly #hub: TaskHubClient;
  readonly #connectTimeout: number;
  readonly #abandoned = new AbortController();
  readonly #handlers: Handlers = {
    start: (request) => this.#start(request),
    get: async (request) => stateIn(await this.#read(methods.getInstance, request)),
    wait: async (request) =>
      stateIn(
        await this.#read(request.forEnd ? methods.waitForInstanceCompletion : methods.waitForInstanceStart, request),
      ),
    history: (request) => this.#history(request),
    raise: (request) => this.#send(methods.raiseEvent, { ...request, input: request.payload }),
    suspend: (request) => this.#send(methods.suspendInstance, request),
    resume: (request) => this.#send(methods.resumeInstance, request),
    terminate: (request) => this.#send(methods.terminateInstance, request),
    purge: (request) => this.#purge(request),
  };

  constructor(hub: TaskHubClient, connectTimeout: number) {
    this.#hub = hub;
    this.#connectTimeout = connectTimeout;
  }

  abandon(): void {
    this.#abandoned.abort();
  }

  async perform({ $case: kind, value }: RequestBody): Promise<Success> {
    const { nativeOnly } = REQUEST_KINDS[kind];
    if (nativeOnly) throw needsPerdure(nativeOnly);
    return this.#handle(kind as StandardKind, value as RequestOf<StandardKind>);
  }

  async #handle<Kind extends StandardKind>(kind: Kind, request: RequestOf<Kind>): Promise<Success> {
    return encodeReply(kind, await this.#handlers[kind](request));
  }

  async #start({ instanceId, name, input, startAt, awaitEnd, annotations }: StartRequest): Promise<ReplyOf<"start">> {
    if (annotations?.appId !== undefined) throw needsPerdure("The option appId of a start");
    const at = toTimestamp(startAt);
    await this.#send(methods.startInstance, {
      instanceId,
      name,
      version: annotations?.version,
      input,
      startAt: at,
      tags: [],
      mustBeUnique: false,
    });
    if (!awaitEnd) return undefined;
    const state = stateIn(await this.#read(methods.waitForInstanceCompletion, { instanceId, payloads: true }));
    return state && { ...state, carried: [] };
  }

  async #purge(request: { instanceId: string; recursive: boolean }): Promise<number> {
    try {
      return (await this.#send(methods.purgeInstances, { ...request, force: false })).deletedInstanceCount;
    } catch (error) {
      if (error instanceof NotFoundError) return 0;
      throw error;
    }
  }

  /** It all comes as one page. */
  async #history({ instanceId, execution, from }: HistoryQuery): Promise<ReplyOf<"history">> {
    if (from > 0) return { events: [], execution: 1 };
    if (execution !== undefined) throw needsPerdure("Reading a chosen execution");
    const { events } = await this.#read(methods.getInstanceHistory, { instanceId });
    return { events: fromStandardHistory(events), execution: 1 };
  }

  async #send<In, Out>(method: Method<In, Out>, request: In): Promise<Out> {
    await this.#hub.whenConnected(this.#connectTimeout);
    return this.#hub.call(method, request, this.#abandoned.signal);
  }

  async #read<In, Out>(method: Method<In, Out>, request: In): Promise<Out> {
    const { signal } = this.#abandoned;
    for (let refusals = 1; ; refusals++) {
      await this.#hub.whenConnected(this.#connectTimeout);
      const sentAt = performance.now();
      try {
        return await this.#hub.call(method, request, signal);
      } catch (error) {
        // A wait that was under way for a while has met a new outage.
        if (performance.now() - sentAt > RETRY_PAUSE) refusals = 0;
        if (!(error instanceof UnavailableError) || refusals * RETRY_PAUSE > this.#connectTimeout) throw error;
        await sleep(RETRY_PAUSE, undefined, { signal });
      }
    }
  }
}

function stateIn({ exists, state }: GetInstanceResponse): InstanceState | undefined {
  if (!exists || !state) return undefined;
  const status = fromStandardStatus(state.status);
  return {
    ...state,
    status: status === "CONTINUED_AS_NEW" ? "RUNNING" : status,
    executionId: state.executionId ?? "",
    execution: 1,
    createdAt: fromTimestamp(state.createdAt) ?? 0,
    updatedAt: fromTimestamp(state.updatedAt) ?? 0,
    startAt: fromTimestamp(state.startAt),
    customStatus: state.customStatus || undefined,
    failure: state.failure && toFailure(state.failure),
  };
}
