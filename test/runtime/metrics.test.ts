import { describe, expect, inject, it } from "vitest";
import { defineActivity, defineWorkflow } from "../../src/index.js";
import { heldActivity } from "../support/activities.js";
import { RUNS_ALL } from "../support/extent.js";
import { runProxy } from "../support/owned.js";
import { frozenClock, range } from "../support/signals.js";
import { newClient, startRuntime, startStack } from "../support/stack.js";

const PROMETHEUS = { "x-prometheus-scrape-timeout-seconds": "10" };
const SQLITE = { db: "sqlite" } as const;

/** Each sample's value, by its name without `perdure_` and its labels without the default tenant. */
async function scrape(api, headers = {}): Promise<Record<string, number>> {
  const { body } = await api("GET /metrics", undefined, headers);
  const samples = [...body.matchAll(/^perdure_(.+) (\S+)$/gm)];
  return Object.fromEntries(
    samples.map(([, series, value]) => [series.replace(/tenant="default",?/, ""), Number(value)]),
  );
}

async function countsOf(api, activity: string) {
  const all = await scrape(api);
  const [runs, failures, retries, losses] = ["runs", "failures", "retries", "losses"].map(
    (what) => all[`activity_${what}_total{activity="${activity}"}`],
  );
  return { runs, failures, retries, losses, timed: all[`activity_duration_seconds_count{activity="${activity}"}`] };
}

function* call(ctx, [name, options]) {
  return yield* ctx.callActivity(name, undefined, options);
}

