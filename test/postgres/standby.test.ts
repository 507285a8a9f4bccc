import { afterAll, beforeAll, describe, expect, inject, it, onTestFinished } from "vitest";
import { resolveSettings } from "../../sidecar/config/settings.js";
import { fromTree } from "../../sidecar/config/sources.js";
import { openDatabase } from "../../sidecar/store/open.js";
import { runProxy } from "../support/owned.js";
import { range } from "../support/signals.js";
import { inspect, newClient, startRuntime } from "../support/stack.js";
import { type ReplicatedPostgres, startReplicatedPostgres } from "../support/standby.js";
import { code, count, newName, startLoggedSidecar } from "./support.js";

let servers: ReplicatedPostgres;
beforeAll(async () => {
  servers = await startReplicatedPostgres();
  // A standby can run nothing at this level.
  await servers.primary.query("create role strict login superuser");
  await servers.primary.query("alter role strict set default_transaction_isolation = serializable");
});
afterAll(() => servers.stop());

describe("a read replica", () => {
  const IN_USE = /lists and searches go to the read replica/;

  /** The way to the replica is a proxy, which can be cut. */
  async function start() {
    const schema = newName();
    const proxy = await runProxy(servers.standby.port);
    const replicaUrl = `postgres://strict@${proxy.address}/postgres?application_name=${schema}`;
    const sidecar = await startLoggedSidecar(servers.url, { postgres: { schema, replicaUrl } });
    const idsListed = async () => (await sidecar.client.listWorkflows()).instances.map((it) => it.instanceId);
    const untilInUse = () =>
      expect
        .poll(
          async () =>
            (await idsListed()) &&
            sidecar
              .log()
              .match(/.*read replica.*/g)
              ?.at(-1),
        )
        .toMatch(IN_USE);
    await untilInUse();
    return { ...sidecar, schema, proxy, idsListed, untilInUse };
  }

  it.each([
    ["/instances?status=PENDING", "instances"],
    ["/entities", "instances"],
    ["/overview", "instances"],
    ["/tasks", "user_tasks"],
    ["/audit", "audit"],
  ])("answers %s", async (path, table) => {
    const { api, schema } = await start();
    // A server process has reported its scans by the time that it has ended.
    const scans = `select seq_scan + idx_scan as n from pg_stat_user_tables where relid = '${schema}.${table}'::regclass`;
    const scansOnReplica = async () => Number((await servers.standby.query(scans))[0].n);
    const leave = `select pg_terminate_backend(pid, 30000) from pg_stat_activity where application_name = '${schema}'`;
    await servers.standby.query(leave);
    const before = await scansOnReplica();
    async function scansAfterAsking() {
      expect((await api(`GET ${path}`)).status).toBe(200);
      await servers.standby.query(leave);
      return scansOnReplica();
    }
    // On a busy machine the replica may be behind at first.
    await expect.poll(scansAfterAsking, { interval: 300 }).toBeGreaterThan(before);
  });

  it("never hides what was acknowledged, and the primary stands in while it is behind or away", async () => {
    const { client, log, proxy, idsListed, untilInUse } = await start();
    for (const _ of range(10)) {
      const id = await client.scheduleNewWorkflow("any");
      expect(await idsListed()).toContain(id);
    }

    await untilInUse();
    await servers.standby.query("select pg_wal_replay_pause()");
    await expect
      .poll(() => servers.standby.query("select pg_get_wal_replay_pause_state() as is"))
      .toEqual([{ is: "paused" }]);
    const unreplayed = await client.scheduleNewWorkflow("any");
    expect(await idsListed().finally(() => servers.standby.query("select pg_wal_replay_resume()"))).toContain(
      unreplayed,
    );
    expect(log()).toContain("it is behind the primary");

    await untilInUse();
    proxy.refuseNewConnections(true);
    proxy.cut();
    expect(await idsListed()).toHaveLength(11);
    proxy.refuseNewConnections(false);
    await untilInUse();
    expect(log()).not.toContain("lost the database");
  });

  it.each([
    ["the server is no standby", () => inject("postgresUrl")],
    ["it is the replica of another database", () => servers.standby.url.replace(/postgres$/, "template1")],
  ])("is set aside when %s", async (reason, replicaUrl) => {
    const { client, log } = await startLoggedSidecar(servers.url, {
      postgres: { schema: newName(), replicaUrl: replicaUrl() },
    });
    await client.scheduleNewWorkflow("any");
    expect((await client.listWorkflows()).instances).toHaveLength(1);
    expect(log()).toContain(reason);
  });
});

