import { createParser } from "eventsource-parser";
import { useEffect, useState } from "react";
import { decoded } from "./codec.js";
import { checkSession } from "./hooks.js";
import { request, statusOf } from "./http.js";

export interface LiveEvent<Data> {
  id: string;
  data: Data;
}

interface Listener<Data> {
  /** All that came in one piece. */
  events(events: LiveEvent<Data>[]): void;
  /** With `undefined` once the connection stands again. */
  trouble(error: Error | undefined): void;
}

const RECONNECT_AFTER = 1_000;

/** Server-sent events through `fetch`, since an `EventSource` cannot send a credential. It goes on after any break. */
export async function follow<Data>(
  url: string,
  after: string,
  listener: Listener<Data>,
  signal: AbortSignal,
): Promise<void> {
  let lastId = after;
  while (!signal.aborted && lastId !== "end") {
    try {
      const { body } = await request(url, { signal, headers: lastId ? { "last-event-id": lastId } : {} });
      listener.trouble(undefined);
      const events: LiveEvent<Data>[] = [];
      const parser = createParser({
        onEvent({ id = "", data }) {
          lastId = id;
          if (id !== "end") events.push({ id, data: JSON.parse(data) });
        },
      });
      const reader = (body as NonNullable<typeof body>).pipeThrough(new TextDecoderStream()).getReader();
      for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
        parser.feed(piece.value);
        const arrived = await decoded(url, events.splice(0));
        if (arrived.length > 0 && !signal.aborted) listener.events(arrived);
      }
    } catch (error) {
      if (signal.aborted) return;
      const status = statusOf(error);
      if (status) listener.trouble(error as Error);
      checkSession(error);
      if (status && status < 500 && status !== 429) return;
    }
    await new Promise((resolve) => setTimeout(resolve, RECONNECT_AFTER));
  }
}

/** The latest of a stream of snapshots. `reopen` is for one that has ended and can go on, as after a rewind. */
export function useLive<Data>(url: string | undefined): { data?: Data; error?: Error; reopen(): void } {
  const [state, setState] = useState<{ url?: string; data?: Data; error?: Error }>({});
  const [opening, setOpening] = useState(0);
  // biome-ignore lint/correctness/useExhaustiveDependencies: each opening is a new connection
  useEffect(() => {
    if (url === undefined) return;
    const closing = new AbortController();
    const listener: Listener<Data> = {
      events: (events) => setState({ url, data: events.at(-1)?.data }),
      trouble: (error) => setState((before) => ({ ...(before.url === url && before), url, error })),
    };
    void follow(url, "", listener, closing.signal);
    return () => closing.abort();
  }, [url, opening]);
  return { ...(state.url === url && state), reopen: () => setOpening((count) => count + 1) };
}
