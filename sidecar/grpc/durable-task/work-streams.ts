import { checkName } from "../../../src/common/checks.js";
import { InvalidArgumentError } from "../../../src/common/errors.js";
import { encode } from "../../../src/common/protobuf.js";
import {
  ActivityResponse,
  EntityBatchResult,
  OrchestratorResponse,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import { may, type Principal } from "../../auth/principal.js";
import { TURN_TASK_ID } from "../../engine/work.js";
import type { RelayedAnswer } from "../../runtime/answer-relay.js";
import type { Clock } from "../../runtime/environment.js";
import type { Supervisor } from "../../runtime/supervisor.js";
import type { Call, Caller } from "../calls.js";
import { largestFrame } from "../native-service.js";
import { type Origin, originOf, sidecarOfToken, sidecarOfTurn } from "./answer-origins.js";
import { AnswerParts, isPart } from "./answer-parts.js";
import { hasDaprsShape, sdkOf } from "./dialects.js";
import { type DispatchedWorkItem, DispatchedWorkItems } from "./dispatched-work-items.js";
import { lacksItsEntity, toBatchAnswer, toOversizeAnswer } from "./entities.js";
import { FirstStreams } from "./first-streams.js";
import { abandonsStreams, FragileStreams } from "./fragile-streams.js";
import { failureIn, toOutcome, toTurnAnswer } from "./from-standard.js";
import { profileOf } from "./profiles.js";
import { withTargets } from "./routers.js";
import { StreamChannel, type WorkStream } from "./stream-channel.js";
import { lacksActivity, lacksWorkflow } from "./worker-errors.js";

/** What another sidecar can pass on. A "lateTurn" goes to all, because no sidecar has the instance's turn. */
type Relayed = "turn" | "daprsTurn" | "lateTurn" | "activity" | "batch" | "decline" | "refusal";

/** Connects Durable Task workers, and takes their answers. */
export class WorkStreams {
  readonly #supervisor: Supervisor;
  readonly #dispatchedItems = new DispatchedWorkItems();
  readonly #parts: AnswerParts;
  readonly #firstStreams: FirstStreams;
  readonly #fragileStreams = new FragileStreams();

  constructor(supervisor: Supervisor, clock: Clock) {
    this.#firstStreams = new FirstStreams(clock);
    this.#supervisor = supervisor;
    this.#parts = new AnswerParts(largestFrame(supervisor.settings));
  }

  noteHello(call: Call): void {
    if (sdkOf(call) === "dapr-js") this.#firstStreams.noteHello(call.getPeer());
  }

  open(stream: WorkStream, principal: Principal): void {
    const sdk = sdkOf(stream);
    if (sdk === "dapr-js" && this.#firstStreams.isFirst(stream.getPeer())) return void stream.end();
    const profile = {
      ...profileOf(stream.request, principal, sdk, this.#supervisor.settings.limits),
      isAdmin: may(principal, "writeDefinition"),
    };
    const stopWaiting = this.#supervisor.whenTakingWorkers((epoch) => {
      epoch.relay.onAnswer = (answer) => this.#takeRelayed(answer);
      const origin = originOf(principal, stream);
      const channel = new StreamChannel(stream, epoch, this.#dispatchedItems, profile, origin);
      if (abandonsStreams(stream))
        stream.once("close", this.#fragileStreams.add({ origin, dismiss: () => channel.dismiss() }));
    });
    stream.once("close", stopWaiting);
  }

  // Each of these methods removes the dispatched item even between epochs. Its worker will not answer again, so an
  // item that was left in place would swallow the answer to a later one.

  async finishTurn(response: OrchestratorResponse, origin: Origin, byDaprsMethod = false): Promise<void> {
    const { instanceId, completionToken: token } = response;
    if (isPart(response)) return this.#takePart(response, origin);
    const taken = this.#takeTurn(response, origin);
    if (taken?.isOrphan === false) {
      if (byDaprsMethod || hasDaprsShape(response)) taken.dispatched.reader.noteDaprsAnswer();
      if (token) taken.dispatched.reader.echoesTokens = true;
      return this.#commitTurn(taken.dispatched, response);
    }
    const { epoch } = this.#supervisor;
    const [key, body] = [{ tenant: origin.tenant, instanceId }, encode(OrchestratorResponse, response)];
    const method = byDaprsMethod ? "daprsTurn" : "turn";
    if (token) return this.#passOnByToken(method, body, token, origin);
    if (!taken) {
      const holder = origin.peer === undefined ? undefined : await sidecarOfTurn(epoch, key);
      if (holder) return epoch.relay.send({ ...origin, method, body }, holder);
      // A sidecar may still wait for it although the instance has been ended.
      await epoch.relay.send({ ...origin, method: "lateTurn", body }, undefined, true);
    }
    // A late answer may have passed for this one. Those workers ask again for all that the history lacks.
    await epoch.committer.submit({ ...key, body: { type: "wake" } });
  }

  #takeTurn({ instanceId, completionToken: token }: OrchestratorResponse, origin: Origin) {
    return this.#dispatchedItems.take({ instanceId: checkId(instanceId), taskId: TURN_TASK_ID, token, ...origin });
  }

  async #takePart(part: OrchestratorResponse, origin: Origin): Promise<void> {
    if (!part.completionToken) throw new InvalidArgumentError("A part of an answer needs its completion token.");
    const dispatched = this.#dispatchedItems.findByToken(origin.tenant, part.completionToken);
    if (!dispatched?.turn)
      return this.#passOnByToken(
        "turn",
        encode(OrchestratorResponse, part),
        part.completionToken,
        origin,
        part.isPartial,
      );
    const joined = this.#parts.add(dispatched, part);
    if (joined === "incomplete") return;
    this.#dispatchedItems.remove(dispatched);
    if (joined === "lost") return this.#supervisor.epoch.workers.giveUpOn(dispatched.worker, dispatched.work);
    await this.#commitTurn(dispatched, joined);
  }

  async #commitTurn(dispatched: DispatchedWorkItem, response: OrchestratorResponse | { stall: string }): Promise<void> {
    const { workers, deliveries, context } = this.#supervisor.epoch;
    const { worker, work, workflowTask, turn } = dispatched;
    if (!workflowTask || !turn) return workers.giveUpOn(worker, work);
    if (!("stall" in response) && lacksWorkflow(failureIn(response))) return workers.takeBack(worker, work);
    const answer =
      "stall" in response ? response : withTargets(toTurnAnswer(response, turn), worker.profile.appId, context);
    if ("actions" in answer && answer.actions.at(-1)?.$case !== "executionEnded") turn.keepHistory();
    await deliveries.finishTurn(worker, work, workflowTask.instance.historyLength, answer);
  }

  async finishActivity(response: ActivityResponse, origin: Origin): Promise<void> {
    if (response.taskId < 0) throw new InvalidArgumentError(`No activity has the id ${response.taskId}.`);
    const { completionToken: token } = response;
    const taken = this.#dispatchedItems.take({ ...response, token, ...origin });
    const { workers, deliveries, relay } = this.#supervisor.epoch;
    if (token && !taken) return this.#passOnByToken("activity", encode(ActivityResponse, response), token, origin);
    // An orphan may have been handed out again at another sidecar, and this be the result of that run.
    const isOurs = taken && (token || !taken.isOrphan || taken.dispatched.reader.answersOnItsConnection);
    if (!isOurs && origin.peer !== undefined)
      await relay.send({ ...origin, method: "activity", body: encode(ActivityResponse, response) }, undefined);
    if (!taken) return;
    const { worker, work } = taken.dispatched;
    if (lacksActivity(response.failure)) return workers.takeBack(worker, work);
    await deliveries.finishActivity(worker, work, toOutcome({ ...response, taskId: work.taskId }));
  }

  /** A result has not arrived whole, and its worker will not send it again. */
  loseResult({ instanceId, taskId }: ActivityResponse, origin: Origin): void {
    const taken = this.#dispatchedItems.take({ instanceId, taskId, token: "", ...origin });
    if (taken?.isOrphan === false)
      this.#supervisor.epoch.workers.giveUpOn(taken.dispatched.worker, taken.dispatched.work);
  }

  async finishBatch(result: EntityBatchResult, origin: Origin): Promise<void> {
    const { completionToken: token } = result;
    const dispatched = this.#dispatchedItems.takeByToken(origin.tenant, token);
    const { workers, deliveries } = this.#supervisor.epoch;
    if (!dispatched) return this.#passOnByToken("batch", encode(EntityBatchResult, result), token, origin);
    const { worker, work, workflowTask } = dispatched;
    if (!workflowTask?.operations) return workers.giveUpOn(worker, work);
    if (lacksItsEntity(result)) return workers.takeBack(worker, work);
    await deliveries.finishTurn(worker, work, workflowTask.instance.historyLength, toBatchAnswer(result));
  }

  /** Such an answer names its batch only at its end. If it may be one of several, their leases have to run out. */
  async refuseBatch(excess: string, origin: Origin): Promise<void> {
    const dispatched = this.#dispatchedItems.takeSoleBatch(origin);
    if (!dispatched?.workflowTask) return;
    const { workers, deliveries, context } = this.#supervisor.epoch;
    const { worker, work, workflowTask } = dispatched;
    // A batch that was lost comes again with fewer operations.
    if (workflowTask.operations?.length !== 1) return workers.giveUpOn(worker, work);
    const answer = toOversizeAnswer(workflowTask, excess, context.log);
    await deliveries.finishTurn(worker, work, workflowTask.instance.historyLength, answer);
  }

  async decline(token: string, origin: Origin): Promise<void> {
    const dispatched = this.#dispatchedItems.takeByToken(origin.tenant, token);
    if (dispatched) this.#supervisor.epoch.deliveries.decline(dispatched.worker, dispatched.work);
    else await this.#passOnByToken("decline", Buffer.from(token), token, origin);
  }

  /** A worker's call has failed, after which some no longer read their stream. */
  async noteRefusal(caller: Caller, origin: Origin): Promise<void> {
    if (!abandonsStreams(caller) || this.#fragileStreams.dismiss(origin)) return;
    await this.#supervisor.epoch.relay.send({ ...origin, method: "refusal", body: new Uint8Array() }, undefined);
  }

  async #passOnByToken(
    method: Relayed,
    body: Uint8Array,
    token: string,
    origin: Origin,
    untilTaken = false,
  ): Promise<void> {
    const holder = sidecarOfToken(token);
    if (holder) await this.#supervisor.epoch.relay.send({ ...origin, method, body }, holder, untilTaken);
  }

  async #takeRelayed({ tenant, caller, method, body }: RelayedAnswer): Promise<void> {
    const origin = { tenant, caller, peer: undefined };
    switch (method as Relayed) {
      case "turn":
      case "daprsTurn":
        return this.finishTurn(OrchestratorResponse.decode(body), origin, method === "daprsTurn");
      case "lateTurn": {
        const response = OrchestratorResponse.decode(body);
        const taken = this.#takeTurn(response, origin);
        return taken?.isOrphan === false ? this.#commitTurn(taken.dispatched, response) : undefined;
      }
      case "activity":
        return this.finishActivity(ActivityResponse.decode(body), origin);
      case "batch":
        return this.finishBatch(EntityBatchResult.decode(body), origin);
      case "decline":
        return this.decline(Buffer.from(body).toString(), origin);
      case "refusal":
        return void this.#fragileStreams.dismiss(origin);
    }
  }
}

function checkId(instanceId: string): string {
  return checkName("The instance id", instanceId);
}
