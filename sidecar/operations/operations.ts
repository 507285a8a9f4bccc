import { checkDate, checkName } from "../../src/checks.js";
import {
  InvalidArgumentError,
  InvalidStateError,
  messageOf,
  NotFoundError,
  PerdureError,
  quote,
  UnavailableError,
} from "../../src/errors.js";
import type { ExecutionEnded } from "../../src/wire/gen/perdure/v1/history.js";
import type {
  GetRequest,
  HistoryPage,
  HistoryQuery,
  InstanceFilter,
  InstancePage,
  InstanceState,
  InterventionRequest,
  ListRequest,
  PurgeRequest,
  RaiseRequest,
  StartRequest,
  TerminateRequest,
  WaitRequest,
} from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Order, RequestIdentity } from "../engine/commands.js";
import { hasEnded, type InstanceKey, isFinal, keyOf, unknownInstance } from "../engine/instance.js";
import type { Committed } from "../runtime/committer.js";
import { purgeMatching } from "../runtime/retention.js";
import type { Supervisor } from "../runtime/supervisor.js";
import type { Term } from "../runtime/term.js";
import type { Cancellation } from "../runtime/waiters.js";
import { checkFilter, listInstances } from "./listing.js";
import { blockedReasonOf, stateOf } from "./states.js";

export const DEFAULT_TENANT = "default";

/** Streams are slowed from a load of 1. Callers that cannot be slowed are refused from this one. */
const OVERLOAD = 10;
const CROWD_OF_READS = 1_000;

/** All that a client can do, for one tenant. Each protocol is an adapter onto this. */
export class Operations {
  readonly #supervisor: Supervisor;
  readonly #tenant: string;
  readonly #isPaced: boolean;

  /** A paced caller heeds `backPressure` and is never refused for load, since its retry would overtake its next call. */
  constructor(supervisor: Supervisor, tenant: string, { isPaced = false } = {}) {
    this.#isPaced = isPaced;
    this.#supervisor = supervisor;
    this.#tenant = tenant;
  }

  /** Present while callers should hold back. It resolves when they may go on. */
  backPressure(): Promise<unknown> | undefined {
    if (!this.#supervisor.isServing) return undefined;
    const { committer, reads } = this.#supervisor.term;
    if (committer.load >= 1) return committer.whenRoom();
    return reads.waiting >= CROWD_OF_READS ? reads.pass(async () => {}) : undefined;
  }

  async start(
    { instanceId, name, input, startAt, randomId }: StartRequest,
    request?: RequestIdentity,
  ): Promise<Committed> {
    if (startAt !== undefined) checkDate("The start time", new Date(startAt));
    const at = startAt === undefined ? undefined : Math.ceil(startAt);
    return this.#submit(instanceId, { type: "start", name, input, startAt: at, randomId }, request);
  }

  /** Starts an instance and waits for its end. Gives `undefined` if it was purged first, or the wait was cancelled. */
  async run(start: StartRequest, request: RequestIdentity | undefined, cancellation: Cancellation) {
    const term = this.#admit();
    term.waiters.checkRoom();
    const started = (await this.start(start, request)).instance;
    const startRequestId = request?.id ?? started?.startRequestId;
    const isOver = (instance: Instance): boolean => hasEnded(instance) || instance.startRequestId !== startRequestId;
    const { instance, outcome } =
      started && !isOver(started) ? await term.waiters.wait(started, isOver, cancellation) : { instance: started };
    if (instance && instance.startRequestId !== startRequestId) {
      throw new InvalidStateError(
        `Instance ${quote(start.instanceId)} has ended and its id is in use again. Its outcome is in its history.`,
      );
    }
    return (
      outcome ??
      (instance && this.#read<ExecutionEnded | undefined>(({ context }) => context.store.events.outcome(instance)))
    );
  }

  async get({ instanceId, payloads }: GetRequest): Promise<InstanceState | undefined> {
    const key = this.#keyOf(instanceId);
    return this.#read(async (term) => {
      const instance = await term.context.store.instances.loadOne(key);
      if (!instance) return undefined;
      const state = await stateOf(term.context.store, instance, payloads);
      return { ...state, blockedReason: await blockedReasonOf(term, instance) };
    });
  }

