import { describe, expect, it } from "vitest";
import { resolveSettings } from "../../sidecar/config/settings.js";
import type { SidecarOptions } from "../../sidecar/index.js";
import { systemClock } from "../../sidecar/runtime/environment.js";
import { MIGRATIONS, migrate } from "../../sidecar/store/migrations.js";
import { openDatabase } from "../../sidecar/store/open.js";
import type { WorkflowActivityContext, WorkflowContext } from "../../src/index.js";
import { runSidecar } from "../support/owned.js";
import { range, signal } from "../support/signals.js";
import { inspect, newClient, startRuntime, startTestSidecar } from "../support/stack.js";
import { newStore, type TestStore } from "../support/stores.js";

const increment = (_: WorkflowActivityContext, n: number) => n + 1;

async function* one(ctx: WorkflowContext, n = 0) {
  return yield* ctx.callActivity("increment", n);
}

async function* untilEnd(ctx: WorkflowContext) {
  const seen: unknown[] = [];
  while (seen.at(-1) !== "end") seen.push(yield* ctx.waitForExternalEvent("e"));
  return seen;
}

/** They start together, on an empty schema. */
async function startCluster(size: number, options: SidecarOptions = {}, store = newStore("postgres")) {
  const nodes = await Promise.all(
    range(size).map(async () => {
      const sidecar = await startTestSidecar(store, options);
      const client = newClient({ address: sidecar.address });
      return { ...sidecar, client, ...inspect(client) };
    }),
  );
  return { store, nodes };
}

const untilAdvertised = (store: TestStore, sidecars: number) =>
  expect.poll(() => store.count("sidecars where queues <> '[]'")).toBe(sidecars);

