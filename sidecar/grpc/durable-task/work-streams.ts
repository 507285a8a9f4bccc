import type { ServerWritableStream } from "@grpc/grpc-js";
import { LRUCache } from "lru-cache";
import type { ActivityResponse, OrchestratorResponse, WorkItem } from "../../../src/wire/gen/durabletask/task_hub.js";
import type { Event } from "../../../src/wire/gen/perdure/v1/history.js";
import { TURN_TASK_ID } from "../../engine/work.js";
import type { Offer, Seat, WorkerChannel } from "../../runtime/seat.js";
import type { Supervisor } from "../../runtime/supervisor.js";
import type { Term } from "../../runtime/term.js";
import { type Errand, Errands, shownTaskId } from "./errands.js";
import { failureIn, isNotRegistered, toOutcome, toTurnAnswer } from "./from-standard.js";
import { toOrchestratorRequest } from "./to-standard.js";

type Stream = ServerWritableStream<unknown, WorkItem>;

/** Where an answer came from. */
export interface Sender {
  readonly tenant: string;
  readonly peer: string;
}

const DAPR_JS = "dapr-js-sdk/workflow";
/** It runs ten items at once and drops those past 110. With nine activities, a turn always finds a place. */
const DAPR_JS_SLOTS = { turn: 50, activity: 9 };
const OTHER_SLOTS = { turn: 100, activity: 100 };
/** A turn has no I/O of its own, so one that takes this many worker leases has been dropped. */
const LEASES_PER_TURN = 4;

/** Hands work to Durable Task workers, and takes their answers. */
export class WorkStreams {
  readonly #supervisor: Supervisor;
  readonly #errands = new Errands();
  readonly #knownPeers = new LRUCache<string, true>({ max: 10_000 });

  constructor(supervisor: Supervisor) {
    this.#supervisor = supervisor;
  }

  open(stream: Stream, tenant: string): void {
    const isDaprJs = String(stream.metadata.get("user-agent")[0]).startsWith(DAPR_JS);
    // That worker never reconnects if its first stream fails, however much later. One clean end cures it for good.
    if (isDaprJs && !this.#knownPeers.has(stream.getPeer())) {
      this.#knownPeers.set(stream.getPeer(), true);
      return void stream.end();
    }
    const stopWaiting = this.#supervisor.whenServing((term) => this.#seat(stream, term, tenant, isDaprJs));
    stream.once("close", stopWaiting);
  }

  // Both take the errand even between terms. Its worker will not answer again, and it would swallow a later answer.

  async finishTurn(response: OrchestratorResponse, sender: Sender): Promise<void> {
    const { instanceId, completionToken: token } = response;
    const errand = this.#errands.take({ instanceId, taskId: TURN_TASK_ID, token, ...sender });
    const { workers, deliveries } = this.#supervisor.term;
    if (!errand?.offer) return;
    const { seat, work, offer } = errand;
    if (isNotRegistered(failureIn(response))) return workers.takeBack(seat, work);
    await deliveries.finishTurn(seat, work, offer.instance.historyLength, toTurnAnswer(response, work.executionId));
  }

  async finishActivity(response: ActivityResponse, sender: Sender): Promise<void> {
    const errand = this.#errands.take({ ...response, token: response.completionToken, ...sender });
    const { workers, deliveries } = this.#supervisor.term;
    if (!errand) return;
    const { seat, work } = errand;
    if (isNotRegistered(response.failure)) return workers.takeBack(seat, work);
    await deliveries.finishActivity(seat, work, toOutcome({ ...response, taskId: work.taskId }));
  }

  #seat(stream: Stream, term: Term, tenant: string, isDaprJs: boolean): void {
    const { newId, lifetime } = term.context;
    const profile = {
      id: newId(),
      tenant,
      names: undefined,
      slots: isDaprJs ? DAPR_JS_SLOTS : OTHER_SLOTS,
    };
    const leave = (): void => {
      if (!stopWatching()) return;
      this.#errands.abandon(seat);
      term.workers.leave(seat);
      // Always with OK, after which every one of those workers comes back.
      stream.end();
    };
    const seat: Seat = term.workers.join(
      profile,
      this.#channel(stream, term, () => seat, leave),
    );
    const stopWatching = lifetime.onEnd(leave);
    stream.once("close", leave);
  }

  #channel(stream: Stream, term: Term, seat: () => Seat, leave: () => void): WorkerChannel {
    const { newId, lifetime, settings } = term.context;
    const peer = stream.getPeer();
    const write = (kind: WorkItem["kind"], completionToken: string): void => {
      if (stream.writable) stream.write({ kind, completionToken });
    };
    return {
      sendActivity: (work, { name, input, execution = 1 }) => {
        const { instanceId, executionId } = work;
        const taskId = shownTaskId(work.taskId, execution);
        const value = { name, input, taskId, instance: { instanceId, executionId } };
        const token = newId();
        const send = (): void => write({ $case: "activity", value }, token);
        this.#errands.add({ work, taskId, seat: seat(), peer, token, send });
      },
      sendTurn: (work, offer) => {
        const send = async (): Promise<void> => {
          const history = offer.opening ?? (await readHistory(term, offer));
          const giveUp = (): void => void (this.#errands.remove(errand) && term.workers.giveUpOn(errand.seat, work));
          if (!history) return giveUp();
          write({ $case: "orchestrator", value: toOrchestratorRequest(offer, history) }, errand.token);
          errand.cancelLease = lifetime.after(LEASES_PER_TURN * settings.workers.lease, giveUp);
        };
        const errand: Errand = {
          work,
          taskId: TURN_TASK_ID,
          offer,
          seat: seat(),
          peer,
          token: newId(),
          send: () => lifetime.dependOn(send()),
        };
        this.#errands.add(errand);
      },
      drained: async () => {},
      dismiss: leave,
    };
  }
}

/** Those workers keep nothing, so each turn carries the whole history. Gives `undefined` if it has been purged. */
async function readHistory({ reads, context }: Term, { instance }: Offer): Promise<Event[] | undefined> {
  const history: Event[] = [];
  while (history.length < instance.historyLength) {
    const page = await reads.pass(() => context.store.events.history(instance, instance.execution, history.length));
    if (page.length === 0) return undefined;
    for (const event of page) history.push(event);
  }
  return history.slice(0, instance.historyLength);
}