  async wait(
    { instanceId, payloads, forEnd }: WaitRequest,
    cancellation: Cancellation,
  ): Promise<InstanceState | undefined> {
    const { waiters } = this.#admit();
    const key = this.#keyOf(instanceId);
    waiters.checkRoom();
    const sighting = waiters.wait(key, forEnd ? hasEnded : ({ phase }) => phase !== "PENDING", cancellation);
    waiters.read(keyOf(key));
    const { instance, outcome } = await sighting;
    return instance && this.#read(({ context }) => stateOf(context.store, instance, payloads, outcome));
  }

  async raise({ instanceId, name, payload }: RaiseRequest, request?: RequestIdentity): Promise<void> {
    await this.#submit(instanceId, { type: "raise", name, payload }, request);
  }

  async suspend({ instanceId, reason }: InterventionRequest, request?: RequestIdentity): Promise<void> {
    await this.#submit(instanceId, { type: "suspend", reason }, request);
  }

  async resume({ instanceId, reason }: InterventionRequest, request?: RequestIdentity): Promise<void> {
    await this.#submit(instanceId, { type: "resume", reason }, request);
  }

  async terminate({ instanceId, output, recursive }: TerminateRequest, request?: RequestIdentity): Promise<void> {
    await this.#submit(instanceId, { type: "terminate", output, recursive }, request);
  }

  /** Gives the number of instances purged. */
  async purge({ instanceId, recursive }: PurgeRequest): Promise<number> {
    return (await this.#submit(instanceId, { type: "purge", recursive }, undefined)).affected;
  }

  async purgeMatching(filter: InstanceFilter): Promise<number> {
    const { context, committer } = this.#admit();
    if (filter.statuses.some((status) => !isFinal(status))) {
      throw new InvalidArgumentError("Only completed, failed and terminated instances can be purged.");
    }
    return purgeMatching(context, committer, this.#tenant, checkFilter(filter)).catch(rethrowAsRefusal);
  }

  async list(request: ListRequest): Promise<InstancePage> {
    return this.#read(({ context }) => listInstances(context.store, this.#tenant, request));
  }

  async history({ instanceId, execution: wanted, from }: HistoryQuery): Promise<HistoryPage> {
    const key = this.#keyOf(instanceId);
    return this.#read(async ({ context: { store } }) => {
      const instance = await store.instances.loadOne(key);
      if (!instance) throw unknownInstance(instanceId);
      const execution = wanted ?? instance.execution;
      const events = execution <= instance.execution ? await store.events.history(key, execution, from) : [];
      if (events.length > 0 || from > 0) return { events, execution };
      const reason = execution > instance.execution ? `it has had ${instance.execution}` : "retention has deleted it";
      throw new NotFoundError(`Instance ${quote(instanceId)} has no execution ${execution}: ${reason}.`);
    });
  }

  #submit(instanceId: string, order: Order, request: RequestIdentity | undefined): Promise<Committed> {
    return this.#admit().committer.submit({ tenant: this.#tenant, instanceId, order, request });
  }

  #read<T>(read: (term: Term) => Promise<T>): Promise<T> {
    const term = this.#admit();
    return term.reads.pass(() => read(term)).catch(rethrowAsRefusal);
  }

  #admit(): Term {
    const { term } = this.#supervisor;
    const load = Math.max(term.committer.load, term.reads.waiting / CROWD_OF_READS);
    if (this.#isPaced || load < OVERLOAD) return term;
    throw new UnavailableError("The sidecar is overloaded. Try again.");
  }

  #keyOf(instanceId: string): InstanceKey {
    return { tenant: this.#tenant, instanceId: checkName("The instance id", instanceId) };
  }
}

function rethrowAsRefusal(cause: unknown): never {
  if (cause instanceof PerdureError) throw cause;
  throw new UnavailableError(`The sidecar cannot read its database (${messageOf(cause)}). Try again.`, { cause });
}
