import { setTimeout as sleep } from "node:timers/promises";
import pRetry from "p-retry";
import pg from "pg";
import type { Broadcast } from "./database.js";

const PROBE_INTERVAL = 5_000;

/** `NOTIFY` and `LISTEN`. Messages are sent apart from commits, since a `NOTIFY` makes its transactions queue up. */
export class PostgresBroadcast implements Broadcast {
  readonly #pool: pg.Pool;
  readonly #config: pg.ClientConfig;
  readonly #channel: string;

  constructor(pool: pg.Pool, config: pg.ClientConfig, channel: string) {
    this.#pool = pool;
    this.#config = config;
    this.#channel = channel;
  }

  async send(message: string): Promise<void> {
    await this.#pool.query("select pg_notify($1, $2)", [this.#channel, message]);
  }

  listen(onMessage: (message: string) => void): () => void {
    const stop = new AbortController();
    const { signal } = stop;
    const backoff = { retries: Number.POSITIVE_INFINITY, minTimeout: 100, maxTimeout: 2_000, signal };
    pRetry(() => this.#listenUntilBroken(onMessage, signal), backoff).catch(() => {});
    return () => stop.abort();
  }

  async #listenUntilBroken(onMessage: (message: string) => void, signal: AbortSignal): Promise<never> {
    const client = new pg.Client({ ...this.#config, query_timeout: PROBE_INTERVAL });
    const broken = new AbortController();
    const breakOff = (): void => broken.abort();
    signal.addEventListener("abort", breakOff);
    client.on("error", breakOff);
    client.on("notification", ({ payload }) => payload && onMessage(payload));
    try {
      await client.connect();
      // Listening again changes nothing, but it finds a connection that has gone silent.
      for (;;) {
        await client.query(`listen ${pg.escapeIdentifier(this.#channel)}`);
        await sleep(PROBE_INTERVAL, undefined, { signal: broken.signal });
      }
    } finally {
      signal.removeEventListener("abort", breakOff);
      client.end().catch(() => {});
    }
  }
}
