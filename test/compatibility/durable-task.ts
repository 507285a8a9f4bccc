import { afterAll, expect, onTestFinished, vi } from "vitest";
import { signal } from "../support/signals.js";
import { startStack } from "../support/stack.js";
import type { DatabaseKind } from "../support/stores.js";
import { startKillable } from "./killable.js";
import { OUR_SIDE } from "./our-side.js";

// What the tests of the two Durable Task packages share. Both define a global `proto`, so each needs its own process.

for (const level of ["info", "warn", "error", "log", "debug"] as const)
  vi.spyOn(console, level).mockImplementation(() => {});

const stopping: Promise<unknown>[] = [];
afterAll(() => Promise.all(stopping));

const [RUNNING, TERMINATED, SUSPENDED] = [0, 5, 7];
export const increment = async (_, n) => n + 1;

export async function* child(ctx, n) {
  return yield ctx.callActivity(increment, n);
}
export async function* steps(ctx, n) {
  const first = yield ctx.callActivity(increment, n);
  yield ctx.createTimer(new Date(ctx.currentUtcDateTime.getTime() + 1));
  return yield ctx.callSubOrchestrator(child, first);
}
export async function* waiting(ctx) {
  return yield ctx.waitForExternalEvent("go");
}

/** A published client and worker, unmodified. The next test need not wait the second that they take to stop. */
export async function connect(sdk, options: string | object, { workflows = [], activities = [], entities = [] } = {}) {
  const worker = new sdk.TaskHubGrpcWorker(options);
  for (const workflow of [child, steps, waiting, ...workflows]) worker.addOrchestrator(workflow);
  for (const activity of [increment, ...activities]) worker.addActivity(activity);
  for (const Entity of entities) worker.addNamedEntity(Entity.name, () => new Entity());
  await worker.start();
  const client = new sdk.TaskHubGrpcClient(options);
  onTestFinished(() => void stopping.push(worker.stop(), client.stop()));
  return client;
}

export async function outputOf(client, id: string) {
  const { serializedOutput, failureDetails } = await client.waitForOrchestrationCompletion(id);
  expect(failureDetails).toBeUndefined();
  return JSON.parse(serializedOutput);
}

export async function run(client, ...start: unknown[]) {
  return outputOf(client, await client.scheduleNewOrchestration(...start));
}

/** The calls that both packages have, around a sidecar that is killed while an activity runs. Gives the client. */
export async function manageAcrossKill(sdk, db: DatabaseKind, Criteria) {
  const { address, killAndRestart } = await startKillable(db);
  const [running, mayEnd] = [signal(), signal()];
  async function slow(_, n) {
    running.fire();
    await mayEnd.fired;
    return n;
  }
  async function* interrupted(ctx, rounds) {
    ctx.setCustomStatus("busy");
    const n = yield ctx.callSubOrchestrator(steps, yield ctx.callActivity(slow, 1));
    return rounds > 1 ? ctx.continueAsNew(rounds - 1, false) : n;
  }
  const client = await connect(sdk, address, { workflows: [interrupted], activities: [slow] });
  const statusOf = async (id) => (await client.getOrchestrationState(id))?.runtimeStatus;
  await client.scheduleNewOrchestration(interrupted, 2, "interrupted");
  for (const id of ["a", "b", "c"])
    await client.waitForOrchestrationStart(await client.scheduleNewOrchestration(waiting, 1, id));
  await client.suspendOrchestration("a");
  await client.raiseOrchestrationEvent("a", "go", "on");
  await running.fired;

  await killAndRestart();
  mayEnd.fire();
  await expect.poll(() => statusOf("a")).toBe(SUSPENDED);
  expect(await outputOf(client, "interrupted")).toBe(3);
  expect((await client.getOrchestrationState("interrupted")).serializedCustomStatus).toContain("busy");
  await client.resumeOrchestration("a");
  await client.terminateOrchestration("b", "stop");
  expect([await outputOf(client, "a"), await outputOf(client, "b")]).toEqual(["on", "stop"]);

  async function purge(...statuses: number[]) {
    const criteria = new Criteria();
    criteria.setCreatedTimeFrom(new Date(1));
    criteria.setRuntimeStatusList(statuses);
    return (await client.purgeOrchestration(criteria)).deletedInstanceCount;
  }
  expect((await client.purgeOrchestration("a")).deletedInstanceCount).toBe(1);
  expect([await purge(RUNNING), await purge(TERMINATED, RUNNING)]).toEqual([0, 1]);
  expect(await purge()).toBeGreaterThanOrEqual(3);
  expect([await statusOf("b"), await statusOf("interrupted"), await statusOf("c")]).toEqual([
    undefined,
    undefined,
    RUNNING,
  ]);
  return client;
}

/** A workflow on each SDK calls an activity and a child that the other hosts. */
export async function callBothWays(sdk, db: DatabaseKind) {
  async function* theirs(ctx, n) {
    return yield ctx.callSubOrchestrator("ourChild", yield ctx.callActivity("ourActivity", n));
  }
  const { address, client } = await startStack({ db }, OUR_SIDE);
  expect(await run(await connect(sdk, address, { workflows: [theirs] }), theirs, 1)).toBe(100);
  expect(await client.runWorkflow("ours", { child: "child", n: 1 })).toBe(3);
}
