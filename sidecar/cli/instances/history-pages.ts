import type { ResultOf } from "../../../src/api/operations.js";
import type { Api } from "../api.js";

export type HistoryPage = ResultOf<"getHistory">;
export type ApiEvent = HistoryPage["events"][number];

export interface Place {
  instanceId: string;
  /** Default: the latest. */
  execution?: number | undefined;
  from?: number | undefined;
}

/** Enough to hold the beginnings of the last few steps, which have their names. */
const TAIL = 200;

/** Gives at least one page. All are of one execution, even if another begins meanwhile. */
export async function* historyPages(api: Api, place: Place): AsyncGenerator<HistoryPage, void> {
  for (let { instanceId, execution, from } = place; ; ) {
    const page = await api.call("getHistory", { instanceId, execution, from });
    yield page;
    if (page.next === undefined) return;
    [execution, from] = [page.execution, page.next];
  }
}

export async function readHistory(api: Api, place: Place): Promise<ApiEvent[]> {
  const pages: ApiEvent[][] = [];
  for await (const { events } of historyPages(api, place)) pages.push(events);
  return pages.flat();
}

/** The API does not tell a history's length, so the end is found by doubling and halving. */
export async function readTail(api: Api, { instanceId, execution }: Place): Promise<ApiEvent[]> {
  const read = (from: number) => api.call("getHistory", { instanceId, execution, from });
  let last = await read(0);
  for (let beyond = Number.POSITIVE_INFINITY; last.next !== undefined && last.next < beyond; ) {
    const from = Math.min(2 * last.next, Math.floor((last.next + beyond) / 2));
    const page = await read(from);
    if (page.events.length > 0) last = page;
    else beyond = from;
  }
  const from = Math.max(0, (last.events.at(-1)?.position ?? 0) - TAIL);
  return (last.events[0]?.position ?? 0) <= from ? last.events : readHistory(api, { instanceId, execution, from });
}
