import { LRUCache } from "lru-cache";
import { checkName } from "../../../src/common/checks.js";
import { InvalidArgumentError } from "../../../src/common/errors.js";
import type {
  ActivityResponse,
  EntityBatchResult,
  OrchestratorResponse,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import { may, type Principal } from "../../auth/principal.js";
import { TURN_TASK_ID } from "../../engine/work.js";
import type { Supervisor } from "../../runtime/supervisor.js";
import { largestFrame } from "../native-service.js";
import { AnswerParts, isPart } from "./answer-parts.js";
import { hasDaprsShape, sdkOf } from "./dialects.js";
import { type DispatchedWorkItem, DispatchedWorkItems } from "./dispatched-work-items.js";
import { lacksItsEntity, toBatchAnswer } from "./entities.js";
import { failureIn, toOutcome, toTurnAnswer } from "./from-standard.js";
import { profileOf } from "./profiles.js";
import { withTargets } from "./routers.js";
import { StreamChannel, type WorkStream } from "./stream-channel.js";
import { lacksActivity, lacksWorkflow } from "./worker-errors.js";

/** Where an answer came from. */
export interface AnswerOrigin {
  readonly tenant: string;
  readonly peer: string;
}

/** Connects Durable Task workers, and takes their answers. */
export class WorkStreams {
  readonly #supervisor: Supervisor;
  readonly #dispatchedItems = new DispatchedWorkItems();
  readonly #parts: AnswerParts;
  readonly #knownPeers = new LRUCache<string, true>({ max: 10_000 });

  constructor(supervisor: Supervisor) {
    this.#supervisor = supervisor;
    this.#parts = new AnswerParts(largestFrame(supervisor.settings));
  }

  open(stream: WorkStream, principal: Principal): void {
    const sdk = sdkOf(stream);
    // Dapr's worker never reconnects if its first stream fails, however late. Once a stream has ended cleanly, it does.
    if (sdk === "dapr-js" && !this.#knownPeers.has(stream.getPeer())) {
      this.#knownPeers.set(stream.getPeer(), true);
      return void stream.end();
    }
    const profile = {
      ...profileOf(stream.request, principal, sdk, this.#supervisor.settings.limits),
      isAdmin: may(principal, "writeDefinition"),
    };
    const stopWaiting = this.#supervisor.whenServing(
      (epoch) => new StreamChannel(stream, epoch, this.#dispatchedItems, profile),
    );
    stream.once("close", stopWaiting);
  }

  // Each of these methods removes the dispatched item even between epochs. Its worker will not answer again, so an
  // item that was left in place would swallow the answer to a later one.

  async finishTurn(response: OrchestratorResponse, origin: AnswerOrigin, byDaprsMethod = false): Promise<void> {
    const { instanceId, completionToken: token } = response;
    if (isPart(response)) return this.#takePart(response, origin);
    const dispatched = this.#dispatchedItems.take({
      instanceId: checkId(instanceId),
      taskId: TURN_TASK_ID,
      token,
      ...origin,
    });
    const { committer } = this.#supervisor.epoch;
    if (!dispatched?.workflowTask) {
      // A late answer may have passed for this one. Those workers ask again for all that the history lacks.
      if (!token) await committer.submit({ tenant: origin.tenant, instanceId, body: { type: "wake" } });
      return;
    }
    if (byDaprsMethod || hasDaprsShape(response)) dispatched.reader.noteDaprsAnswer();
    if (token) dispatched.reader.echoesTokens = true;
    await this.#commitTurn(dispatched, response);
  }

  async #takePart(part: OrchestratorResponse, { tenant }: AnswerOrigin): Promise<void> {
    if (!part.completionToken) throw new InvalidArgumentError("A part of an answer needs its completion token.");
    const dispatched = this.#dispatchedItems.findByToken(tenant, part.completionToken);
    if (!dispatched?.turn) return;
    const joined = this.#parts.add(dispatched, part);
    if (joined === "incomplete") return;
    this.#dispatchedItems.remove(dispatched);
    if (joined === "lost") return this.#supervisor.epoch.workers.giveUpOn(dispatched.worker, dispatched.work);
    await this.#commitTurn(dispatched, joined);
  }

  async #commitTurn(dispatched: DispatchedWorkItem, response: OrchestratorResponse | { stall: string }): Promise<void> {
    const { workers, deliveries, context } = this.#supervisor.epoch;
    const { worker, work, workflowTask, turn } = dispatched;
    // It had not been sent yet, so this is a late answer to another.
    if (!workflowTask || !turn) return workers.giveUpOn(worker, work);
    if (!("stall" in response) && lacksWorkflow(failureIn(response))) return workers.takeBack(worker, work);
    const answer =
      "stall" in response ? response : withTargets(toTurnAnswer(response, turn), worker.profile.appId, context);
    if ("actions" in answer && answer.actions.at(-1)?.$case !== "executionEnded") turn.keepHistory();
    await deliveries.finishTurn(worker, work, workflowTask.instance.historyLength, answer);
  }

  async finishActivity(response: ActivityResponse, origin: AnswerOrigin): Promise<void> {
    if (response.taskId < 0) throw new InvalidArgumentError(`No activity has the id ${response.taskId}.`);
    const dispatched = this.#dispatchedItems.take({ ...response, token: response.completionToken, ...origin });
    const { workers, deliveries } = this.#supervisor.epoch;
    if (!dispatched) return;
    const { worker, work } = dispatched;
    if (lacksActivity(response.failure)) return workers.takeBack(worker, work);
    await deliveries.finishActivity(worker, work, toOutcome({ ...response, taskId: work.taskId }));
  }

  async finishBatch(result: EntityBatchResult, { tenant }: AnswerOrigin): Promise<void> {
    const dispatched = this.#dispatchedItems.takeByToken(tenant, result.completionToken);
    const { workers, deliveries } = this.#supervisor.epoch;
    if (!dispatched?.workflowTask) return;
    const { worker, work, workflowTask } = dispatched;
    if (!workflowTask.operations) return workers.giveUpOn(worker, work);
    if (lacksItsEntity(result)) return workers.takeBack(worker, work);
    await deliveries.finishTurn(worker, work, workflowTask.instance.historyLength, toBatchAnswer(result));
  }

  decline(token: string, { tenant }: AnswerOrigin): void {
    const dispatched = this.#dispatchedItems.takeByToken(tenant, token);
    if (dispatched) this.#supervisor.epoch.deliveries.decline(dispatched.worker, dispatched.work);
  }
}

function checkId(instanceId: string): string {
  return checkName("The instance id", instanceId);
}
