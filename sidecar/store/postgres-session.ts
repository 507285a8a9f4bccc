import type { Socket } from "node:net";
import pg from "pg";

/** A sidecar that freezes inside a transaction must lose its locks before its lease runs out. */
export const LIMIT_IDLING = "set_config('idle_in_transaction_session_timeout', '4s', true)";
const BEGIN = "begin isolation level read committed";
const SERIALIZATION_FAILURE = "40001";

interface Facts {
  /** Tells this server from another, and from itself before a restart. */
  startedAt: string;
  isStandby: boolean;
  isReadOnly: boolean;
  /** No pooler stands between: the server process that answers is the one that greeted us. */
  isDirect: boolean;
  isReadCommitted: boolean;
  isSynchronous: boolean;
}

/**
 * A connection on which statements run as the store assumes, whatever the server's defaults: at read committed, and
 * with a commit that waits for the disk. A direct connection has that set once. Behind a pooler, a setting would pass
 * to other clients, so there each statement gets a transaction of its own if the defaults do not fit.
 */
export class Session {
  readonly client: pg.Client;
  readonly facts: Readonly<Facts>;
  readonly #begin: string;
  #wrapsStatements: boolean;
  #isInTransaction = false;
  #isUnreplicated = false;

  static async begin(client: pg.Client): Promise<Session> {
    const isDirect = `pg_backend_pid() = ${Number((client as pg.Client & { processID?: number }).processID ?? 0)}`;
    // A standby refuses even this query at serializable.
    const results = await client.query(`${BEGIN};
      select ${isDirect} as "isDirect",
      extract(epoch from pg_postmaster_start_time())::text as "startedAt",
      pg_is_in_recovery() as "isStandby",
      current_setting('transaction_read_only') = 'on' as "isReadOnly",
      current_setting('default_transaction_isolation') = 'read committed' as "isReadCommitted",
      current_setting('synchronous_commit') <> 'off' as "isSynchronous";
      commit`);
    const facts = (results as unknown as pg.QueryResult<Facts>[])[1]?.rows[0] as Facts;
    if (!facts.isDirect) return new Session(client, facts);
    const synchronous = facts.isSynchronous ? "" : "; set synchronous_commit = on";
    await client.query(`set default_transaction_isolation = 'read committed'${synchronous}`);
    return new Session(client, { ...facts, isReadCommitted: true, isSynchronous: true });
  }

  private constructor(client: pg.Client, facts: Facts) {
    this.client = client;
    this.facts = facts;
    this.#begin = facts.isSynchronous ? BEGIN : `${BEGIN}; set local synchronous_commit = on`;
    this.#wrapsStatements = !facts.isReadCommitted || !facts.isSynchronous;
    // A commit whose wait for the standby is cancelled succeeds, with nothing but this warning.
    client.on("notice", ({ routine, severity }) => {
      if (routine === "SyncRepWaitForLSN" && severity !== "DEBUG") this.#isUnreplicated = true;
    });
  }

  get socket(): Socket {
    return this.client.connection.stream as Socket;
  }

  get isBroken(): boolean {
    return this.socket.destroyed;
  }

  async query(text: string, values: readonly unknown[] = []): Promise<pg.QueryResult> {
    const result = await this.#run(text, values as unknown[]);
    if (!this.#isUnreplicated) return result;
    this.#isUnreplicated = false;
    throw new Error("PostgreSQL stopped waiting for its synchronous standby, which may lack the commit");
  }

  async #run(text: string, values: unknown[]): Promise<pg.QueryResult> {
    if (text === "begin" || text.startsWith("start transaction")) this.#isInTransaction = true;
    if (this.#isInTransaction) {
      if (text === "commit" || text === "rollback") this.#isInTransaction = false;
      return this.client.query(text === "begin" ? this.#begin : text, values);
    }
    if (this.#wrapsStatements) return this.#runInTransaction(text, values);
    try {
      return await this.client.query(text, values);
    } catch (error) {
      if (!(error instanceof pg.DatabaseError) || error.code !== SERIALIZATION_FAILURE) throw error;
      // The default behind a pooler has changed since this connection began. Nothing was written.
      this.#wrapsStatements = true;
      return this.#runInTransaction(text, values);
    }
  }

  async #runInTransaction(text: string, values: unknown[]): Promise<pg.QueryResult> {
    await this.client.query(`${this.#begin}; select ${LIMIT_IDLING}`);
    try {
      const result = await this.client.query(text, values);
      await this.client.query("commit");
      return result;
    } catch (error) {
      await this.client.query("rollback").catch(() => this.socket.destroy());
      throw error;
    }
  }
}
