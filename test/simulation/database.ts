import { DummyDriver, Kysely, SqliteAdapter, SqliteIntrospector, SqliteQueryCompiler, sql } from "kysely";
import { ConflictError, type Database } from "../../sidecar/store/database.js";
import { migrate } from "../../sidecar/store/migrations.js";
import { SqliteDatabase } from "../../sidecar/store/sqlite.js";
import { Writes } from "../../sidecar/store/statements.js";
import type { Host } from "./host.js";
import { checkGates, checkRows } from "./invariants.js";
import type { World } from "./world.js";

/** A guarantee to break on purpose, to show that the simulation notices. */
export type Sabotage = "fencing" | "atomicity";

/** The real store on one real database, which each sidecar reaches over a slow and faulty connection. */
export class DatabaseServer {
  readonly real = new SqliteDatabase(":memory:");
  isDown = false;
  readonly #world: World;
  readonly #sabotage: Sabotage | undefined;
  readonly #listeners = new Set<(message: string) => void>();
  /** Statements run one at a time, each with its check. */
  #last: Promise<unknown> = Promise.resolve();

  constructor(world: World, sabotage: Sabotage | undefined) {
    this.#world = world;
    this.#sabotage = sabotage;
  }

  async start(): Promise<void> {
    await migrate(this.real);
    await this.real.prepare();
  }

  connect(host: Host, shared: boolean): Database {
    const { real } = this;
    const pending = new Set<(error: Error) => void>();
    const call = <T>(statement: () => Promise<T>, isCommit = false) => this.#call(host, pending, statement, isCommit);
    const connection = { executeQuery: (query) => call(() => real.db.executeQuery(query)) };
    const dialect = {
      createAdapter: () => new SqliteAdapter(),
      createDriver: () => Object.assign(new DummyDriver(), { acquireConnection: async () => connection }),
      createIntrospector: (db) => new SqliteIntrospector(db),
      createQueryCompiler: () => new SqliteQueryCompiler(),
    };
    const db = new Kysely({ dialect });
    const broadcast = {
      send: (message: string) => call(async () => this.#notify(message)),
      listen: this.#listen.bind(this, host),
    };
    return Object.create(real, {
      db: { value: db },
      now: { get: () => sql`${Date.now()}` },
      broadcast: { value: shared ? broadcast : undefined },
      write: { value: (_db, writes: Writes, sidecarId: string) => call(() => this.#write(writes, sidecarId), true) },
      atomically: { value: (body) => call(() => real.atomically(body), true) },
      disconnect: { value: () => [...pending].map((reject) => reject(new Error("disconnected"))) },
    });
  }

  #call<T>(
    host: Host,
    pending: Set<(error: Error) => void>,
    statement: () => Promise<T>,
    isCommit: boolean,
  ): Promise<T> {
    const world = this.#world;
    const fault = (name: string) => world.strikes(`${name} ${isCommit ? "commit" : "query"}`, isCommit ? 0.004 : 0.001);
    let cancel: (error: Error) => void;
    return new Promise<T>((resolve, reject) => {
      const answer = (settle: () => void) => host.clock.after(world.latency(), settle);
      const breakOff = () => answer(() => reject(new Error("the connection broke")));
      cancel = reject;
      pending.add(cancel);
      if (this.isDown || fault("failed")) return void breakOff();
      // The caller is told of a failure, and the statement runs all the same: before that, or long after.
      const [isAmbiguous, isLate] = [fault("ambiguous"), fault("late")];
      if (isLate) breakOff();
      const execute = () => {
        this.#last = this.#last.then(statement).then(
          (result) => (isAmbiguous ? breakOff() : answer(() => resolve(result))),
          (error) => answer(() => reject(error)),
        );
      };
      setTimeout(execute, isLate ? world.chance.between(0, 3_000) : world.latency());
    }).finally(() => pending.delete(cancel));
  }

  async #write(writes: Writes, sidecarId: string): Promise<void> {
    const { real } = this;
    const touched = new Set<string>();
    for (const [name, rows] of writes.rows) {
      if (name.endsWith("Instance"))
        for (const row of rows) touched.add(String(row.at(name === "insertInstance" ? 1 : -3)));
    }
    this.#world.record(`write ${[...writes.rows].map(([name, rows]) => `${name} ${rows.length}`)}`);
    try {
      if (this.#sabotage === "fencing") await this.#ignoreFences(writes);
      if (this.#sabotage === "atomicity") await this.#writeHalf(writes, sidecarId);
      await real.write(real.db, writes, sidecarId);
    } catch (error) {
      if (error instanceof ConflictError) this.#world.count("conflict");
      throw error;
    } finally {
      // A sabotaged run must be caught by what a user would see, so that the checks of outputs are proven too.
      if (!this.#sabotage) for (const id of touched) await checkRows(this.#world, real.db, id);
      if (writes.rows.has("passGate")) await checkGates(this.#world, real.db);
    }
  }

  /** Makes each write expect whatever is there. */
  async #ignoreFences(writes: Writes): Promise<void> {
    for (const row of [...(writes.rows.get("advanceInstance") ?? []), ...(writes.rows.get("updateInstance") ?? [])]) {
      const stored = await this.real.db
        .selectFrom("instances")
        .selectAll()
        .where("instance_id", "=", row.at(-3))
        .execute();
      if (stored[0]) row.splice(-2, 2, stored[0].execution_id, stored[0].revision);
    }
  }

  /** Commits everything but the new work, and sometimes fails before the rest. */
  async #writeHalf(writes: Writes, sidecarId: string): Promise<void> {
    const half = new Writes();
    for (const [name, rows] of writes.rows) {
      if (name !== "addWork" && writes.rows.delete(name)) half.rows.set(name, rows);
    }
    await this.real.write(this.real.db, half, sidecarId);
    if (this.#world.strikes("torn commit", 0.01)) throw new Error("the connection broke");
  }

  #notify(message: string): void {
    for (const listener of this.#listeners) {
      if (!this.#world.strikes("lost hint", 0.1)) setTimeout(listener, this.#world.latency(), message);
    }
  }

  #listen(host: Host, onMessage: (message: string) => void): () => void {
    const listener = (message: string) => host.run(() => this.#listeners.has(listener) && onMessage(message));
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }
}
