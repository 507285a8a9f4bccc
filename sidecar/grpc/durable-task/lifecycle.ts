import {
  AlreadyExistsError,
  InvalidArgumentError,
  InvalidStateError,
  NotFoundError,
  quote,
} from "../../../src/common/errors.js";
import { timeOrderedUuid } from "../../../src/common/ids.js";
import type {
  CreateInstanceRequest,
  CreateInstanceResponse,
  InstanceBatch,
  RerunRequest,
  RestartRequest,
  TerminateBatchRequest,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import type { InstanceState } from "../../../src/wire/gen/perdure/v1/sidecar.js";
import { fromTimestamp } from "../../../src/wire/standard/timestamps.js";
import { withDefaultApp } from "../../engine/apps.js";
import type { ReusePolicy } from "../../engine/commands.js";
import { isFinal, STATUSES, unknownInstance } from "../../engine/instance.js";
import { MAX_PAGE_SIZE } from "../../operations/listing.js";
import type { Operations } from "../../operations/operations.js";
import { type Dialect, toAnnotations } from "./dialects.js";
import { taskIdOfEvent } from "./histories.js";
import { toStatuses } from "./queries.js";

// The calls of Durable Task clients that begin and end instances.

const DAPR_ACTIONS = ["refuse", "ignore", "replace"] as const;
const IN_DOUBT =
  `The reuse policy was read as Dapr's "error". For Microsoft's "replace", which has the same bytes, give the client ` +
  'the metadata ("taskhub", "default").';

export async function startInstance(
  hub: Operations,
  request: CreateInstanceRequest,
  dialect: Dialect,
  appId: string | undefined,
): Promise<CreateInstanceResponse> {
  const start = {
    instanceId: request.instanceId || timeOrderedUuid(),
    name: request.name,
    input: request.input,
    // Some clients say "now" with the year 1970.
    startAt: fromTimestamp(request.startAt) || undefined,
    annotations: toAnnotations(request),
    randomId: !request.instanceId,
    awaitEnd: false,
  };
  try {
    await hub.start(withDefaultApp(start, appId), undefined, toReusePolicy(request, dialect));
  } catch (error) {
    const mayMeanReplace = dialect === "shared" && request.reusePolicy?.statuses.length && !request.reusePolicy.action;
    if (mayMeanReplace && error instanceof AlreadyExistsError)
      throw new AlreadyExistsError(`${error.message} ${IN_DOUBT}`);
    throw error;
  }
  return { instanceId: start.instanceId };
}

export async function restartInstance(hub: Operations, request: RestartRequest): Promise<CreateInstanceResponse> {
  const { name, input, annotations, status } = await stateOf(hub, request.instanceId, true);
  if (!request.withNewId && !isFinal(status)) {
    throw new InvalidStateError(
      `Instance ${quote(request.instanceId)} is ${status.toLowerCase()}. Restart it under a new id, or when it has ended.`,
    );
  }
  const instanceId = request.withNewId ? timeOrderedUuid() : request.instanceId;
  // Like the input, the tags are those that the execution began with.
  const opening = (await hub.history({ instanceId: request.instanceId, from: 0 })).events[0]?.kind;
  const tags = (opening?.$case === "executionStarted" && opening.value.annotations?.tags) || [];
  const kept = annotations && { ...annotations, tags, trace: undefined, parentAppId: undefined };
  const start = { instanceId, name, input, annotations: kept, randomId: request.withNewId, awaitEnd: false };
  await hub.start(start, undefined, undefined, { appId: annotations?.appId });
  return { instanceId };
}

export async function rerunFromEvent(hub: Operations, request: RerunRequest): Promise<CreateInstanceResponse> {
  const { instanceId, input, overwriteInput, newChildId } = request;
  const { status, parentInstanceId } = await stateOf(hub, instanceId, false);
  if (!isFinal(status) || parentInstanceId !== undefined) {
    const fault = isFinal(status) ? "is a child" : "has not ended";
    throw new InvalidArgumentError(`Cannot rerun instance ${quote(instanceId)}: it ${fault}.`);
  }
  const taskId = await taskIdOfEvent(hub, instanceId, request.taskId);
  if (taskId === undefined)
    throw new NotFoundError(`Cannot rerun instance ${quote(instanceId)}: its history has no task ${request.taskId}.`);
  const newInstanceId = request.newInstanceId || timeOrderedUuid();
  const replacement = overwriteInput ? { input } : undefined;
  await hub.repairs.fork({ instanceId, taskId, newInstanceId, replacement, childId: newChildId || undefined });
  return { instanceId: newInstanceId };
}

/** Gives the ids that it did not find. */
export async function terminateBatch(
  hub: Operations,
  { batch, reason }: TerminateBatchRequest,
): Promise<InstanceBatch> {
  const output = reason === undefined ? undefined : JSON.stringify(reason);
  const unknown = await Promise.all(
    (batch?.instanceIds ?? []).map(async (instanceId) =>
      (await terminateIfThere(hub, instanceId, output)) ? [] : instanceId,
    ),
  );
  return { instanceIds: unknown.flat() };
}

/** A task hub is nothing but its instances and entities. */
export async function emptyTaskHub(hub: Operations): Promise<void> {
  const filter = { tags: [], statuses: STATUSES.filter((status) => !isFinal(status)) };
  for (;;) {
    const { instances } = await hub.list({ filter, pageSize: MAX_PAGE_SIZE, payloads: false });
    if (instances.length === 0) break;
    await Promise.all(instances.map(({ instanceId }) => terminateIfThere(hub, instanceId, undefined)));
  }
  await hub.purgeMatching({ statuses: [], tags: [] });
  await hub.entities.removeAll();
}

async function terminateIfThere(hub: Operations, instanceId: string, output: string | undefined): Promise<boolean> {
  try {
    await hub.terminate({ instanceId, output, recursive: false });
    return true;
  } catch (error) {
    if (error instanceof NotFoundError) return false;
    throw error;
  }
}

/** Dapr's "refuse" is 0, which is not sent, so its bytes are those of Microsoft's "replace". In doubt nothing is replaced. */
function toReusePolicy(
  { reusePolicy, mustBeUnique }: CreateInstanceRequest,
  dialect: Dialect,
): ReusePolicy | undefined {
  const listed = toStatuses(reusePolicy?.statuses ?? []);
  // Some of Dapr's SDKs send an empty policy for none.
  if ((!reusePolicy || (dialect === "dapr" && listed.length === 0)) && !mustBeUnique) return undefined;
  const number = reusePolicy?.action ?? 0;
  const action = number === 0 && dialect === "microsoft" ? "replace" : DAPR_ACTIONS[number];
  if (!action) throw new InvalidArgumentError(`The id reuse policy has the unknown action ${number}.`);
  return Object.fromEntries(STATUSES.map((status) => [status, listed.includes(status) ? action : "refuse"]));
}

async function stateOf(hub: Operations, instanceId: string, payloads: boolean): Promise<InstanceState> {
  const state = await hub.get({ instanceId, payloads });
  if (!state) throw unknownInstance(instanceId);
  return state;
}
