import { sql } from "kysely";
import pg from "pg";
import { describe, expect, it, onTestFinished } from "vitest";
import { resolveSettings } from "../../sidecar/config/settings.js";
import { openDatabase } from "../../sidecar/store/open.js";
import { runPgBouncer } from "../support/pgbouncer.js";
import { range } from "../support/signals.js";
import { startRuntime } from "../support/stack.js";
import { code, count, newRole, startLoggedSidecar } from "./support.js";

const ODD_DEFAULTS = ["default_transaction_isolation = serializable", "synchronous_commit = off"];
const OUTAGE = "lost the database";
type Role = Awaited<ReturnType<typeof newRole>>;

/** Two sidecars start at once on an empty schema, and each has a worker and a share of the calls. */
async function startPair(url: string, role: Role) {
  const pair = await Promise.all(range(2).map(() => startLoggedSidecar(url, role.options)));
  for (const { address } of pair) await startRuntime(code, { address });
  async function runLoad() {
    const outputs = await Promise.all(range(16).map((n) => pair[n % 2].client.runWorkflow(count, 3)));
    expect(outputs).toEqual(Array(16).fill(3));
  }
  return { pair, runLoad, log: () => pair.map(({ log }) => log()).join("\n") };
}

/** Has the server note how each write runs: a commit, a lease, and the transaction that stores a definition. */
async function recordWrites({ name, asAdmin }: Role) {
  await asAdmin(`create table ${name}.seen (relation text, isolation text, synchronous text);
    create function ${name}.note() returns trigger language plpgsql security definer as $$ begin
      insert into ${name}.seen
      values (tg_table_name, current_setting('transaction_isolation'), current_setting('synchronous_commit'));
      return null;
    end $$`);
  for (const table of ["history", "sidecars", "definitions"])
    await asAdmin(`create trigger note after insert or update on ${name}.${table} execute function ${name}.note()`);
  return async () =>
    (await asAdmin(`select distinct * from ${name}.seen order by 1`)).map((row) => Object.values(row).join(", "));
}

describe.each(["directly", "behind PgBouncer"])("where the defaults are serializable and asynchronous, %s", (way) => {
  it("every write is read committed and synchronous", async () => {
    const role = await newRole(...ODD_DEFAULTS);
    const url = way === "directly" ? role.url : await runPgBouncer(role.url, { pool_mode: "transaction" });
    const { pair, runLoad, log } = await startPair(url, role);
    const writes = await recordWrites(role);
    await runLoad();
    await pair[0].api("PUT /definitions/draft/draft", { source: "name: draft" });
    await startRuntime(code, { address: pair[0].address });
    await expect.poll(writes).toEqual(["definitions", "history", "sidecars"].map((it) => `${it}, read committed, on`));
    expect(log()).not.toContain(OUTAGE);
  });
});

describe("behind PgBouncer", () => {
  const LEFT_BEHIND = `
    select 'listens to ' || pg_listening_channels() as trace
    union all select 'has set ' || name from pg_settings where source = 'session' and name <> 'application_name'
    union all select 'has prepared ' || name from pg_prepared_statements
    union all select 'holds a lock' from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()`;

  it.each([0, 1])("in transaction mode, other clients inherit nothing (server_round_robin = %i)", async (inTurn) => {
    const role = await newRole(...ODD_DEFAULTS);
    const url = await runPgBouncer(role.url, {
      pool_mode: "transaction",
      default_pool_size: 2,
      server_round_robin: inTurn,
    });
    const { pair, runLoad, log } = await startPair(url, role);
    await runLoad();
    expect(log()).not.toContain(OUTAGE);
    await Promise.all(pair.map(({ stop }) => stop()));

    // Each holds one of the two server processes.
    for (const other of range(2).map(() => new pg.Client(url))) {
      await other.on("error", () => {}).connect();
      onTestFinished(() => other.end());
      await other.query("begin");
      expect((await other.query(LEFT_BEHIND)).rows).toEqual([]);
    }
    expect(log().match(/sidecars poll for each other/g)).toHaveLength(2);
  });

  it("a write gets past a concurrent one although the default has turned serializable meanwhile", async () => {
    const { name, url, asAdmin } = await newRole();
    // Each transaction gets a new server process, with the defaults of the time.
    const pooled = await runPgBouncer(url, { pool_mode: "transaction", server_lifetime: 0 });
    const database = await openDatabase(pooled, {
      ...resolveSettings().postgres,
      schema: name,
      silenceTimeout: 60_000,
    });
    onTestFinished(() => database.close());
    const run = async (text: string) => (await sql.raw(text).execute(database.db)).rows;
    await run(`create table ${name}.counter as select 0 as n`);
    await asAdmin(`alter role ${name} set default_transaction_isolation = serializable`);
    await expect.poll(() => run("show transaction_isolation")).toEqual([{ transaction_isolation: "serializable" }]);

    const increment = `update ${name}.counter set n = n + 1 returning n`;
    const other = new pg.Client(url);
    await other.connect();
    onTestFinished(() => other.end());
    await other.query(`begin; ${increment}`);
    const ours = run(increment);
    const waiting = `select from pg_stat_activity where usename = '${name}' and wait_event_type = 'Lock'`;
    await expect.poll(() => asAdmin(waiting)).toHaveLength(1);
    await other.query("commit");
    expect(await ours).toEqual([{ n: 2 }]);
  });

  it("in session mode, sidecars listen to each other", async () => {
    const role = await newRole();
    const { log } = await startLoggedSidecar(await runPgBouncer(role.url, { pool_mode: "session" }), role.options);
    const listeners = `select from pg_stat_activity where usename = '${role.name}' and query like 'listen %'`;
    await expect.poll(() => role.asAdmin(listeners)).toHaveLength(1);
    expect(log()).not.toContain("poll for each other");
  });
});

describe("when the server refuses further connections", () => {
  it("calls share the one that is open, and the pool grows again once it may", async () => {
    const role = await newRole();
    await role.asAdmin(`alter role ${role.name} connection limit 1`);
    const { address, api, client, log } = await startLoggedSidecar(role.url, role.options);
    await startRuntime(code, { address });
    const list = () => Promise.all(range(20).map(async () => (await api("GET /instances")).status));
    const [statuses, outputs] = await Promise.all([
      list(),
      Promise.all(range(10).map(() => client.runWorkflow(count, 2))),
    ]);
    expect([statuses, outputs]).toEqual([Array(20).fill(200), Array(10).fill(2)]);
    expect(log().match(/cannot open another connection.*too many connections/g)).toHaveLength(1);
    expect(log()).not.toContain(OUTAGE);

    await role.asAdmin(`alter role ${role.name} connection limit -1`);
    const connections = async () =>
      (await role.asAdmin(`select from pg_stat_activity where usename = '${role.name}'`)).length;
    await expect.poll(() => list().then(connections), { interval: 200 }).toBeGreaterThan(2);
  });
});