describe("sidecars on one PostgreSQL", () => {
  it("drop the waiting activities of an instance that was terminated through another", async () => {
    const [began, mayEnd] = [signal(), signal()];
    const charged: unknown[] = [];
    async function charge(ctx: WorkflowActivityContext, what: unknown) {
      charged.push(what);
      ctx.signal.addEventListener("abort", () => mayEnd.fire());
      began.fire();
      await mayEnd.fired;
    }
    async function* chargeAll(ctx: WorkflowContext, items: unknown[]) {
      yield* ctx.whenAll(items.map((item) => ctx.callActivity(charge, item)));
    }
    const { store, nodes } = await startCluster(2);
    const [near, far] = nodes;
    const code = { workflows: [chargeAll], activities: [charge] };
    await startRuntime(code, { address: near.address, maxConcurrentActivities: 1 });
    const id = await near.client.scheduleNewWorkflow(chargeAll, range(50));
    await began.fired;
    await far.client.terminateWorkflow(id);
    await near.client.runWorkflow(chargeAll, ["later"]);
    expect(charged).toEqual([0, "later"]);
    expect(await store.count("work")).toBe(0);
  });

  it("migrate safely when they start together", async () => {
    const { store, nodes } = await startCluster(6);
    expect(await Promise.all(nodes.map((node) => node.isReady()))).toEqual(Array(6).fill(true));
    expect(await store.count("schema_version where version = 1")).toBe(1);
  });

  it("stop serving once a newer release has migrated the store", async () => {
    const store = newStore("postgres");
    const old = runSidecar({ env: store.env });
    const { address, httpUrl } = await old.ready();
    const client = newClient({ address, connectTimeout: "200ms" });
    await client.scheduleNewWorkflow("any");

    const settings = { ...resolveSettings().postgres, ...store.options.postgres, silenceTimeout: 60_000 };
    const newer = await openDatabase(store.options.db, settings);
    await migrate(newer, [...MIGRATIONS, async () => {}]).finally(() => newer.close());
    await expect(client.scheduleNewWorkflow("any")).rejects.toMatchObject({ code: "UNAVAILABLE" });
    await old.line(/Upgrade Perdure/);
    expect([(await fetch(`${httpUrl}/health/ready`)).status, await store.count("instances")]).toEqual([503, 1]);
  });

  it("keep apart by schema", async () => {
    const [[first], [second]] = [(await startCluster(1)).nodes, (await startCluster(1)).nodes];
    await first.client.scheduleNewWorkflow("any", undefined, "id");
    expect(await second.statusOf("id")).toBeUndefined();
  });

  it("serve any call, also without a worker of their own", async () => {
    const [a, b, c] = (await startCluster(3)).nodes;
    await startRuntime({ workflows: [untilEnd, one] }, { address: b.address });
    await startRuntime({ activities: [increment] }, { address: c.address });
    expect(await a.client.runWorkflow(one, 1)).toBe(2);

    const id = await a.client.scheduleNewWorkflow(untilEnd);
    await c.client.waitForWorkflowStart(id);
    const ended = a.outputOf(id);
    await c.client.suspendWorkflow(id);
    expect(await b.statusOf(id)).toBe("SUSPENDED");
    await a.client.resumeWorkflow(id);
    // This one last saw it suspended, and must not take that for the present.
    await c.client.suspendWorkflow(id);
    expect(await a.statusOf(id)).toBe("SUSPENDED");
    await b.client.resumeWorkflow(id);
    for (const [n, node] of [a, b, c, a, c].entries()) await node.client.raiseEvent(id, "e", n < 4 ? n : "end");
    expect(await ended).toEqual([0, 1, 2, 3, "end"]);
    expect(await c.client.purgeWorkflow(id)).toBe(true);
    await expect(a.client.raiseEvent(id, "e")).rejects.toThrow("Cannot find");
  });

  it("lose and repeat nothing when all write to one instance at once", async () => {
    const { nodes } = await startCluster(3);
    for (const { address } of nodes) await startRuntime({ workflows: [untilEnd] }, { address });
    const starts = await Promise.allSettled(
      range(21).map((n) => nodes[n % 3].client.scheduleNewWorkflow(untilEnd, undefined, "id")),
    );
    expect(starts.filter((start) => start.reason?.code === "ALREADY_EXISTS")).toHaveLength(20);
    await Promise.all(
      nodes.map(async ({ client }, sender) => {
        for (const n of range(60)) {
          await client.raiseEvent("id", "e", [sender, n]);
          await client.raiseEvent("id", "e", ["all", n], { requestId: `shared ${n}` });
        }
      }),
    );
    await nodes[0].client.raiseEvent("id", "e", "end");
    const seen = await nodes[1].outputOf("id");
    for (const sender of [0, 1, 2, "all"]) {
      expect(seen.filter(([from]) => from === sender).map(([, n]) => n)).toEqual(range(60));
    }
  });

  it("spread a workflow's activities over all their workers", async () => {
    async function* fanOut(ctx: WorkflowContext) {
      return yield* ctx.whenAll(range(30).map(() => ctx.callActivity("where")));
    }
    const { store, nodes } = await startCluster(3);
    for (const [index, { address }] of nodes.entries()) {
      await startRuntime({ workflows: [fanOut], activities: [{ where: () => index }.where] }, { address });
    }
    await untilAdvertised(store, 3);
    await expect.poll(async () => new Set(await nodes[0].client.runWorkflow(fanOut)).size).toBe(3);
  });

  it("pass on what their own workers have no room for", async () => {
    const open = signal();
    let waiting = 0;
    const meet = { increment: () => (++waiting === 6 ? open.fire() : open.fired) };
    const [a, b] = (await startCluster(2)).nodes;
    await startRuntime(
      { workflows: [one], activities: [meet.increment] },
      { address: a.address, maxConcurrentActivities: 2 },
    );
    const all = Promise.all(range(6).map(() => a.client.runWorkflow(one)));
    await expect.poll(() => waiting).toBe(2);
    await startRuntime({ activities: [meet.increment] }, { address: b.address });
    expect(await all).toHaveLength(6);
  });

  it("take a stalled turn to the sidecar whose worker has the right code, although its clock is behind", async () => {
    const { store, nodes } = await startCluster(1);
    const [a] = nodes;
    const b = await startTestSidecar(store, { clock: { ...systemClock, now: () => Date.now() - 500 } });
    async function* order(ctx: WorkflowContext) {
      yield* ctx.createTimer(0);
      ctx.setCustomStatus("waiting");
      return yield* ctx.waitForExternalEvent("go");
    }
    const before = await startRuntime({ workflows: [order] }, { address: a.address });
    const id = await a.client.scheduleNewWorkflow(order);
    await a.untilCustomStatus(id, "waiting");
    await before.stop();
    await startRuntime({ workflows: [{ *order() {} }.order] }, { address: a.address });
    await startRuntime({ workflows: [order] }, { address: b.address });
    await a.client.raiseEvent(id, "go", "done");
    expect(await a.outputOf(id)).toBe("done");
  });

  it("take over from one that stops, without waiting for its lease, as its clients and workers fail over", async () => {
    const [started, release] = [signal(), signal<number>()];
    let runs = 0;
    const slow = { increment: () => ++runs && (started.fire() ?? release.fired) };
    const [a, b] = (await startCluster(2, { cluster: { lease: "1h" } })).nodes;
    const address = [a.address, b.address];
    await startRuntime({ workflows: [one], activities: [slow.increment] }, { address, maxConcurrentActivities: 1 });
    const client = newClient({ address });
    const all = Promise.all(range(5).map(() => client.runWorkflow(one)));
    await started.fired;
    await a.stop();
    release.fire(7);
    expect([await all, runs]).toEqual([[7, 7, 7, 7, 7], 5]);
  });

  describe("when one of them", () => {
    /** A sidecar in a process of its own has an activity under way, and another sidecar stands by. */
    async function setUp() {
      const store = newStore("postgres");
      const victim = runSidecar({ env: { ...store.env, PERDURE_CLUSTER_LEASE: "2s" } });
      const { address } = await victim.ready();
      const [started, release] = [signal(), signal<string>()];
      const stale = { increment: () => started.fire() ?? release.fired };
      await startRuntime({ workflows: [one], activities: [stale.increment] }, { address });
      const client = newClient({ address });
      const id = await client.scheduleNewWorkflow(one, 1);
      await started.fired;
      const [survivor] = (await startCluster(1, {}, store)).nodes;
      await startRuntime({ workflows: [one], activities: [increment] }, { address: survivor.address });
      return { store, victim, client, survivor, id, release: release.fire };
    }

    it("is killed, finish its work", async () => {
      const { store, victim, survivor, id } = await setUp();
      await victim.kill();
      expect(await survivor.outputOf(id)).toBe(2);
      expect(await store.count("sidecars")).toBe(1);
    });

    it("is frozen past its lease, let it commit nothing stale, and take it back", async () => {
      const { victim, client, survivor, id, release } = await setUp();
      victim.signal("SIGSTOP");
      release("stale");
      expect(await survivor.outputOf(id)).toBe(2);
      const history = await survivor.history(id);
      victim.signal("SIGCONT");
      await victim.line(/the database is back/);
      expect((await client.getWorkflowState(id))?.serializedOutput).toBe("2");
      await client.runWorkflow(one);
      expect(await survivor.history(id)).toEqual(history);
    });
  });
});
