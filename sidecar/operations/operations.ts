// What a client can do, in terms of no protocol. A change becomes a command for the committer, and a read goes to the store.

import type { BulkResult, Published } from "../../src/client/reports.js";
import { checkDate } from "../../src/common/checks.js";
import { InvalidArgumentError, NotFoundError, quote } from "../../src/common/errors.js";
import type { Event } from "../../src/wire/gen/perdure/v1/history.js";
import type {
  GetRequest,
  HistoryPage,
  HistoryQuery,
  InstanceFilter,
  InstancePage,
  InstanceState,
  InterventionRequest,
  ListRequest,
  Publication,
  PurgeRequest,
  RaiseRequest,
  StartRequest,
  TerminateRequest,
  WaitRequest,
} from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Principal } from "../auth/principal.js";
import { withDefaultApp } from "../engine/apps.js";
import { withoutTrigger } from "../engine/authorship.js";
import type { CommandBody, Raise, RequestIdentity, ReusePolicy, Start } from "../engine/commands.js";
import { hasEnded, isFinal, keyOf, unknownInstance } from "../engine/instance.js";
import { outcomeIsGone, reusePolicyOf } from "../engine/starts.js";
import type { Committed } from "../runtime/committer.js";
import { SMALL_RESPONSE } from "../runtime/large-reads.js";
import type { Supervisor } from "../runtime/supervisor.js";
import type { Cancellation } from "../runtime/waiters.js";
import { blockedReasonOf } from "./blocked-reason.js";
import { applyToMatching, type BulkRequest } from "./bulk.js";
import { DefinitionOperations } from "./definitions.js";
import { EntityOperations } from "./entities.js";
import { KeyOperations } from "./keys.js";
import { LinkOperations } from "./links.js";
import { checkFilter, listInstances } from "./listing.js";
import { MessageOperations } from "./messaging.js";
import { MigrationOperations } from "./migrations.js";
import { MissingWorkerOperations } from "./missing-workers.js";
import { MonitoringOperations } from "./monitoring.js";
import { OutboxOperations } from "./outbox.js";
import { publish } from "./publishing.js";
import { purgeOne } from "./purging.js";
import { type Attempt, once } from "./receipts.js";
import { RepairOperations } from "./repairs.js";
import { outcomeOf, stateOf } from "./states.js";
import { readStepCalls, type StepCallRequest } from "./step-calls.js";
import { TenantAccess } from "./tenant-access.js";
import { TriggerOperations } from "./triggers.js";
import type { UnreadPage, UnreadQuery } from "./unread-events.js";
import { unreadEventsOf } from "./unread-events.js";
import { UserTaskOperations } from "./user-tasks.js";
import { WatchOperations } from "./watching.js";

export interface OperationsOptions {
  /** See `TenantAccess`. */
  isPaced?: boolean;
  keyRevoked?(keyHash: string): Promise<void>;
  definitionsChanged?(): Promise<void>;
}

/** All that a client can do, for one tenant. Each protocol is an adapter onto this. */
export class Operations {
  readonly entities: EntityOperations;
  readonly repairs: RepairOperations;
  readonly migrations: MigrationOperations;
  readonly messaging: MessageOperations;
  readonly triggers: TriggerOperations;
  readonly userTasks: UserTaskOperations;
  readonly links: LinkOperations;
  readonly watching: WatchOperations;
  readonly definitions: DefinitionOperations;
  readonly keys: KeyOperations;
  readonly monitoring: MonitoringOperations;
  readonly missingWorkers: MissingWorkerOperations;
  readonly outbox: OutboxOperations;
  readonly #access: TenantAccess;

