import { checkDate, checkName, checkWholeNumber } from "../../src/common/checks.js";
import { InvalidArgumentError, quote } from "../../src/common/errors.js";
import { nextTask } from "../../src/common/timers.js";
import type {
  InstanceFilter,
  InstancePage,
  InstanceState,
  ListRequest,
} from "../../src/wire/gen/perdure/v1/sidecar.js";
import { statusOf } from "../engine/instance.js";
import { parsedSizeOf } from "../heap-limits.js";
import { type Place, searchInstances } from "../store/instance-search.js";
import type { Store } from "../store/store.js";
import { stateOf } from "./states.js";

const MAX_TAGS = 20;
const STATES_AT_ONCE = 50;
export const MAX_PAGE_SIZE = 1_000;
/** A page of large payloads ends early. */
export const PAGE_BYTES = 16 * 1024 * 1024;

export async function listInstances(store: Store, tenant: string, request: ListRequest): Promise<InstancePage> {
  const filter = checkFilter(request.filter ?? { statuses: [], tags: [] });
  const pageSize = checkWholeNumber("The page size", request.pageSize, 1, MAX_PAGE_SIZE);
  const after = request.cursor === undefined ? undefined : readCursor(request.cursor);
  const places = await searchInstances(store.database, tenant, filter, after, pageSize + 1);
  const onPage = new Map(places.slice(0, pageSize).map((place) => [place.instanceId, place]));

  const instances: InstanceState[] = [];
  let bytes = 0;
  for await (const { instance, size } of store.instances.loadEach(tenant, [...onPage.keys()])) {
    // SQLite answers without a turn of the event loop.
    if (request.payloads && instances.length > 0 && instances.length % STATES_AT_ONCE === 0) await nextTask();
    const place = onPage.get(instance.instanceId);
    // It may have changed since the search.
    if (instance.createdAt !== place?.createdAt) continue;
    if (filter.statuses.length > 0 && !filter.statuses.includes(statusOf(instance))) continue;
    const state = await stateOf(store, instance, request.payloads);
    instances.push(state);
    // The REST API parses them.
    const payloads = [state.input, state.output, state.customStatus];
    bytes += Math.max(
      size,
      payloads.reduce((sum, payload = "") => sum + parsedSizeOf(payload), 0),
    );
    if (bytes > PAGE_BYTES && place !== places.at(-1)) return { instances, cursor: writeCursor(place) };
  }
  return places.length > pageSize ? { instances, cursor: writeCursor(places[pageSize - 1] as Place) } : { instances };
}

export function checkFilter(filter: InstanceFilter): InstanceFilter {
  const { statuses, name, idPrefix, createdFrom, createdTo, endedFrom, endedBefore, tags, correlationId } = filter;
  if (tags.length > MAX_TAGS) throw new InvalidArgumentError(`A filter has at most ${MAX_TAGS} tags.`);
  const time = (millis: number | undefined) =>
    millis === undefined ? undefined : checkDate("A filter's time", new Date(millis));
  return {
    statuses,
    tags,
    correlationId,
    name: name === undefined ? undefined : checkName("The workflow's name", name),
    idPrefix: idPrefix === undefined ? undefined : checkName("The id's prefix", idPrefix),
    createdFrom: time(createdFrom),
    createdTo: time(createdTo),
    endedFrom: time(endedFrom),
    endedBefore: time(endedBefore),
  };
}

export function writeCursor({ createdAt, instanceId }: Place): string {
  return Buffer.from(`${createdAt} ${instanceId}`).toString("base64url");
}

export function readCursor(cursor: string): Place {
  const [, time, instanceId] = /^(\d{1,15}) (\P{Cc}+)$/u.exec(Buffer.from(cursor, "base64url").toString()) ?? [];
  if (instanceId) return { createdAt: Number(time), instanceId };
  throw new InvalidArgumentError(`The cursor ${quote(cursor)} did not come from a page of this list.`);
}
