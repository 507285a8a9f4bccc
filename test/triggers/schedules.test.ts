import { describe, expect, it, onTestFinished } from "vitest";
import { createTestEnvironment } from "../../sidecar/testing/index.js";
import { defineWorkflow, InvalidStateError, type WorkflowClient, type WorkflowContext } from "../../src/index.js";
import { runSidecar } from "../support/owned.js";
import { frozenClock, range } from "../support/signals.js";
import { FEATURE_MODES, newClient, startRuntime, startStack } from "../support/stack.js";
import { newStore } from "../support/stores.js";

const [START, HOUR] = [Date.UTC(2030, 0, 1), 3_600_000];

function* held(ctx: WorkflowContext, input: unknown) {
  yield* ctx.waitForExternalEvent("go");
  return [input, ctx.getTrigger()?.scheduledAt];
}

async function timesOf(client: WorkflowClient, id: string) {
  const { instances } = await client.listWorkflows({ instanceIdPrefix: `${id}@`, pageSize: 1_000 });
  return instances.map(({ instanceId }) => Date.parse(instanceId.slice(id.length + 1))).sort((a, b) => a - b);
}

describe.each(FEATURE_MODES)("schedules on $name", (mode) => {
  async function start() {
    const clock = frozenClock(START);
    const stack = await startStack(mode, { workflows: [held] }, { clock });
    const { client } = stack;
    // In a cluster, the client's sidecar must first hear of the worker.
    await client.triggers.put("probe", { workflow: held, event: "probe" });
    await expect.poll(async () => (await client.triggers.get("probe")).blockedReason).toBeUndefined();
    async function advance(millis: number) {
      clock.advance(millis);
      const isAhead = ({ nextTimes }) => !nextTimes?.length || nextTimes[0].getTime() > clock.now();
      await expect.poll(async () => (await client.triggers.list()).every(isAhead)).toBe(true);
    }
    const hoursOf = async (id: string) => (await timesOf(client, id)).map((time) => (time - START) / HOUR);
    return { ...stack, clock, advance, hoursOf };
  }

  it("follow their overlap policy when a run is longer than the interval", async () => {
    const { client, advance, hoursOf, outputOf } = await start();
    for (const overlap of ["allow", "skip", "queue"] as const) {
      await client.triggers.put(overlap, { workflow: held, schedule: { every: "1h", overlap, input: 7 } });
    }
    const all = () => Promise.all(["allow", "skip", "queue"].map(hoursOf));
    async function finish(id: string) {
      await client.raiseEvent(id, "go");
      return outputOf(id);
    }
    for (const _ of range(3)) await advance(HOUR);
    expect(await all()).toEqual([[1, 2, 3], [1], [1]]);
    for (const id of ["skip", "queue"]) await finish(`${id}@2030-01-01T01:00:00.000Z`);
    expect(await finish("queue@2030-01-01T02:00:00.000Z")).toEqual([7, "2030-01-01T02:00:00.000Z"]);
    await advance(HOUR);
    expect(await all()).toEqual([
      [1, 2, 3, 4],
      [1, 4],
      [1, 2, 3],
    ]);
  });

  it("follow their catch-up policy after an outage, and miss nothing in a short one", async () => {
    const { client, advance, hoursOf } = await start();
    for (const catchUp of ["latest", "all", "none"] as const) {
      await client.triggers.put(catchUp, { workflow: held, schedule: { cron: "0 * * * *", catchUp } });
    }
    await advance(HOUR + 50_000);
    await advance(149.5 * HOUR);
    expect(await Promise.all(["latest", "all", "none"].map(hoursOf))).toEqual([
      [1, 150],
      range(150).map((n) => n + 1),
      [1],
    ]);
  });

  it("run all queued times once they may overlap, and keep them through a change of timing", async () => {
    const { client, advance, hoursOf } = await start();
    const put = (schedule) => client.triggers.put("s", { workflow: held, schedule: { catchUp: "all", ...schedule } });
    await put({ every: "1h", overlap: "queue" });
    await advance(250 * HOUR);
    expect(await put({ every: "2h", overlap: "queue" })).toMatchObject({ queuedTimes: 249 });
    expect(await hoursOf("s")).toEqual([1]);
    await put({ every: "2h", overlap: "allow" });
    await expect.poll(() => hoursOf("s")).toEqual(range(250).map((n) => n + 1));
    expect((await client.triggers.get("s")).queuedTimes).toBeUndefined();
  });

  it("run a time that has just come when their timing is changed", async () => {
    const { client, clock, hoursOf } = await start();
    await client.triggers.put("s", { workflow: held, schedule: { every: "1h" } });
    clock.advance(HOUR);
    await client.triggers.put("s", { workflow: held, schedule: { every: "5h" } });
    expect(await hoursOf("s")).toEqual([1]);
  });

  it("show the times that a full queue or a pause has dropped", async () => {
    const { client, advance } = await start();
    await client.triggers.put("s", { workflow: held, schedule: { every: "1h", overlap: "queue", catchUp: "all" } });
    await advance(1_004 * HOUR);
    expect(await client.triggers.get("s")).toMatchObject({
      queuedTimes: 1_000,
      droppedTimes: 3,
      blockedReason: expect.stringContaining('wait for instance "s@2030-01-01T01:00:00.000Z"'),
    });
    await client.triggers.pause("s");
    const { droppedTimes, blockedReason } = await client.triggers.get("s");
    expect([droppedTimes, blockedReason]).toEqual([1_003, undefined]);
  });

  it("do not overlap a run that has been rewound", async () => {
    const { client, advance, hoursOf, startWorker, statusOf } = await start();
    let calls = 0;
    function failOnce() {
      if (calls++ === 0) throw new Error("once");
    }
    function* shaky(ctx: WorkflowContext) {
      yield* ctx.callActivity(failOnce);
      yield* ctx.waitForExternalEvent("go");
    }
    await startWorker({ workflows: [shaky], activities: [failOnce] });
    await client.triggers.put("s", { workflow: shaky, schedule: { every: "1h", overlap: "queue" } });
    const first = "s@2030-01-01T01:00:00.000Z";
    await advance(HOUR);
    await expect.poll(() => statusOf(first)).toBe("FAILED");
    await client.rewindWorkflow(first);
    await advance(HOUR);
    expect(await hoursOf("s")).toEqual([1]);
    await client.raiseEvent(first, "go");
    await expect.poll(() => hoursOf("s")).toEqual([1, 2]);
  });

  it("say that no worker has their workflow, stop after 100 runs, and catch up when one is back", async () => {
    const { client, clock, advance, startWorker } = await start();
    const ids = ["latest", "all"] as const;
    for (const catchUp of ids)
      await client.triggers.put(catchUp, { workflow: "gone", schedule: { every: "400ms", catchUp } });
    await client.triggers.put("event", { workflow: "gone", event: "e" });
    const reasons = () =>
      Promise.all([...ids, "event"].map(async (id) => (await client.triggers.get(id)).blockedReason));
    const counts = () => Promise.all(ids.map(async (id) => (await timesOf(client, id)).length));
    const unserved = 'No connected worker has registered workflow "gone".';
    expect(await reasons()).toEqual([unserved, unserved, unserved]);

    clock.advance(50_000);
    await expect.poll(counts).toEqual([100, 100]);
    expect((await reasons())[0]).toContain("starts no more");
    const comeBack = async () => {
      const worker = await startWorker({ workflows: [defineWorkflow("gone", function* () {})] });
      await expect.poll(reasons).toEqual([undefined, undefined, undefined]);
      return worker;
    };
    const worker = await comeBack();
    await advance(400);
    expect(await counts()).toEqual([126, 126]);

    await worker.stop();
    await expect.poll(reasons).toEqual([unserved, unserved, unserved]);
    clock.advance(50_000);
    await expect.poll(counts).toEqual([226, 226]);
    await comeBack();
    await advance(70_000);
    expect(await counts()).toEqual([227, 426]);
  });

  it("pause, run now, and keep their next time unless their timing changes", async () => {
    const { api, client, advance, hoursOf, statusOf } = await start();
    const put = (schedule) => client.triggers.put("s", { workflow: held, schedule });
    await put({ every: "1h" });
    await api("POST /triggers/s/pause");
    await advance(2.5 * HOUR);
    expect(await statusOf((await api("POST /triggers/s/run")).body.instanceId)).toMatch(/PENDING|RUNNING/);
    await client.triggers.resume("s");
    await advance(0.5 * HOUR);
    expect((await put({ every: "1h", input: 1 })).nextTimes?.[0]).toEqual(new Date(START + 3.5 * HOUR));
    await advance(0.5 * HOUR);
    expect(await hoursOf("s")).toEqual([3.5]);
    expect((await put({ cron: "@daily" })).nextTimes?.[0]).toEqual(new Date(START + 24 * HOUR));
    await client.triggers.put("s", { workflow: held, event: "e" });
    await expect(client.triggers.run("s")).rejects.toThrow(InvalidStateError);
  });
});