describe("the metrics of activities", () => {
  function flaky(ctx, { n }) {
    if (n === 1 && ctx.attempt < 3) throw new Error("not yet");
  }
  function* steps(ctx, padding = "") {
    for (const n of range(4))
      yield* ctx.callActivity(flaky, { n, padding }, { retry: { maxAttempts: 3, initialDelay: "1ms" } });
  }
  const SIX_RUNS = { runs: 6, failures: 2, retries: 2, losses: 0, timed: 6 };

  it.each([
    ["fused steps", SQLITE, undefined, ""],
    ["replayed steps with large inputs", { db: "postgres", cache: "off" }, undefined, "x".repeat(20_000)],
    ["steps that run ahead of their commit", SQLITE, { steps: 3 }, ""],
  ])("count each attempt once, for %s", async (_, mode, commit, padding) => {
    const workflow = defineWorkflow("steps", steps, { commit });
    const { client, api } = await startStack(mode, { workflows: [workflow], activities: [flaky] });
    await client.runWorkflow(workflow, padding);
    expect(await countsOf(api, "flaky")).toEqual(SIX_RUNS);
    const handedOut = (await scrape(api))['activity_wait_seconds_count{activity="flaky"}'];
    expect(handedOut < 6).toBe(commit !== undefined);
    // No wait can have begun before this process did.
    const waited = (await scrape(api))['activity_wait_seconds_sum{activity="flaky"}'];
    expect(waited).toBeLessThanOrEqual(handedOut * process.uptime());
  });

  it("count the runs and failures of a worker on the standard protocol", async () => {
    const { client, api } = await startStack(
      SQLITE,
      { workflows: [steps], activities: [flaky] },
      { nativeStream: "off" },
    );
    await client.waitForWorkflowCompletion(await client.scheduleNewWorkflow(steps));
    expect(await countsOf(api, "flaky")).toMatchObject({ runs: 6, failures: 2, timed: 6 });
  });

  it("count a timeout and a result that is too large as one failure each, and a cancelled run as none", async () => {
    const [slow, dropped] = [heldActivity("slow"), heldActivity("dropped")];
    const activities = [slow.activity, dropped.activity, defineActivity("huge", () => "x".repeat(2_000))];
    const { client, api, store } = await startStack(
      SQLITE,
      { workflows: [call], activities },
      { limits: { payloadSize: 1_024 } },
    );
    await expect(client.runWorkflow(call, ["slow", { attemptTimeout: "20ms" }])).rejects.toThrow();
    await expect(client.runWorkflow(call, ["huge"])).rejects.toThrow();
    const id = await client.scheduleNewWorkflow(call, ["dropped"]);
    await dropped.untilRunning();
    await client.terminateWorkflow(id);
    for (const held of [slow, dropped]) held.release();
    await expect.poll(() => store.count("work")).toBe(0);
    for (const name of ["slow", "huge"]) expect(await countsOf(api, name)).toMatchObject({ runs: 1, failures: 1 });
    expect(await countsOf(api, "dropped")).toMatchObject({ runs: 0, failures: 0 });
    expect((await scrape(api))['activity_duration_seconds_sum{activity="slow"}']).toBeGreaterThan(0.015);
  });

  it("count a lost connection, and the outcome that the worker brings back, by name", async () => {
    const held = heldActivity("held");
    const { client, api, address, outputOf } = await startStack(SQLITE, undefined, {
      workers: { redeliveryDelay: "1h" },
    });
    const proxy = await runProxy(address);
    await startRuntime({ workflows: [call], activities: [held.activity] }, { address: proxy.address });
    const id = await client.scheduleNewWorkflow(call, ["held"]);
    await held.untilRunning();
    proxy.cut();
    await expect.poll(() => countsOf(api, "held")).toMatchObject({ losses: 1 });
    held.release();
    await outputOf(id);
    expect(await countsOf(api, "held")).toEqual({ runs: 1, failures: 0, retries: 0, losses: 1, timed: 0 });
  });

  it("tell how long work waited for a worker, and for a free slot", async () => {
    const [clock, held] = [frozenClock(), heldActivity("held")];
    const { client, api, startWorker, outputOf } = await startStack(SQLITE, undefined, {
      clock,
      workers: { lease: "1h" },
    });
    for (const id of ["a", "b"]) await client.scheduleNewWorkflow(call, ["held"], id);
    clock.advance(2_000);
    await startWorker({ workflows: [call], activities: [held.activity] }, { maxConcurrentActivities: 1 });
    const queue = '{kind="activity",name="held",version=""}';
    await held.untilRunning();
    await expect.poll(async () => (await scrape(api))[`queue_depth${queue}`]).toBe(1);
    clock.advance(3_000);
    expect((await scrape(api))[`queue_age_seconds${queue}`]).toBe(3);
    held.release();
    for (const id of ["a", "b"]) await outputOf(id);
    expect(await scrape(api)).toMatchObject({
      'workflow_wait_seconds_sum{workflow="call"}': 4,
      'activity_wait_seconds_sum{activity="held"}': 3,
      'activity_wait_seconds_count{activity="held"}': 2,
      [`queue_depth${queue}`]: 0,
      [`queue_age_seconds${queue}`]: 0,
    });
  });

  it.runIf(RUNS_ALL)("give 500 names series of their own, and count the rest together", async () => {
    function* many(ctx) {
      yield* ctx.whenAll(range(520).map((n) => ctx.callActivity(`a${n}`)));
    }
    const activities = range(520).map((n) => defineActivity(`a${n}`, () => {}));
    const { client, api } = await startStack(SQLITE, { workflows: [many], activities });
    await client.runWorkflow(many);
    const runs = Object.entries(await scrape(api)).filter(([series]) => series.startsWith("activity_runs_total"));
    expect(runs).toHaveLength(501);
    expect(runs).toContainEqual(['activity_runs_total{tenant="(other)",activity="(other)"}', 20]);
  });
});

