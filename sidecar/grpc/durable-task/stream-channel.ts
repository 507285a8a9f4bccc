import type { ServerWritableStream } from "@grpc/grpc-js";
import { attemptTimedOut } from "../../../src/common/errors.js";
import { type Action, failed } from "../../../src/common/history-events.js";
import { toFinalFailure } from "../../../src/common/failure.js";
import { idempotencyKeyOf } from "../../../src/common/ids.js";
import type { GetWorkItemsRequest, WorkItem } from "../../../src/wire/gen/durabletask/task_hub.js";
import type { ActivityScheduled } from "../../../src/wire/gen/perdure/v1/history.js";
import { TURN_TASK_ID, type Work } from "../../engine/work.js";
import type { Offer, Seat, WorkerChannel, WorkerProfile } from "../../runtime/worker-connection.js";
import type { Term } from "../../runtime/epoch.js";
import { isDaprSdk, sdkOf } from "./dialects.js";
import { toBatchRequest } from "./entities.js";
import { type Errand, type Errands, shownTaskId } from "./dispatched-work-items.js";
import { claimToEntities } from "./profiles.js";
import { type Dialect, notesIn, toOrchestratorRequest } from "./to-standard.js";

export type WorkStream = ServerWritableStream<GetWorkItemsRequest, WorkItem>;

/** A turn has no I/O of its own, so one that takes this many worker leases has been dropped. */
const LEASES_PER_TURN = 4;
const PROBE_PATIENCE = 1_000;

/** One Durable Task worker's stream, for one term. */
export class StreamChannel implements WorkerChannel {
  readonly #stream: WorkStream;
  readonly #term: Term;
  readonly #errands: Errands;
  readonly #seat: Seat;
  readonly #dialect: Dialect;
  readonly #stopWatching: () => boolean;
  /** Resolves to whether it answered in time. */
  #probe: Promise<boolean> | undefined;

  constructor(stream: WorkStream, term: Term, errands: Errands, profile: Omit<WorkerProfile, "id">) {
    const { newId, lifetime } = term.context;
    this.#stream = stream;
    this.#term = term;
    this.#errands = errands;
    this.#dialect = sdkOf(stream) === "other" && isDaprSdk(stream) ? "dapr" : "shared";
    // One that lists its entities needs no probe.
    if (!profile.claims.has(claimToEntities(profile.tenant))) this.#probe = Promise.resolve(true);
    this.#seat = term.workers.join({ ...profile, id: newId() }, this);
    this.#stopWatching = lifetime.onEnd(() => this.dismiss());
    stream.once("close", () => this.dismiss());
  }

