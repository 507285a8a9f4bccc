import { InvalidArgumentError, quote } from "../../../src/common/errors.js";
import type {
  EntityBatchRequest,
  EntityBatchResult,
  EntityMetadata,
  OperationAction,
  QueryEntitiesRequest,
  QueryEntitiesResponse,
  SignalEntityRequest,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import { toFailure } from "../../../src/wire/standard/failures.js";
import { fromTimestamp, toTimestamp } from "../../../src/wire/standard/timestamps.js";
import type { CommitEntityBatch } from "../../engine/commands.js";
import { withoutEntityPrefix } from "../../engine/entity-keys.js";
import type { EntityOperations, EntityState } from "../../operations/entities.js";
import type { TurnAnswer } from "../../runtime/deliveries.js";
import type { Log } from "../../runtime/environment.js";
import type { WorkflowTask } from "../../runtime/worker-connection.js";
import { signalEffect, startEffect } from "../entity-effects.js";
import { toAnnotations, toTrace } from "./dialects.js";
import { sizeFailure } from "./message-sizes.js";
import { pageSizeOf } from "./queries.js";
import { lacksEntity } from "./worker-errors.js";

// Entities, as Microsoft's clients and workers know them.

/** Their servers refuse longer ones, and their programs may count on that. */
const MAX_SIGNALED_ID_LENGTH = 100;

export async function signalEntity(entities: EntityOperations, request: SignalEntityRequest): Promise<void> {
  const { entityId, operation: name, input, deliverAt, trace } = request;
  if (entityId.length > MAX_SIGNALED_ID_LENGTH) {
    throw new InvalidArgumentError(
      `An entity's id has at most ${MAX_SIGNALED_ID_LENGTH} characters: ${quote(entityId)}`,
    );
  }
  const requestId = request.requestId || undefined;
  const identity = requestId === undefined ? undefined : { id: requestId, firstTry: false };
  await entities.signal(
    entityId,
    { name, input, requestId, trace: toTrace(trace) },
    { deliverAt: fromTimestamp(deliverAt) },
    identity,
  );
}

export async function queryEntities(
  entities: EntityOperations,
  { query }: QueryEntitiesRequest,
): Promise<QueryEntitiesResponse> {
  const page = await entities.list({
    idPrefix: query?.idPrefix || undefined,
    updatedFrom: fromTimestamp(query?.updatedFrom),
    updatedTo: fromTimestamp(query?.updatedTo),
    withStateless: query?.withStateless ?? false,
    pageSize: pageSizeOf(query?.pageSize),
    cursor: query?.cursor || undefined,
  });
  return {
    entities: page.entities.map((entity) => toMetadata(entity, query?.withState ?? false)),
    cursor: page.cursor,
  };
}

export function toMetadata(entity: EntityState, withState: boolean): EntityMetadata {
  return { ...entity, updatedAt: toTimestamp(entity.updatedAt), state: withState ? entity.state : undefined };
}

export function toBatchRequest({ instance, operations = [] }: WorkflowTask): EntityBatchRequest {
  return {
    entityId: withoutEntityPrefix(instance.instanceId),
    state: instance.entity?.state,
    operations: operations.map(({ name, requestId = "", input, trace }) => ({
      operation: name,
      requestId,
      input,
      trace,
    })),
  };
}

export function lacksItsEntity({ results: [first] }: EntityBatchResult): boolean {
  return first?.kind?.$case === "failure" && lacksEntity(first.kind.value.failure);
}

export function toBatchAnswer({ results, actions, state, failure }: EntityBatchResult): TurnAnswer {
  if (failure) return { stall: `${failure.errorType}: ${failure.errorMessage}` };
  return {
    state,
    effects: actions.flatMap(toEffect),
    results: results.map(({ kind }) =>
      kind?.$case === "failure" ? { failure: toFailure(kind.value.failure) } : { result: kind?.value.input },
    ),
  };
}

/**
 * For a first operation that is too large to send or to answer. A caller can be told. Signals would be lost one after
 * another to a state that is too large, so then the entity stalls.
 */
export function toOversizeAnswer({ instance, operations = [] }: WorkflowTask, excess: string, log: Log): TurnAnswer {
  const [{ caller, input = "" } = {}, state] = [operations[0], instance.entity?.state];
  if (!caller && instance.stall !== excess) log.warn({ entityId: withoutEntityPrefix(instance.instanceId) }, excess);
  if (!caller && (state?.length ?? 0) > input.length) return { stall: excess };
  return { state, effects: [], results: [{ failure: sizeFailure(excess) }] };
}

function toEffect({ kind }: OperationAction): CommitEntityBatch["effects"] {
  if (kind?.$case === "signal") {
    const { entityId, operation: name, input, deliverAt, trace } = kind.value;
    return [signalEffect(entityId, { name, input, trace: toTrace(trace) }, fromTimestamp(deliverAt))];
  }
  if (kind?.$case !== "start") return [];
  const { startAt } = kind.value;
  return [startEffect({ ...kind.value, startAt: fromTimestamp(startAt), annotations: toAnnotations(kind.value) })];
}