describe("a counter's first increase", () => {
  const STARTED = 'workflows_started_total{workflow="new"}';

  it("has a zero before it, where the name is known beforehand", async () => {
    const { api } = await startStack(SQLITE, { workflows: [call], activities: [defineActivity("idle", () => {})] });
    expect(await scrape(api)).toMatchObject({
      'workflows_failed_total{workflow="call"}': 0,
      'workflow_duration_seconds_count{workflow="call"}': 0,
      'activity_failures_total{activity="idle"}': 0,
      'auth_failures_total{reason="invalid"}': 0,
      'rate_limit_hits_total{limit="calls"}': 0,
      "workflows_stalled{}": 0,
    });
  });

  it("is shown to each replica of Prometheus after a zero, and to anyone else at once", async () => {
    const { client, api } = await startStack(SQLITE, undefined, { trustedProxies: ["127.0.0.1"], insecure: true });
    const by = (address: string) => scrape(api, { ...PROMETHEUS, "x-forwarded-for": address });
    await client.terminateWorkflow(await client.scheduleNewWorkflow("new"));
    await client.scheduleNewWorkflow("new");
    const timed = 'workflow_duration_seconds_count{workflow="new"}';
    expect(await scrape(api)).toMatchObject({ [STARTED]: 2, [timed]: 1 });
    for (const replica of ["192.0.2.1", "192.0.2.2"])
      expect(await by(replica)).toMatchObject({ [STARTED]: 0, [timed]: 0, "workflows_active{}": 1 });
    for (const replica of ["192.0.2.1", "192.0.2.2", "192.0.2.3"])
      expect(await by(replica)).toMatchObject({ [STARTED]: 2, [timed]: 1 });
  });

  it("is not made up for a Prometheus that comes long after", async () => {
    const clock = frozenClock();
    const { client, api } = await startStack(SQLITE, undefined, { clock });
    await client.scheduleNewWorkflow("new");
    clock.advance(3_600_000);
    expect((await scrape(api, PROMETHEUS))[STARTED]).toBe(1);
  });
});

describe("a gauge", () => {
  it("goes to zero when its tenant has nothing left", async () => {
    const { address, api } = await startStack(SQLITE);
    const client = newClient({ address, tenant: "acme" });
    const worker = await startRuntime({ workflows: [call] }, { address, tenant: "acme" });
    const id = await client.scheduleNewWorkflow("unserved");
    const series = ["workflows_active", "workers_connected"].map((name) => `${name}{tenant="acme"}`);
    series.push('queue_depth{tenant="acme",kind="workflow",name="unserved",version=""}');
    const values = () => scrape(api).then((all) => series.map((name) => all[name]));
    expect(await values()).toEqual([1, 1, 1]);
    await client.terminateWorkflow(id);
    await client.purgeWorkflow(id);
    await worker.stop();
    await expect.poll(values).toEqual([0, 0, 0]);
    expect(await values()).toEqual([0, 0, 0]);
  });

  it.runIf(RUNS_ALL)("forgets the longest idle of more than 1,000 queues", async () => {
    const { client, api } = await startStack(SQLITE);
    for (const round of range(3)) {
      const ids = await Promise.all(range(350).map((n) => client.scheduleNewWorkflow(`w${round}-${n}`)));
      await scrape(api);
      await Promise.all(ids.map((id) => client.terminateWorkflow(id)));
    }
    const depths = Object.entries(await scrape(api)).filter(([series]) => series.startsWith("queue_depth"));
    expect(depths.map(([, depth]) => depth)).toEqual(Array(1_000).fill(0));
    expect(depths.filter(([series]) => series.includes('"w0-'))).toHaveLength(300);
  });

  it("keeps its value while the database is away, and database_up says so", async () => {
    const url = new URL(inject("postgresUrl"));
    const proxy = await runProxy(url.port);
    url.port = String(proxy.port);
    const { client, api } = await startStack({ db: "postgres", url: url.href });
    await client.scheduleNewWorkflow("unserved");
    expect(await scrape(api)).toMatchObject({ database_up: 1, "workflows_active{}": 1 });
    proxy.refuseNewConnections(true);
    proxy.cut();
    await expect.poll(() => scrape(api)).toMatchObject({ database_up: 0, "workflows_active{}": 1 });
    proxy.refuseNewConnections(false);
    await expect.poll(() => scrape(api)).toMatchObject({ database_up: 1 });
  });
});
