import { once } from "node:events";
import { get } from "node:http";
import { describe, expect, it, onTestFinished } from "vitest";
import { startSidecar } from "../../sidecar/index.js";
import { defineEntity, LimitExceededError, type WorkflowContext, WorkflowRuntimeStatus } from "../../src/index.js";
import { frozenClock, range } from "../support/signals.js";
import { FEATURE_MODES, newClient, startStack } from "../support/stack.js";

function* waiter(ctx: WorkflowContext) {
  yield* ctx.createTimer(0);
  yield* ctx.waitForExternalEvent("go");
}

function* parent(ctx: WorkflowContext) {
  yield* ctx.callChildWorkflow(waiter);
}

const starter = defineEntity("starter", () => ({}), { start: (ctx) => ctx.scheduleNewWorkflow(waiter) });
const LIVE = [WorkflowRuntimeStatus.PENDING, WorkflowRuntimeStatus.RUNNING];
const CODE = { workflows: [waiter, parent], entities: [starter] };
const outcomesOf = async (calls: Promise<unknown>[]) => (await Promise.allSettled(calls)).map(({ status }) => status);

describe.each(FEATURE_MODES)("a quota of live instances on $name", (mode) => {
  // One sidecar, since the count of a cluster lags a little.
  const begin = (liveInstances: number, clock = undefined) =>
    startStack({ ...mode, cluster: false }, CODE, { quotas: { liveInstances }, clock });

  it("refuses every way to begin one, with its name, until another has ended", async () => {
    const clock = frozenClock();
    const { client, api, sidecar } = await begin(1, clock);
    await client.scheduleNewWorkflow(waiter, undefined, "failed", { workflowTimeout: "1h" });
    await client.waitForWorkflowStart("failed");
    clock.advance(3_600_000);
    await client.waitForWorkflowCompletion("failed");
    await client.triggers.put("heard", { workflow: waiter, event: "news" });
    await client.triggers.put("daily", { workflow: waiter, schedule: { every: "1d" } });
    await client.scheduleNewWorkflow(waiter, undefined, { instanceId: "live", requestId: "r" });
    await sidecar.restart();

    for (const call of [
      () => client.scheduleNewWorkflow(waiter),
      () => client.raiseOrStart("other", "go", null, { workflow: waiter }),
      () => client.publishEvent("news"),
      () => client.triggers.run("daily"),
      () => client.rewindWorkflow("failed"),
      () => client.forkWorkflow("failed", 1),
    ])
      await expect(call()).rejects.toThrow(
        'Tenant "default" has reached its quota of live instances, which is 1 (quotas.liveInstances)',
      );
    expect((await api("POST /instances", { workflow: "waiter" })).status).toBe(429);

    for (const options of [{ requestId: "r" }, { ifExists: "join" }, { ifExists: "replace" }] as const)
      await client.scheduleNewWorkflow(waiter, undefined, { instanceId: "live", ...options });
    await client.terminateWorkflow("live");
    await expect(client.runWorkflow(parent)).rejects.toThrow("quotas.liveInstances");
    await client.scheduleNewWorkflow(waiter);
  });

  it("lets a published event reach the instances that fill it, although it starts another", async () => {
    const { client } = await begin(1);
    await client.triggers.put("heard", { workflow: waiter, event: "go" });
    await client.scheduleNewWorkflow(waiter, undefined, { instanceId: "id", correlationId: "c" });
    expect(await client.publishEvent("go", null, { correlationId: "c" })).toMatchObject({
      delivered: ["id"],
      started: [expect.any(String)],
    });
  });

  it("lets exactly that many of the starts of one commit through", async () => {
    const { client } = await begin(3);
    const outcomes = await outcomesOf(range(20).map(() => client.scheduleNewWorkflow(waiter)));
    expect(outcomes.filter((outcome) => outcome === "fulfilled")).toHaveLength(3);
  });

  it("holds back the starts of an entity and of a schedule, and loses neither", async () => {
    const { client } = await begin(1);
    const live = async () => (await client.listWorkflows({ status: LIVE })).instances;
    await client.scheduleNewWorkflow(waiter, undefined, "first");
    await client.triggers.put("often", { workflow: waiter, schedule: { every: "1s", overlap: "queue" } });
    await expect.poll(async () => (await client.triggers.get("often")).blockedReason).toContain("quotas.liveInstances");
    await client.terminateWorkflow("first");
    await expect.poll(live).toMatchObject([{ instanceId: expect.stringContaining("often@") }]);
    expect((await client.triggers.get("often")).droppedTimes ?? 0).toBe(0);
    await client.triggers.delete("often");

    for (const _ of range(2)) await client.signalEntity(starter.withKey("a"), "start");
    for (const _ of range(2)) {
      const [{ instanceId }] = await live();
      await client.terminateWorkflow(instanceId);
      await expect.poll(live).toHaveLength(1);
    }
    expect((await client.listWorkflows()).instances).toHaveLength(4);
  });
});

