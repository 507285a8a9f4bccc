import { setTimeout as sleep } from "node:timers/promises";
import { type Kysely, sql } from "kysely";
import pRetry from "p-retry";
import pg from "pg";
import type { Broadcast, StoreLog } from "./database.js";
import type { Connector } from "./postgres-connector.js";
import type { Session } from "./postgres-session.js";
import type { Tables } from "./tables.js";

const PROBE_INTERVAL = 5_000;
/** A busy pooler may give the same server process twice by chance, but hardly this often. */
const POOLER_ROUNDS = 8;
const SERVER_PROCESS = "select pg_backend_pid() as pid";

/** `NOTIFY` and `LISTEN`. Messages are sent apart from commits, since a `NOTIFY` makes its transactions queue up. */
export class PostgresBroadcast implements Broadcast {
  readonly #db: Kysely<Tables>;
  readonly #connector: Connector;
  readonly #channel: string;
  readonly #log: StoreLog;

  constructor(db: Kysely<Tables>, connector: Connector, channel: string, log: StoreLog) {
    this.#db = db;
    this.#connector = connector;
    this.#channel = channel;
    this.#log = log;
  }

  async send(message: string): Promise<void> {
    await sql`select pg_notify(${this.#channel}, ${message})`.execute(this.#db);
  }

  listen(onMessage: (message: string) => void): () => void {
    const stop = new AbortController();
    const { signal } = stop;
    const backoff = { retries: Number.POSITIVE_INFINITY, minTimeout: 100, maxTimeout: 2_000, signal };
    pRetry(() => this.#listenUntilBroken(onMessage, signal), backoff).catch(() => {});
    return () => stop.abort();
  }

  async #listenUntilBroken(onMessage: (message: string) => void, signal: AbortSignal): Promise<void> {
    const session = await this.#connector.connect();
    const { client, socket } = session;
    const broken = new AbortController();
    const breakOff = (): void => broken.abort();
    signal.addEventListener("abort", breakOff);
    client.on("error", breakOff);
    client.on("notification", ({ payload }) => payload && onMessage(payload));
    socket.setTimeout(PROBE_INTERVAL).on("timeout", () => socket.destroy());
    try {
      // A `LISTEN` would stay with the server process, and our messages would go to the pooler's other clients.
      if (await this.#sharesItsServerProcess(session)) {
        this.#log.info(
          {},
          "a pooler in transaction mode cannot pass notifications on, so sidecars poll for each other",
        );
        return;
      }
      // Listening again changes nothing, but it finds a connection that has gone silent.
      while (!signal.aborted) {
        await client.query(`listen ${pg.escapeIdentifier(this.#channel)}`);
        socket.setTimeout(0);
        await sleep(PROBE_INTERVAL, undefined, { signal: broken.signal });
        socket.setTimeout(PROBE_INTERVAL);
      }
    } finally {
      signal.removeEventListener("abort", breakOff);
      client.end().catch(() => {});
    }
  }

  /** In transaction mode, a pooler either changes our server process, or lends it to the next client that asks. */
  async #sharesItsServerProcess({ client, facts }: Session): Promise<boolean> {
    if (facts.isDirect) return false;
    const ours = async (): Promise<number> => (await client.query(SERVER_PROCESS)).rows[0].pid;
    const anothers = async (): Promise<number | undefined> =>
      (await sql.raw<{ pid: number }>(SERVER_PROCESS).execute(this.#db)).rows[0]?.pid;
    const first = await ours();
    for (let round = 0; round < POOLER_ROUNDS; round++) {
      if ((await ours()) !== first || (await anothers()) === first) return true;
    }
    return false;
  }
}