  constructor(
    supervisor: Supervisor,
    readonly principal: Principal,
    { isPaced = false, keyRevoked, definitionsChanged }: OperationsOptions = {},
  ) {
    this.#access = new TenantAccess(supervisor, principal, isPaced);
    this.keys = new KeyOperations(this.#access, keyRevoked);
    this.monitoring = new MonitoringOperations(this.#access);
    this.outbox = new OutboxOperations(this.#access);
    this.entities = new EntityOperations(this.#access);
    this.messaging = new MessageOperations(this.#access);
    this.repairs = new RepairOperations(this.#access);
    this.migrations = new MigrationOperations(this.#access);
    this.triggers = new TriggerOperations(this.#access);
    this.userTasks = new UserTaskOperations(this.#access, this.triggers);
    this.links = new LinkOperations(this.#access);
    this.watching = new WatchOperations(this.#access);
    this.missingWorkers = new MissingWorkerOperations(this.#access, this.watching);
    this.definitions = new DefinitionOperations(this.#access, this.watching, definitionsChanged);
  }

  readonly publicUrl = (): string => this.#access.currentEpoch().context.publicUrl();

  backPressure(): Promise<unknown> | undefined {
    return this.#access.backPressure();
  }

  /** A start that names no app runs in that of `origin`. */
  async start(
    start: StartRequest,
    request?: RequestIdentity,
    ifExists?: ReusePolicy,
    origin: Pick<Principal, "appId"> = this.principal,
  ): Promise<Committed> {
    return this.#submit(start.instanceId, toStart(start, origin, ifExists), request);
  }

  /** Starts an instance and waits for its end. Gives `undefined` if it was purged first, or the wait was cancelled. */
  async run(start: StartRequest, request: RequestIdentity | undefined, cancellation: Cancellation) {
    const epoch = this.#access.currentEpoch();
    epoch.waiters.checkRoom(this.#access.tenant);
    const started = (await this.start(start, request)).instance;
    const isOwn = start.ifExists === "join" || !request || started?.startRequestId === request.id;
    const isOver = (instance: Instance): boolean =>
      hasEnded(instance) || instance.firstExecution !== started?.firstExecution;
    const { instance, outcome } =
      started && isOwn && !isOver(started)
        ? await epoch.waiters.wait(started, isOver, cancellation)
        : { instance: started };
    if (instance && (!isOwn || instance.firstExecution !== started?.firstExecution))
      throw outcomeIsGone(start.instanceId, instance);
    // Any number of callers may have joined it.
    if (outcome && (outcome.output?.length ?? 0) <= SMALL_RESPONSE) return outcome;
    return instance && this.#access.readPayloads(({ events }) => outcomeOf(events, instance, outcome));
  }

  async get({ instanceId, payloads }: GetRequest): Promise<InstanceState | undefined> {
    const key = this.#access.keyOf(instanceId);
    return this.#access.readPayloads(async (store, epoch) => {
      const instance = await store.instances.loadOne(key);
      if (!instance) return undefined;
      const state = await stateOf(store, instance, payloads);
      return { ...state, blockedReason: await blockedReasonOf(epoch, instance) };
    });
  }

  async wait(
    { instanceId, payloads, forEnd }: WaitRequest,
    cancellation: Cancellation,
  ): Promise<InstanceState | undefined> {
    const { waiters } = this.#access.currentEpoch();
    const key = this.#access.keyOf(instanceId);
    waiters.checkRoom(this.#access.tenant);
    const waitResult = waiters.wait(key, forEnd ? hasEnded : ({ phase }) => phase !== "PENDING", cancellation);
    waiters.read(keyOf(key));
    const { instance, outcome } = await waitResult;
    return instance && this.#access.readPayloads((store) => stateOf(store, instance, payloads, outcome));
  }

  async raise(
    { instanceId, name, payload, correlationId, orStart, needsReader }: RaiseRequest & Pick<Raise, "needsReader">,
    request?: RequestIdentity,
  ): Promise<Committed> {
    return this.#submit(
      instanceId,
      {
        type: "raise",
        name,
        payload,
        correlationId,
        needsReader,
        orStart: orStart && toStart(orStart, this.principal),
      },
      request,
    );
  }

  publish(publication: Publication): Promise<Published> {
    return publish(this.#access, publication);
  }

  applyToMatching(bulk: BulkRequest, request: RequestIdentity): Promise<BulkResult> {
    return applyToMatching(this.#access, this.repairs, bulk, request);
  }

  once<Reply>(attempt: Attempt<Reply>): Promise<Reply> {
    return once(this.#access, attempt);
  }

  async cancel({ instanceId, reason }: InterventionRequest, request?: RequestIdentity): Promise<void> {
    await this.#submit(instanceId, { type: "cancel", reason }, request);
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
  purge(purge: PurgeRequest, request?: RequestIdentity): Promise<number> {
    return purgeOne(this.#access, purge, request);
  }

  async purgeMatching(filter: InstanceFilter, request?: RequestIdentity): Promise<number> {
    if (filter.statuses.some((status) => !isFinal(status))) {
      throw new InvalidArgumentError("Only instances that have ended can be purged.");
    }
    if (!request) return this.#access.purgeMatching(checkFilter(filter));
    const bulk = { action: "purge", filter, reason: undefined, dryRun: false } as const;
    const { matched, refused } = await this.applyToMatching(bulk, request);
    return matched - refused;
  }

  async list(request: ListRequest): Promise<InstancePage> {
    return this.#access.search((store) => listInstances(store, this.#access.tenant, request));
  }

  async history({ instanceId, execution: wanted, from }: HistoryQuery): Promise<HistoryPage> {
    const key = this.#access.keyOf(instanceId);
    return this.#access.readPayloads(async (store) => {
      const instance = await store.instances.loadOne(key);
      if (!instance) throw unknownInstance(instanceId);
      const execution = wanted ?? instance.execution;
      const events = execution <= instance.execution ? await store.events.history(key, execution, from) : [];
      dropPropagatedHistory(events);
      if (events.length > 0 || from > 0) return { events, execution };
      const reason = execution > instance.execution ? `it has had ${instance.execution}` : "retention has deleted it";
      throw new NotFoundError(`Instance ${quote(instanceId)} has no execution ${execution}: ${reason}.`);
    });
  }

  /** Of the current execution, in one read, so that only a few callers have a large one in memory at once. */
  async wholeHistory(instanceId: string): Promise<Event[]> {
    const key = this.#access.keyOf(instanceId);
    return this.#access.readPayloads(async (store) => {
      const instance = await store.instances.loadOne(key);
      const events = instance && (await store.events.wholeHistory(instance));
      if (!events) throw unknownInstance(instanceId);
      dropPropagatedHistory(events);
      return events;
    });
  }

  stepCalls(request: StepCallRequest, cancellation: Cancellation): Promise<string | undefined> {
    return readStepCalls(this.#access, request, cancellation);
  }

  unreadEvents(query: UnreadQuery): Promise<UnreadPage> {
    const key = this.#access.keyOf(query.instanceId);
    return this.#access.readPayloads((store) => unreadEventsOf(store, key, query));
  }

  #submit(instanceId: string, body: CommandBody, request: RequestIdentity | undefined): Promise<Committed> {
    return this.#access.submit(this.#access.keyOf(instanceId), body, request);
  }
}

/** It holds payloads as bytes, in which no secret field could be hidden. */
function dropPropagatedHistory(events: readonly Event[]): void {
  for (const { kind } of events)
    if (kind?.$case === "turnStarted" && kind.value.notes) kind.value.notes.propagated = undefined;
}

function toStart(start: StartRequest, { appId }: Pick<Principal, "appId">, ifExists?: ReusePolicy): Start {
  const { name, input, randomId, annotations } = withDefaultApp(start, appId);
  if (start.startAt !== undefined) checkDate("The start time", new Date(start.startAt));
  const startAt = start.startAt === undefined ? undefined : Math.ceil(start.startAt);
  return {
    type: "start",
    name,
    input,
    startAt,
    randomId,
    annotations: withoutTrigger(annotations),
    ifExists: ifExists ?? reusePolicyOf(start.ifExists),
  };
}