  sendActivity(work: Work, { name, input, annotations, retry, origin, execution = 1 }: ActivityScheduled): void {
    const { instanceId, executionId, version } = work;
    const taskId = shownTaskId(work.taskId, execution);
    const key = annotations?.taskExecutionId ?? idempotencyKeyOf(origin ?? executionId, work.taskId, retry);
    const taskExecutionId = this.#dialect === "dapr" ? key : undefined;
    const instance = { instanceId, executionId };
    const value = { name, version, input, taskId, instance, trace: annotations?.trace, taskExecutionId };
    this.#run(work, taskId, undefined, (errand) => {
      this.#write({ $case: "activity", value }, errand.token);
      if (annotations?.timeout !== undefined) this.#timeOut(errand, annotations.timeout);
    });
  }

  sendTurn(work: Work, offer: Offer): void {
    const { lifetime } = this.#term.context;
    this.#run(work, TURN_TASK_ID, offer, (errand) =>
      lifetime.dependOn(offer.operations ? this.#sendBatch(errand, offer) : this.#sendHistory(errand, offer)),
    );
  }

  async drained(): Promise<void> {}

  dismiss(): void {
    if (!this.#stopWatching()) return;
    this.#errands.abandon(this.#seat);
    this.#term.workers.leave(this.#seat);
    // Always with OK, after which every one of those workers comes back.
    this.#stream.end();
  }

  #run(work: Work, taskId: number, offer: Offer | undefined, send: (errand: Errand) => void): void {
    const [seat, peer, token] = [this.#seat, this.#stream.getPeer(), this.#term.context.newId()];
    const errand: Errand = { work, taskId, offer, seat, peer, token, send: () => send(errand) };
    this.#errands.add(errand);
  }

  /** Those workers keep nothing, so each turn carries the whole history. */
  async #sendHistory(errand: Errand, offer: Offer): Promise<void> {
    const { reads, context } = this.#term;
    if (offer.events.some(({ kind }) => kind?.$case === "cancelRequested")) return this.#cancel(errand, offer);
    const history = offer.opening ?? (await reads.pass(() => context.store.events.wholeHistory(offer.instance)));
    if (!history) return this.#giveUpOn(errand);
    errand.notes = notesIn(history);
    this.#write({ $case: "orchestrator", value: toOrchestratorRequest(offer, history, this.#dialect) }, errand.token);
    this.#lease(errand, LEASES_PER_TURN);
  }

  async #sendBatch(errand: Errand, offer: Offer): Promise<void> {
    this.#probe ??= this.#sendProbe(offer);
    if (!(await this.#probe)) {
      return void (this.#errands.remove(errand) && this.#term.deliveries.decline(this.#seat, errand.work));
    }
    this.#write({ $case: "entity", value: toBatchRequest(offer) }, errand.token);
    // An operation may do I/O, so each further try has twice the time, for fewer operations.
    this.#lease(errand, LEASES_PER_TURN * 2 ** Math.min(errand.work.losses, 10));
  }

  /** One worker that drops entity work looks just like one that does it. A batch of nothing tells which this is. */
  #sendProbe(offer: Offer): Promise<boolean> {
    const { workers, context } = this.#term;
    const claim = claimToEntities(this.#seat.profile.tenant);
    const token = context.newId();
    this.#write({ $case: "entity", value: { entityId: toBatchRequest(offer).entityId, operations: [] } }, token);
    return new Promise((resolve) => {
      const cancel = context.lifetime.after(PROBE_PATIENCE, () => {
        workers.setClaim(this.#seat, claim, false);
        resolve(false);
      });
      this.#errands.addProbe(token, this.#seat, () => {
        cancel();
        this.#probe = Promise.resolve(true);
        workers.setClaim(this.#seat, claim, true);
        resolve(true);
      });
    });
  }

  /** That protocol cannot tell a workflow that it is cancelled, so it just ends. */
  async #cancel(errand: Errand, { instance }: Offer): Promise<void> {
    const actions: Action[] = [{ $case: "executionEnded", value: { status: "CANCELLED", forced: true, carried: [] } }];
    const decisions = { actions, cancelledTimers: [], customStatus: undefined };
    this.#errands.remove(errand);
    await this.#term.deliveries.finishTurn(this.#seat, errand.work, instance.historyLength, decisions);
  }

  /** Our own workers time their attempts themselves. */
  #timeOut(errand: Errand, millis: number): void {
    const { deliveries, context } = this.#term;
    errand.cancelLease = context.lifetime.after(millis, () => {
      const outcome = failed(errand.work.taskId, { ...toFinalFailure(attemptTimedOut(millis)), nonRetryable: false });
      if (this.#errands.remove(errand))
        context.lifetime.dependOn(deliveries.finishActivity(this.#seat, errand.work, outcome));
    });
  }

  #lease(errand: Errand, leases: number): void {
    const { lifetime, settings } = this.#term.context;
    errand.cancelLease = lifetime.after(leases * settings.workers.lease, () => this.#giveUpOn(errand));
  }

  #giveUpOn(errand: Errand): void {
    if (this.#errands.remove(errand)) this.#term.workers.giveUpOn(this.#seat, errand.work);
  }

  #write(kind: WorkItem["kind"], completionToken: string): void {
    if (this.#stream.writable) this.#stream.write({ kind, completionToken });
  }
}
