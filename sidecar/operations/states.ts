import { quote } from "../../src/common/errors.js";
import type { ExecutionEnded, Status } from "../../src/wire/gen/perdure/v1/history.js";
import type { InstanceState } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { hasEnded, statusOf } from "../engine/instance.js";
import { describeWork, parseQueue, queueOf } from "../engine/work.js";
import type { Epoch } from "../runtime/epoch.js";
import type { Store } from "../store/store.js";

export function stateWithoutPayloads(instance: Instance): InstanceState {
  const { instanceId, name, executionId, execution, createdAt, updatedAt, startAt, failure } = instance;
  return {
    instanceId,
    name,
    status: statusOf(instance),
    executionId,
    execution,
    createdAt,
    updatedAt,
    startAt,
    failure,
    parentInstanceId: instance.parent?.instanceId,
    blockedReason: instance.stall,
    annotations: instance.annotations,
    suspendReason: instance.suspended ? instance.suspendReason : undefined,
  };
}

export async function stateOf(
  store: Store,
  instance: Instance,
  payloads: boolean,
  knownOutcome?: ExecutionEnded,
): Promise<InstanceState> {
  const state = stateWithoutPayloads(instance);
  if (!payloads) return state;
  const input = await store.events.input(instance);
  const outcome = knownOutcome ?? (await store.events.outcome(instance));
  return { ...state, input, output: outcome?.output, customStatus: instance.customStatus };
}

/** Dapr and Durable Task clients throw on a status that they do not know. */
export function standardStatusOf({ status }: { status: Status }): Exclude<Status, "STALLED" | "CANCELLED"> {
  if (status === "CANCELLED") return "TERMINATED";
  return status === "STALLED" ? "RUNNING" : status;
}

export async function blockedReasonOf(epoch: Epoch, instance: Instance): Promise<string | undefined> {
  if (instance.stall !== undefined || hasEnded(instance)) return instance.stall;
  if (instance.ticket?.admitted === false) return `It waits for the limits of workflow ${quote(instance.name)}.`;
  const { store, clock, isServed } = epoch.context;
  const unserved = (await store.work.queuesHolding(instance, clock.now()))
    .filter((queue) => !isServed(queue))
    .map(parseQueue)
    .filter(({ kind }) => kind === "turn" || kind === "activity");
  const tooNew = unserved.find((queue) => queue.sdkRevision && isServed(queueOf({ ...queue, sdkRevision: undefined })));
  if (tooNew) {
    return (
      `It began under revision ${tooNew.sdkRevision} of the SDK's semantics, which no connected worker of ` +
      `${describeWork(tooNew)} knows. It goes on when a worker of a later release connects.`
    );
  }
  return unserved.length > 0
    ? `No connected worker has registered ${[...new Set(unserved.map(describeWork))].join(" or ")}.`
    : undefined;
}
