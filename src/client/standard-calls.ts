import { setTimeout as sleep } from "node:timers/promises";
import { NotFoundError, needsPerdure, UnavailableError } from "../common/errors.js";
import type { Method } from "../common/protobuf.js";
import type { GetInstanceResponse } from "../wire/gen/durabletask/task_hub.js";
import type { HistoryQuery, InstanceState, Request, StartRequest } from "../wire/gen/perdure/v1/sidecar.js";
import { toFailure } from "../wire/standard/failures.js";
import { fromStandardHistory, fromStandardStatus } from "../wire/standard/history.js";
import { STANDARD_METHODS as methods, type StandardHub } from "../wire/standard/hub.js";
import type { Answer } from "./calls.js";

const RETRY_PAUSE = 200;

const FEATURES: Partial<Record<NonNullable<Request["kind"]>["$case"], string>> = {
  list: "listWorkflows",
  purgeMatching: "purgeWorkflows",
  cancel: "cancelWorkflow",
  rewind: "rewindWorkflow",
  fork: "forkWorkflow",
  query: "queryWorkflow",
  update: "updateWorkflow",
  stream: "getWorkflowStream",
  signalEntity: "signalEntity",
  getEntity: "getEntityState",
  publish: "publishEvent",
};

/** One of a client's calls, made over the standard protocol. That has no request ids, so a change is sent only once. */
export class StandardCall {
  readonly #hub: StandardHub;
  readonly #connectTimeout: number;
  readonly #abandoned = new AbortController();

  constructor(hub: StandardHub, connectTimeout: number) {
    this.#hub = hub;
    this.#connectTimeout = connectTimeout;
  }

  abandon(): void {
    this.#abandoned.abort();
  }

  async perform(kind: NonNullable<Request["kind"]>): Promise<Answer> {
    switch (kind.$case) {
      case "start":
        return this.#start(kind.value);
      case "get":
        return answerWith(stateIn(await this.#read(methods.getInstance, kind.value)));
      case "wait": {
        const method = kind.value.forEnd ? methods.waitForInstanceCompletion : methods.waitForInstanceStart;
        return answerWith(stateIn(await this.#read(method, kind.value)));
      }
      case "raise":
        return void (await this.#send(methods.raiseEvent, { ...kind.value, input: kind.value.payload }));
      case "suspend":
        return void (await this.#send(methods.suspendInstance, kind.value));
      case "resume":
        return void (await this.#send(methods.resumeInstance, kind.value));
      case "terminate":
        return void (await this.#send(methods.terminateInstance, kind.value));
      case "purge":
        return { $case: "purged", value: await this.#purge(kind.value) };
      case "history":
        return this.#history(kind.value);
      default:
        throw needsPerdure(FEATURES[kind.$case] ?? "This call");
    }
  }

  async #start({ instanceId, name, input, startAt, awaitEnd, annotations }: StartRequest): Promise<Answer> {
    const at = startAt === undefined ? undefined : new Date(startAt);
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
    return state && { $case: "ended", value: { ...state, carried: [] } };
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
  async #history({ instanceId, execution, from }: HistoryQuery): Promise<Answer> {
    if (from > 0) return undefined;
    if (execution !== undefined) throw needsPerdure("Reading a chosen execution");
    const { events } = await this.#read(methods.getInstanceHistory, { instanceId });
    return { $case: "history", value: { events: fromStandardHistory(events), execution: 1 } };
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

function answerWith(value: InstanceState | undefined): Answer {
  return value && { $case: "state", value };
}

function stateIn({ exists, state }: GetInstanceResponse): InstanceState | undefined {
  if (!exists || !state) return undefined;
  const status = fromStandardStatus(state.status);
  return {
    ...state,
    status: status === "CONTINUED_AS_NEW" ? "RUNNING" : status,
    executionId: state.executionId ?? "",
    execution: 1,
    createdAt: state.createdAt?.getTime() ?? 0,
    updatedAt: state.updatedAt?.getTime() ?? 0,
    startAt: state.startAt?.getTime(),
    customStatus: state.customStatus || undefined,
    failure: state.failure && toFailure(state.failure),
  };
}
