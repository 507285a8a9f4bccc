import { useEffect, useState } from "react";
import { get, path, withQuery } from "../api/http.js";
import { follow, type LiveEvent } from "../api/live.js";
import type { HistoryEvent } from "../api/types.js";
import { Steps } from "./steps.js";

const REDRAW_PAUSE = 100;
const BEYOND_ANY_POSITION = 2 ** 31 - 2;

/** Follows one execution from its start. The steps grow in place, and `eventCount` tells how far they have. */
export function useSteps(id: string, execution: number): { steps: Steps; eventCount: number } {
  const [shown, setShown] = useState({ steps: new Steps(), eventCount: 0 });
  useEffect(() => {
    const [steps, closing] = [new Steps(), new AbortController()];
    let redrawing: ReturnType<typeof setTimeout> | undefined;
    const redraw = (): void => {
      redrawing = undefined;
      setShown({ steps, eventCount: steps.eventCount });
    };
    const events = (batch: LiveEvent<HistoryEvent>[]): void => {
      for (const { id: place, data } of batch) {
        if (place.startsWith(`${execution}:`)) steps.add(data);
        else closing.abort();
      }
      redrawing ??= setTimeout(redraw, REDRAW_PAUSE);
    };
    redraw();
    const afterTheFormer = `${execution - 1}:${BEYOND_ANY_POSITION}`;
    void follow(path`/live/instances/${id}/history`, afterTheFormer, { events, trouble() {} }, closing.signal);
    return () => {
      closing.abort();
      clearTimeout(redrawing);
    };
  }, [id, execution]);
  return shown;
}

/** As a file that `perdure replay` reads. */
export async function exportHistory(id: string, execution: number): Promise<undefined> {
  const lines: string[] = [];
  for (let from: number | undefined = 0; from !== undefined; ) {
    const page: { events: HistoryEvent[]; next?: number } = await get(
      withQuery(path`/instances/${id}/history`, { execution, from }),
    );
    for (const event of page.events) lines.push(JSON.stringify(event));
    from = page.next;
  }
  const href = URL.createObjectURL(new Blob(["[\n", lines.join(",\n"), "\n]\n"], { type: "application/json" }));
  Object.assign(document.createElement("a"), { href, download: `${id}.history.json` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
