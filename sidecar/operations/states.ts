import { originalInputOf } from "../../src/common/process-input.js";
import type { ExecutionEnded, Status } from "../../src/wire/gen/perdure/v1/history.js";
import type { InstanceState } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { hasEnded, statusOf } from "../engine/instance.js";
import { unreadCountOf } from "../engine/unread-events.js";
import type { EventStore } from "../store/event-store.js";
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
    unreadEvents: hasEnded(instance) ? unreadCountOf(instance) : undefined,
    suspendReason: instance.suspended ? instance.suspendReason : undefined,
    startedBy: instance.startedBy,
    forkedBy: instance.forkedBy,
    suspendedBy: instance.suspended ? instance.suspendedBy : undefined,
    endedBy: instance.endedBy,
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
  await store.events.meter?.(instance.customStatus?.length ?? 0);
  const input = originalInputOf(await store.events.input(instance));
  const outcome = await outcomeOf(store.events, instance, knownOutcome);
  return { ...state, input, output: outcome?.output, customStatus: instance.customStatus };
}

export async function outcomeOf(
  events: EventStore,
  instance: Instance,
  known: ExecutionEnded | undefined,
): Promise<ExecutionEnded | undefined> {
  if (!known) return events.outcome(instance);
  await events.meter?.(known.output?.length ?? 0);
  return known;
}

/** Dapr and Durable Task clients throw on a status that they do not know. */
export function standardStatusOf({ status }: { status: Status }): Exclude<Status, "STALLED" | "CANCELLED"> {
  if (status === "CANCELLED") return "TERMINATED";
  return status === "STALLED" ? "RUNNING" : status;
}
