import type { ServerWritableStream } from "@grpc/grpc-js";
import { attemptTimedOut, LimitExceededError } from "../../../src/common/errors.js";
import { toFinalFailure } from "../../../src/common/failure.js";
import { type Action, failed } from "../../../src/common/history-events.js";
import { idempotencyKeyOf } from "../../../src/common/ids.js";
import { encode } from "../../../src/common/protobuf.js";
import {
  type GetWorkItemsRequest,
  type OrchestratorRequest,
  PropagatedHistory,
  WorkItem,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import type {
  ActivityScheduled,
  Annotations,
  Event,
  ExecutionEnded,
  Failure,
} from "../../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../../src/wire/gen/perdure/v1/storage.js";
import { TURN_TASK_ID, type Work } from "../../engine/work.js";
import type { TurnAnswer } from "../../runtime/deliveries.js";
import type { Epoch } from "../../runtime/epoch.js";
import type { WorkerChannel, WorkerConnection, WorkerProfile, WorkflowTask } from "../../runtime/worker-connection.js";
import { EXPIRED } from "../service-host.js";
import { newToken, type Origin } from "./answer-origins.js";
import { taskExecutionIdOf, WorkerDialect } from "./dialects.js";
import { type DispatchedWorkItem, type DispatchedWorkItems, shownTaskId } from "./dispatched-work-items.js";
import { toBatchRequest, toOversizeAnswer } from "./entities.js";
import { receiveLimitOf, sizeFailure, tooLargeToSend } from "./message-sizes.js";
import { entityPattern } from "./profiles.js";
import { type Propagation, propagationToActivity, propagationToWorkflow } from "./propagation.js";
import { KeptHistories } from "./worker-history.js";

/** It takes encoded work items, since their size must be known before they are sent. */
export type WorkStream = ServerWritableStream<GetWorkItemsRequest, Uint8Array>;

/** A turn has no I/O of its own, so one that takes this many worker leases has been dropped. */
const LEASES_PER_TURN = 4;
const PROBE_TIMEOUT = 1_000;
/** How long the answer to a turn that nobody wants any more may still be on its way. */
const LATE_ANSWER = 1_000;
/** Microsoft's workers drop a stream that has been silent for two minutes, and proxies often do so after one. */
const MAX_PING_INTERVAL = 30_000;

/** One Durable Task worker's stream, for one epoch. */
export class StreamChannel implements WorkerChannel {
  readonly #stream: WorkStream;
  readonly #origin: Origin;
  readonly #epoch: Epoch;
  readonly #dispatchedItems: DispatchedWorkItems;
  readonly #worker: WorkerConnection;
  readonly #dialect: WorkerDialect;
  readonly #histories: KeptHistories;
  readonly #sizeLimit: number;
  readonly #stopWatching: () => boolean;
  readonly #stopDoubting: () => void;
  #stopPinging: (() => void) | undefined;
  /** Resolves to whether it answered in time. */
  #probe: Promise<boolean> | undefined;

  constructor(
    stream: WorkStream,
    epoch: Epoch,
    dispatchedItems: DispatchedWorkItems,
    profile: Omit<WorkerProfile, "id">,
    origin: Origin,
  ) {
    const { newId, lifetime, settings } = epoch.context;
    this.#stream = stream;
    this.#origin = origin;
    this.#epoch = epoch;
    this.#dispatchedItems = dispatchedItems;
    this.#dialect = new WorkerDialect(stream, stream.request);
    this.#histories = new KeptHistories(this.#dialect);
    this.#sizeLimit = receiveLimitOf(stream, settings);
    // One that lists its entities needs no probe.
    if (!profile.patterns.has(entityPattern(profile.tenant))) this.#probe = Promise.resolve(true);
    const orphans = dispatchedItems.orphansWith(profile.tenant, stream.request.running);
    const running = orphans.map(({ work }) => ({
      tenant: work.tenant,
      instanceId: work.instanceId,
      executionId: work.executionId,
      taskId: work.taskId,
    }));
    this.#worker = epoch.workers.join({ ...profile, id: newId() }, this, running);
    for (const orphan of orphans) {
      orphan.worker = this.#worker;
      this.#timeOut(orphan);
    }
    this.#stopWatching = lifetime.onEnd(() => this.dismiss());
    this.#stopDoubting = epoch.relay.onDoubt(() => this.#doubtAnswers());
    stream.once("close", () => this.dismiss());
    stream.once(EXPIRED, () => this.#leave(true));
    this.#pingLater();
  }

  sendActivity(work: Work, activity: ActivityScheduled): void {
    const { name, input, annotations, retry, origin, workerTaskId = work.taskId, execution = 1 } = activity;
    const { instanceId, executionId, version } = work;
    const { reads, context } = this.#epoch;
    const taskId = shownTaskId(this.#dialect.echoesTokens ? workerTaskId : work.taskId, execution);
    const key = taskExecutionIdOf(annotations) ?? idempotencyKeyOf(origin ?? executionId, work.taskId, retry);
    const taskExecutionId = this.#dialect.known === "dapr" ? key : undefined;
    const instance = { instanceId, executionId };
    const value = { name, version, input, taskId, instance, trace: annotations?.trace, taskExecutionId };
    const send = (dispatched: DispatchedWorkItem, { history, failure }: Propagation = {}): void => {
      if (failure) return this.#failUnsent(dispatched, failure);
      const item = { $case: "activity", value: { ...value, propagatedHistory: history } } as const;
      const excess = this.#write(item, dispatched.token, "The activity with its input");
      if (excess) return this.#failUnsent(dispatched, sizeFailure(excess));
      dispatched.isSent = true;
      const millis = annotations?.timeout;
      if (millis !== undefined) dispatched.timeout = { millis, at: context.clock.elapsed() + millis };
      this.#timeOut(dispatched);
    };
    this.#run(work, taskId, undefined, (dispatched) => {
      if (!this.#getsPropagatedHistory(activity)) return send(dispatched);
      const reading = reads.run(() => propagationToActivity(context, work, activity), work.tenant);
      context.lifetime.dependOn(reading.then((read) => this.#isWanted(dispatched) && send(dispatched, read)));
    });
  }

  sendTurn(work: Work, workflowTask: WorkflowTask): void {
    const { lifetime } = this.#epoch.context;
    this.#run(work, TURN_TASK_ID, workflowTask, (dispatched) =>
      lifetime.dependOn(
        workflowTask.operations
          ? this.#sendBatch(dispatched, workflowTask)
          : this.#sendHistory(dispatched, workflowTask),
      ),
    );
  }

  async drained(): Promise<void> {}

  dismiss(): void {
    // Always with OK, after which every one of those workers comes back.
    if (this.#leave(false)) this.#stream.end();
  }

  /** Returns whether it was still connected. */
  #leave(hasExpired: boolean): boolean {
    if (!this.#stopWatching()) return false;
    this.#stopPinging?.();
    this.#stopDoubting();
    this.#dispatchedItems.abandon(this.#worker);
    if (this.#dialect.isAnonymous) this.#worker.answerGrace = LATE_ANSWER;
    this.#epoch.workers.leave(this.#worker, hasExpired);
    return true;
  }

  #run(
    work: Work,
    taskId: number,
    workflowTask: WorkflowTask | undefined,
    send: (dispatched: DispatchedWorkItem) => void,
  ): void {
    const dispatched: DispatchedWorkItem = {
      work,
      taskId,
      workflowTask,
      worker: this.#worker,
      reader: this.#dialect,
      origin: this.#origin,
      token: newToken(this.#epoch.context),
      isSent: false,
      send: () => send(dispatched),
    };
    this.#dispatchedItems.add(dispatched);
  }

  /** A turn carries all of the history that its worker has not kept. Most keep nothing. */
  async #sendHistory(dispatched: DispatchedWorkItem, workflowTask: WorkflowTask): Promise<void> {
    const { reads, context } = this.#epoch;
    const { instance, opening, events } = workflowTask;
    if (events.some(({ kind }) => kind?.$case === "cancelRequested")) return this.#cancel(dispatched, workflowTask);
    const history = this.#histories.take(instance);
    const readHistory = () => context.store.events.wholeHistory(instance, history.length).catch(unlessTooLarge);
    const committed = opening?.slice(history.length) ?? (await reads.run(readHistory, instance.tenant));
    if (committed instanceof LimitExceededError)
      return this.#answerUnsent(dispatched, workflowTask, { stall: committed.message });
    if (!committed) return this.#giveUpOn(dispatched);
    const { history: handed, failure } = instance.clock === undefined ? await this.#begin(instance, committed) : {};
    if (!this.#isWanted(dispatched)) return;
    if (failure) return this.#endUnsent(dispatched, workflowTask, { status: "FAILED", failure, carried: [] });
    const propagated = handed && encode(PropagatedHistory, handed);
    history.notes.propagated ??= propagated;
    const request = history.requestFor(workflowTask, committed);
    const write = (value: OrchestratorRequest): string | undefined =>
      this.#write({ $case: "orchestrator", value }, dispatched.token, "The turn with its history");
    let excess = write(request);
    if (excess && this.#dialect.fetchesHistories)
      excess = write({ ...request, pastEvents: [], requiresHistoryStreaming: true });
    if (excess) return this.#answerUnsent(dispatched, workflowTask, { stall: excess });
    const keepHistory = (): void => this.#histories.keep(instance.instanceId, history);
    dispatched.turn = { history, events, newEventCount: request.newEvents.length, propagated, keepHistory };
    dispatched.isSent = true;
    this.#lease(dispatched, LEASES_PER_TURN);
  }

  /** What comes before the first turn of an execution. */
  async #begin(instance: Instance, [first]: readonly Event[]): Promise<Propagation> {
    const { reads, context } = this.#epoch;
    // A turn of the instance that had this id before may still be out at another sidecar.
    const age = Math.max(0, context.clock.now() - instance.createdAt);
    const wait = instance.firstExecution > 1 ? LATE_ANSWER - age : 0;
    if (wait > 0 && context.shared && this.#dialect.isAnonymous)
      await new Promise<void>((resolve) => context.lifetime.after(wait, resolve));
    const started = first?.kind;
    if (started?.$case !== "executionStarted" || !this.#getsPropagatedHistory(instance)) return {};
    return reads.run(() => propagationToWorkflow(context, instance, started.value), instance.tenant);
  }

  #getsPropagatedHistory({ annotations }: { annotations?: Annotations | undefined }): boolean {
    return annotations?.propagationScope !== undefined && this.#dialect.known !== "microsoft";
  }

  /** It no longer is once the stream has closed. */
  #isWanted({ work, token }: DispatchedWorkItem): boolean {
    return this.#dispatchedItems.findByToken(work.tenant, token) !== undefined;
  }

  async #sendBatch(dispatched: DispatchedWorkItem, workflowTask: WorkflowTask): Promise<void> {
    this.#probe ??= this.#sendProbe(workflowTask);
    if (!(await this.#probe)) {
      return void (
        this.#dispatchedItems.remove(dispatched) && this.#epoch.deliveries.decline(this.#worker, dispatched.work)
      );
    }
    const request = toBatchRequest(workflowTask);
    const write = (count: number): string | undefined =>
      this.#write(
        { $case: "entity", value: { ...request, operations: request.operations.slice(0, count) } },
        dispatched.token,
        "The operation with the entity's state",
      );
    let [count, excess] = [request.operations.length, write(request.operations.length)];
    while (excess && count > 1) {
      count >>= 1;
      excess = write(count);
    }
    if (excess)
      return this.#answerUnsent(
        dispatched,
        workflowTask,
        toOversizeAnswer(workflowTask, excess, this.#epoch.context.log),
      );
    // An operation may do I/O, so each further try has twice the time, for fewer operations.
    this.#lease(dispatched, LEASES_PER_TURN * 2 ** Math.min(dispatched.work.losses, 10));
  }

  /** Some workers silently drop entity work. An empty batch shows whether this one answers it. */
  #sendProbe(workflowTask: WorkflowTask): Promise<boolean> {
    const { workers, context } = this.#epoch;
    const pattern = entityPattern(this.#worker.profile.tenant);
    const token = newToken(context);
    this.#write({ $case: "entity", value: { entityId: toBatchRequest(workflowTask).entityId, operations: [] } }, token);
    return new Promise((resolve) => {
      const cancel = context.lifetime.after(PROBE_TIMEOUT, () => {
        workers.setPattern(this.#worker, pattern, false);
        resolve(false);
      });
      this.#dispatchedItems.addProbe(token, this.#worker, () => {
        cancel();
        this.#probe = Promise.resolve(true);
        workers.setPattern(this.#worker, pattern, true);
        resolve(true);
      });
    });
  }

  /** That protocol cannot tell a workflow that it is cancelled, so it just ends. */
  #cancel(dispatched: DispatchedWorkItem, workflowTask: WorkflowTask): Promise<void> {
    return this.#endUnsent(dispatched, workflowTask, { status: "CANCELLED", forced: true, carried: [] });
  }

  #endUnsent(dispatched: DispatchedWorkItem, workflowTask: WorkflowTask, value: ExecutionEnded): Promise<void> {
    const actions: Action[] = [{ $case: "executionEnded", value }];
    return this.#answerUnsent(dispatched, workflowTask, { actions, cancelledTimers: [], customStatus: undefined });
  }

  async #answerUnsent(dispatched: DispatchedWorkItem, { instance }: WorkflowTask, answer: TurnAnswer): Promise<void> {
    this.#dispatchedItems.remove(dispatched);
    await this.#epoch.deliveries.finishTurn(this.#worker, dispatched.work, instance.historyLength, answer);
  }

  #failUnsent(dispatched: DispatchedWorkItem, failure: Failure): void {
    const { work } = dispatched;
    const { deliveries, context } = this.#epoch;
    this.#dispatchedItems.remove(dispatched);
    context.lifetime.dependOn(deliveries.finishActivity(this.#worker, work, failed(work.taskId, failure)));
  }

  /** A balancer may have brought answers to the sidecar that has gone, and those workers do not send one again. */
  #doubtAnswers(): void {
    if (this.#dialect.answersOnItsConnection !== false) return;
    const { workers, context } = this.#epoch;
    const doubtful = this.#dispatchedItems.sentTo(this.#worker);
    context.lifetime.after(context.settings.workers.lease, () => {
      for (const dispatched of doubtful)
        if (this.#dispatchedItems.orphan(dispatched)) workers.giveUpOn(this.#worker, dispatched.work, false);
    });
  }

  #pingLater(): void {
    const [{ ping }, { lifetime, settings }] = [this.#dialect, this.#epoch.context];
    if (!ping) return;
    const sendPing = (): void => {
      this.#write({ $case: ping, value: {} }, "");
      this.#pingLater();
    };
    this.#stopPinging = lifetime.after(Math.min(2 * settings.workers.lease, MAX_PING_INTERVAL), sendPing, true);
  }

  /** Our own workers time their attempts themselves. */
  #timeOut(dispatched: DispatchedWorkItem): void {
    if (!dispatched.timeout) return;
    const { deliveries, context } = this.#epoch;
    const { millis, at } = dispatched.timeout;
    dispatched.cancelLease = context.lifetime.after(Math.max(0, at - context.clock.elapsed()), () => {
      const outcome = failed(dispatched.work.taskId, {
        ...toFinalFailure(attemptTimedOut(millis)),
        nonRetryable: false,
      });
      if (this.#dispatchedItems.remove(dispatched) || this.#dispatchedItems.removeOrphan(dispatched))
        context.lifetime.dependOn(deliveries.finishActivity(this.#worker, dispatched.work, outcome));
    });
  }

  #lease(dispatched: DispatchedWorkItem, leases: number): void {
    const { lifetime, settings } = this.#epoch.context;
    dispatched.cancelLease = lifetime.after(leases * settings.workers.lease, () => this.#giveUpOn(dispatched));
  }

  #giveUpOn(dispatched: DispatchedWorkItem): void {
    if (this.#dispatchedItems.orphan(dispatched)) this.#epoch.workers.giveUpOn(this.#worker, dispatched.work);
  }

  /** If the item is too large, it is not sent, and this says so. */
  #write(kind: WorkItem["kind"], completionToken: string, what = "The work item"): string | undefined {
    const bytes = encode(WorkItem, { kind, completionToken });
    if (bytes.length > this.#sizeLimit) return tooLargeToSend(what, bytes.length, this.#sizeLimit);
    if (this.#stream.writable) this.#stream.write(bytes);
    return undefined;
  }
}

function unlessTooLarge(error: unknown): LimitExceededError {
  if (error instanceof LimitExceededError) return error;
  throw error;
}