it("a quota of live instances counts those of other sidecars", async () => {
  const { client, workersSidecar } = await startStack({ db: "postgres", cluster: true }, undefined, {
    quotas: { liveInstances: 1 },
  });
  const other = newClient({ address: workersSidecar.address });
  await client.scheduleNewWorkflow("unserved", undefined, "first");
  await expect(other.scheduleNewWorkflow("unserved")).rejects.toThrow(LimitExceededError);
  await client.terminateWorkflow("first");
  await expect.poll(() => outcomesOf([other.scheduleNewWorkflow("unserved")])).toEqual(["fulfilled"]);
});

it("a quota of starts refills with time, and a tenant's own takes the place of the default", async () => {
  const clock = frozenClock();
  const quotas = {
    startsPerSecond: 2,
    tenants: { large: { startsPerSecond: 4 }, free: { startsPerSecond: "unlimited" } },
  };
  const { address } = await startStack({ db: "sqlite" }, undefined, { clock, quotas } as never);
  async function accepted(tenant: string) {
    const client = newClient({ address, tenant });
    const outcomes = await outcomesOf(range(10).map(() => client.scheduleNewWorkflow("any")));
    return outcomes.filter((outcome) => outcome === "fulfilled").length;
  }
  expect([await accepted("small"), await accepted("large"), await accepted("free")]).toEqual([2, 4, 10]);
  await expect(newClient({ address, tenant: "small" }).scheduleNewWorkflow("any")).rejects.toThrow(
    "quotas.startsPerSecond",
  );
  clock.advance(500);
  expect(await accepted("small")).toBe(1);
  clock.advance(2_000);
  expect(await accepted("small")).toBe(2);
});

it("streams have a quota, and one tenant's cannot shut out another's", async () => {
  const quotas = { tenants: { small: { openStreams: 1 } } };
  const { api } = await startStack({ db: "sqlite" }, undefined, { limits: { liveStreams: 3 }, quotas });
  async function open(tenant: string) {
    const call = get(api.urlOf("/live/tasks"), { headers: { "perdure-tenant": tenant } }).on("error", () => {});
    onTestFinished(() => void call.destroy());
    const [response] = await once(call, "response");
    return response.on("error", () => {}).statusCode;
  }
  const statuses = [];
  for (const tenant of ["a", "a", "a", "a", "small", "b", "b"]) statuses.push(await open(tenant));
  expect(statuses).toEqual([200, 200, 200, 429, 200, 200, 429]);
  expect((await api("GET /live/tasks", undefined, { "perdure-tenant": "small" })).body.detail).toContain(
    "quotas.openStreams",
  );
});

it("one tenant's waiting calls cannot shut out another's", async () => {
  const { address, client } = await startStack({ db: "sqlite" }, undefined, { limits: { waiters: 1 } });
  const other = newClient({ address, tenant: "other" });
  for (const each of [client, other]) await each.scheduleNewWorkflow("any", undefined, "id");
  const first = client.waitForWorkflowCompletion("id");
  await client.getWorkflowState("id");
  await expect(client.waitForWorkflowCompletion("id")).rejects.toThrow("limits.waiters");
  const second = other.waitForWorkflowCompletion("id");
  await other.getWorkflowState("id");
  for (const each of [client, other]) await each.terminateWorkflow("id");
  expect(await Promise.all([first, second])).toHaveLength(2);
});

it("a tenant's start does not wait behind another's backlog, whose order is kept", async () => {
  // On this clock a commit takes no time, so a batch's size does not depend on the machine.
  const { address, client } = await startStack({ db: "sqlite" }, undefined, { clock: frozenClock() });
  const quiet = newClient({ address, tenant: "quiet" });
  await quiet.scheduleNewWorkflow("any");
  const answered = [];
  const flood = range(1_500).map((n) => client.scheduleNewWorkflow("any").then(() => answered.push(n)));
  await flood[0];
  await quiet.scheduleNewWorkflow("any");
  expect(answered.length).toBeLessThan(900);
  await Promise.all(flood);
  expect(answered).toEqual(range(1_500));
});

it.each([
  [{ tenants: { a: { live: 1 } } }, 'There is no quota "live" in "a" of quotas.tenants'],
  [{ tenants: { a: 5 } }, "must be a map of liveInstances"],
  [{ tenants: { a: { liveInstances: -1 } } }, 'liveInstances of "a" of quotas.tenants'],
])("the quotas %j are refused", async (quotas, message) => {
  await expect(startSidecar({ db: ":memory:", quotas } as never)).rejects.toThrow(message);
});
