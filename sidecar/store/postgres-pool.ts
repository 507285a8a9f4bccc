import { Kysely, PostgresDialect, type PostgresPool, type PostgresPoolClient } from "kysely";
import { messageOf } from "../../src/common/errors.js";
import type { StoreLog } from "./database.js";
import { BROKEN_OFF, type Connector } from "./postgres-connector.js";
import type { Session } from "./postgres-session.js";
import { type SilenceWatch, watchForSilence } from "./postgres-silence.js";
import type { Tables } from "./tables.js";

const IDLE_TIMEOUT = 10_000;
const PAUSE_AFTER_REFUSAL = 1_000;
const CLOSE_TIMEOUT = 1_000;

interface Waiter {
  resolve(session: Session): void;
  reject(error: unknown): void;
}

/**
 * Lends connections. A caller gets the first that is free, new or not, and fails only when none is open and none can
 * be made. The driver's pool ties each caller to one attempt at one host, so that a server's limit looks like an outage.
 */
export class Pool implements PostgresPool {
  readonly #connector: Connector;
  readonly #size: number;
  readonly #log: StoreLog;
  readonly #open = new Set<Session>();
  /** One for each session, since Kysely's weak tables would grow by an entry for every new one. */
  readonly #clients = new WeakMap<Session, PostgresPoolClient>();
  /** The one that was used last is taken first, so that the others can time out. */
  #idle: { session: Session; timer: NodeJS.Timeout }[] = [];
  #waiters: Waiter[] = [];
  readonly #connecting = new Set<Promise<Session>>();
  #pause: NodeJS.Timeout | undefined;
  #lastRefusal: string | undefined;
  #silence: SilenceWatch | undefined;
  /** The primary that has been in use since the last `disconnect`. */
  #primaryStartedAt: string | undefined;
  /** Set once it is closing. */
  #onEmpty: (() => void) | undefined;

  constructor(connector: Connector, size: number, log: StoreLog) {
    this.#connector = connector;
    this.#size = size;
    this.#log = log;
  }

  queriesIn(schema: string): Kysely<Tables> {
    return new Kysely<Tables>({ dialect: new PostgresDialect({ pool: this }) }).withSchema(schema);
  }

  breakOffSilentConnections(timeout: number): void {
    this.#silence = watchForSilence(timeout);
  }

  async connect(): Promise<PostgresPoolClient> {
    if (this.#onEmpty) throw new Error("the database is closed");
    const session = this.#takeIdle() ?? (await this.#wait());
    this.#silence?.start(session.socket);
    const client = this.#clients.get(session) ?? this.#clientFor(session);
    this.#clients.set(session, client);
    return client;
  }

  /** Breaks off every connection, and fails those who wait for one. */
  disconnect(): void {
    this.#failWaiters(new Error(BROKEN_OFF));
    this.#connecting.clear();
    this.#primaryStartedAt = undefined;
    this.#connector.disconnect();
    for (const session of this.#open) this.#discard(session);
  }

  /** Gives the connections that are in use a moment to come back. */
  async end(): Promise<void> {
    const forceTimer = setTimeout(() => this.disconnect(), CLOSE_TIMEOUT);
    await new Promise<void>((resolve) => {
      this.#onEmpty = resolve;
      for (const { session } of this.#idle) this.#discard(session);
      if (this.#open.size === 0) resolve();
    });
    clearTimeout(forceTimer);
    clearTimeout(this.#pause);
    this.disconnect();
  }

  #clientFor(session: Session): PostgresPoolClient {
    return {
      query: session.query.bind(session) as unknown as PostgresPoolClient["query"],
      release: (isSpoiled) => {
        this.#silence?.stop(session.socket);
        if (isSpoiled || session.isBroken) this.#discard(session);
        else this.#offer(session);
      },
    };
  }

  #takeIdle(): Session | undefined {
    const idle = this.#idle.pop();
    clearTimeout(idle?.timer);
    return idle?.session;
  }

  #wait(): Promise<Session> {
    return new Promise((resolve, reject) => {
      this.#waiters.push({ resolve, reject });
      this.#grow();
    });
  }

  #grow(): void {
    if (this.#onEmpty || (this.#pause && this.#open.size > 0)) return;
    // A server that has just refused one is not asked for many at once.
    const most = this.#lastRefusal === undefined ? this.#waiters.length : Math.min(1, this.#waiters.length);
    while (this.#connecting.size < Math.min(most, this.#size - this.#open.size)) {
      const attempt = this.#connector.connect();
      this.#connecting.add(attempt);
      attempt.then(
        (session) => (this.#connecting.delete(attempt) ? this.#add(session) : session.socket.destroy()),
        (error) => this.#connecting.delete(attempt) && this.#refused(error),
      );
    }
  }

  #add(session: Session): void {
    const { isStandby, startedAt } = session.facts;
    if (!isStandby) this.#primaryStartedAt ??= startedAt;
    // It may lack what was read from the last one, so this must count as an outage, however brief it was.
    if (!isStandby && startedAt !== this.#primaryStartedAt) {
      session.socket.destroy();
      return this.#refused(new Error("the primary has restarted, or is another server"));
    }
    this.#lastRefusal = undefined;
    this.#open.add(session);
    session.client.once("error", () => this.#discard(session));
    this.#offer(session);
    this.#grow();
  }

  #refused(error: unknown): void {
    if (this.#open.size === 0) {
      if (this.#connecting.size === 0) this.#failWaiters(error);
      return;
    }
    const reason = messageOf(error);
    if (reason !== this.#lastRefusal)
      this.#log.warn({ reason, open: this.#open.size }, "cannot open another connection; calls share the open ones");
    this.#lastRefusal = reason;
    this.#pause ??= setTimeout(() => {
      this.#pause = undefined;
      this.#grow();
    }, PAUSE_AFTER_REFUSAL).unref();
  }

  #offer(session: Session): void {
    if (!this.#open.has(session)) return;
    const waiter = this.#waiters.shift();
    if (waiter) waiter.resolve(session);
    else if (this.#onEmpty) this.#discard(session);
    else this.#idle.push({ session, timer: setTimeout(() => this.#discard(session), IDLE_TIMEOUT) });
  }

  #discard(session: Session): void {
    if (!this.#open.delete(session)) return;
    clearTimeout(this.#idle.find((idle) => idle.session === session)?.timer);
    this.#idle = this.#idle.filter((idle) => idle.session !== session);
    void session.client.end();
    if (this.#open.size === 0) this.#onEmpty?.();
    this.#grow();
  }

  #failWaiters(error: unknown): void {
    const waiters = this.#waiters;
    this.#waiters = [];
    for (const waiter of waiters) waiter.reject(error);
  }
}
