import { InvalidArgumentError } from "../../../src/common/errors.js";
import type {
  IdPage,
  ListAllIdsRequest,
  ListAllIdsResponse,
  ListEndedIdsRequest,
  OrchestrationStatus,
  PurgeBatchRequest,
  PurgeInstancesRequest,
  PurgeInstancesResponse,
  QueryInstancesRequest,
  QueryInstancesResponse,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import type { Status } from "../../../src/wire/gen/perdure/v1/history.js";
import type { InstanceFilter, InstancePage } from "../../../src/wire/gen/perdure/v1/sidecar.js";
import { fromTimestamp } from "../../../src/wire/standard/timestamps.js";
import { isFinal } from "../../engine/instance.js";
import { MAX_PAGE_SIZE } from "../../operations/listing.js";
import type { Operations } from "../../operations/operations.js";
import { toOrchestrationState } from "./to-standard.js";

// The calls of Durable Task clients that concern many instances.

const DEFAULT_PAGE = 100;

export async function queryInstances(
  hub: Operations,
  { query }: QueryInstancesRequest,
): Promise<QueryInstancesResponse> {
  const filter = {
    statuses: toStatuses(query?.statuses ?? []),
    tags: [],
    createdFrom: fromTimestamp(query?.createdFrom),
    createdTo: fromTimestamp(query?.createdTo),
    idPrefix: query?.idPrefix || undefined,
  };
  const { instances, cursor } = await readPage(hub, filter, query?.pageSize, query?.cursor, query?.payloads);
  return { states: instances.map(toOrchestrationState), cursor };
}

export async function listEndedIds(hub: Operations, request: ListEndedIdsRequest): Promise<IdPage> {
  const filter = {
    statuses: toStatuses(request.statuses),
    tags: [],
    endedFrom: fromTimestamp(request.endedFrom),
    endedBefore: request.endedTo && fromTimestamp(request.endedTo) + 1,
  };
  return idsIn(await readPage(hub, filter, request.pageSize, request.cursor));
}

/** Dapr's call, in which no page size asks for every id. */
export async function listAllIds(hub: Operations, request: ListAllIdsRequest): Promise<ListAllIdsResponse> {
  const instanceIds: string[] = [];
  let { cursor } = request;
  do {
    const page = idsIn(await readPage(hub, { statuses: [], tags: [] }, request.pageSize || MAX_PAGE_SIZE, cursor));
    instanceIds.push(...page.instanceIds);
    cursor = page.cursor;
  } while (cursor && !request.pageSize);
  return { instanceIds, cursor };
}

export async function purgeInstances(
  hub: Operations,
  request: PurgeInstancesRequest & PurgeBatchRequest,
): Promise<PurgeInstancesResponse> {
  const { filter, recursive, force } = request;
  const ids = request.instanceId === undefined ? request.batch?.instanceIds : [request.instanceId];
  if (ids) {
    const counts = await Promise.all(
      ids.map(async (instanceId) => {
        if (force && (await hub.get({ instanceId, payloads: false }))) await hub.terminate({ instanceId, recursive });
        return hub.purge({ instanceId, recursive });
      }),
    );
    return { deletedInstanceCount: counts.reduce((sum, count) => sum + count, 0), isComplete: true };
  }
  if (!filter) throw new InvalidArgumentError("A purge needs an instance id or a filter.");
  const statuses = toStatuses(filter.statuses).filter(isFinal);
  if (statuses.length === 0 && filter.statuses.length > 0) return { deletedInstanceCount: 0, isComplete: true };
  const times = { createdFrom: fromTimestamp(filter.createdFrom), createdTo: fromTimestamp(filter.createdTo) };
  return { deletedInstanceCount: await hub.purgeMatching({ statuses, tags: [], ...times }), isComplete: true };
}

function readPage(
  hub: Operations,
  filter: InstanceFilter,
  size: number | undefined,
  cursor: string | undefined,
  payloads = false,
): Promise<InstancePage> {
  return hub.list({ filter, pageSize: pageSizeOf(size), cursor: cursor || undefined, payloads });
}

export function pageSizeOf(wanted: number | undefined): number {
  return Math.min(wanted || DEFAULT_PAGE, MAX_PAGE_SIZE);
}

function idsIn({ instances, cursor }: InstancePage): IdPage {
  return { instanceIds: instances.map(({ instanceId }) => instanceId), cursor };
}

export function toStatuses(statuses: readonly OrchestrationStatus[]): Status[] {
  return statuses.flatMap((status): Status[] => {
    // Those clients are shown a stalled instance as running, and a cancelled one as terminated.
    if (status === "RUNNING") return ["RUNNING", "STALLED"];
    if (status === "TERMINATED") return ["TERMINATED", "CANCELLED"];
    return [status === "CANCELED" ? "CANCELLED" : status];
  });
}