describe("with a synchronous standby", () => {
  it("a sidecar passes over the standby, and says so if there is nothing else", async () => {
    const { primary, standby } = servers;
    await startLoggedSidecar(`postgres://postgres@127.0.0.1:${standby.port},127.0.0.1:${primary.port}/postgres`);
    await expect(startLoggedSidecar(standby.url)).rejects.toThrow("the server is a standby");
  });

  it("a commit whose wait for the standby is cancelled is not acknowledged before the standby has it", async () => {
    const { client, log } = await startLoggedSidecar(servers.url, { postgres: { schema: newName() } });
    await servers.standby.crash();
    const starting = client.scheduleNewWorkflow("any").then(() => "acknowledged");
    const cancel = `select pg_cancel_backend(pid) from pg_stat_activity
      where wait_event = 'SyncRep' and query like 'select "%".commit%'`;
    try {
      await expect.poll(() => servers.primary.query(cancel)).toHaveLength(1);
      const refusing = expect.poll(log).toContain("lost the database");
      expect(await Promise.race([starting, refusing.then(() => "held back")])).toBe("held back");
    } finally {
      await servers.standby.start();
    }
    expect(await starting).toBe("acknowledged");
  });

  it.each([
    ["start", (client) => client.scheduleNewWorkflow("any")],
    ["event", (client, id) => client.raiseEvent(id, "news")],
    ["fork", (client, id) => client.forkWorkflow(id, 1)],
  ])("nor is such a %s by another sidecar, which finds it done when it is sent again", async (_, call) => {
    // No lease is renewed meanwhile, so the second sidecar goes on serving without the standby.
    const options = { postgres: { schema: newName() }, cluster: { lease: "10m" } };
    const start = (name: string) => startLoggedSidecar(`${servers.url}&application_name=${name}`, options);
    const [first, second] = [await start("first"), await start("second")];
    const client = newClient({ address: [first.address, second.address], connectTimeout: "60s" });
    const runtime = await startRuntime({ workflows: [count] }, { address: first.address });
    const id = await client.scheduleNewWorkflow(count, 1);
    await client.waitForWorkflowStart(id);
    await runtime.stop();
    const whenWaiting = (name: string, columns = "") => {
      const text = `select ${columns} from pg_stat_activity
        where wait_event = 'SyncRep' and application_name = '${name}' and query like 'select "%".commit%'`;
      return expect.poll(() => servers.primary.query(text)).toHaveLength(1);
    };

    await servers.standby.crash();
    const calling = call(client, id).then(() => "acknowledged");
    try {
      await whenWaiting("first", "pg_cancel_backend(pid)");
      expect(await Promise.race([calling, whenWaiting("second").then(() => "held back")])).toBe("held back");
    } finally {
      await servers.standby.start();
    }
    expect(await calling).toBe("acknowledged");
  });

  it("a change of primary between two statements is an outage, however brief", async () => {
    const { postgres } = resolveSettings(fromTree({ postgres: { schema: newName() } }));
    const database = await openDatabase(servers.url, { ...postgres, silenceTimeout: 60_000 });
    onTestFinished(() => database.close());
    const read = () => database.db.selectFrom("instances").selectAll().execute();
    await servers.failOver();
    await servers.replaceStandby();
    await expect(read()).rejects.toThrow("another server");
    database.disconnect();
    expect(await read()).toEqual([]);
  });

  it("nothing that was acknowledged is lost or doubled when it is promoted under load, twice", async () => {
    const options = { postgres: { schema: newName() } };
    const sidecars = await Promise.all(range(2).map(() => startLoggedSidecar(servers.url, options)));
    for (const { address } of sidecars) await startRuntime(code, { address });
    const acknowledged: string[] = [];
    let isLoading = true;
    const load = range(8).map(async (n) => {
      const { client } = sidecars[n % 2];
      while (isLoading) {
        const id = await client.scheduleNewWorkflow(count, 3);
        acknowledged.push(id);
        // Half of them wait, so that the workflows are at every stage.
        if (n < 4) await client.waitForWorkflowCompletion(id);
        else await client.waitForWorkflowStart(id);
      }
    });
    async function untilMoreStarted() {
      const before = acknowledged.length;
      await expect.poll(() => acknowledged.length).toBeGreaterThan(before + 30);
    }

    await untilMoreStarted();
    await servers.failOver();
    await untilMoreStarted();
    await servers.replaceStandby();
    await untilMoreStarted();
    await servers.failOver();
    await untilMoreStarted();
    isLoading = false;
    await Promise.all(load);

    const { outputOf, eventsOf } = inspect(sidecars[0].client);
    const stored = await servers.primary.query(`select instance_id from ${options.postgres.schema}.instances`);
    expect(stored.map((row) => row.instance_id).sort()).toEqual(acknowledged.toSorted());
    for (const id of acknowledged) {
      expect(await outputOf(id)).toBe(3);
      expect(await eventsOf(id, "taskCompleted")).toHaveLength(3);
    }
  });
});