it.each([
  ["2030-03-30T12:00Z", "30 2 * * *", ["03-31T01:00", "04-01T00:30", "04-02T00:30"]],
  ["2030-10-26T12:00Z", "30 2 * * *", ["10-27T00:30", "10-28T01:30", "10-29T01:30"]],
  ["2030-10-26T23:45Z", "30 * * * *", ["10-27T00:30", "10-27T01:30", "10-27T02:30"]],
  ["2030-03-30T23:45Z", "30 * * * *", ["03-31T00:30", "03-31T01:30", "03-31T02:30"]],
])("from %s, the schedule %s in Berlin follows daylight saving time", async (now, cron, times) => {
  const { api } = await startStack({ db: "sqlite" }, undefined, { clock: frozenClock(Date.parse(now)) });
  await api("PUT /triggers/s", { workflow: "flow", schedule: { cron, timeZone: "Europe/Berlin" } });
  expect((await api("GET /triggers/s?nextTimes=3")).body.nextTimes).toEqual(
    times.map((time) => `2030-${time}:00.000Z`),
  );
});

it("a schedule on two sidecars has one instance for each time, although they are killed on the tick", async () => {
  const { env } = newStore("postgres");
  const launch = () => runSidecar({ env: { ...env, PERDURE_CLUSTER_LEASE: "1s" } });
  const sidecars = [launch(), launch()];
  const runs: number[] = [];
  const note = (_, time: number) => void runs.push(time);
  function* ticking(ctx: WorkflowContext) {
    yield* ctx.callActivity(note, ctx.getTrigger()?.scheduledAt?.getTime());
    yield* ctx.createTimer("250ms");
  }
  const workflows = [defineWorkflow("ticking", ticking, { triggers: [{ id: "s", schedule: { every: "100ms" } }] })];
  let address: string[] = [];
  for (const victim of [0, 1, undefined]) {
    address = (await Promise.all(sidecars.map(({ ready }) => ready()))).map((ready) => ready.address);
    await startRuntime({ workflows, activities: [note] }, { address });
    const wanted = new Set(runs).size + 5;
    await expect.poll(() => new Set(runs).size, { interval: 1 }).toBeGreaterThan(wanted);
    if (victim === undefined) break;
    await sidecars[victim].kill();
    sidecars[victim] = launch();
  }
  const client = newClient({ address });
  await client.triggers.pause("s");
  const { createdAt } = await client.triggers.get("s");
  const times = await timesOf(client, "s");
  expect(times).toEqual(times.map((_, n) => createdAt.getTime() + 100 * (n + 1)));
  expect((await client.listWorkflows({ pageSize: 1_000 })).instances.map(({ execution }) => execution)).toEqual(
    times.map(() => 1),
  );
});

it("in the test kit, a declared schedule begins paused", async () => {
  const { runtime, client, skipTime, stop } = createTestEnvironment();
  onTestFinished(stop);
  runtime.registerWorkflow(defineWorkflow("daily", () => {}, { triggers: [{ id: "s", schedule: { every: "1d" } }] }));
  await runtime.start();
  await skipTime("10d");
  await client.triggers.resume("s");
  await skipTime("73h");
  expect(await timesOf(client, "s")).toHaveLength(3);
});
