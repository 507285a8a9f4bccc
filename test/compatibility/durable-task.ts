import { afterAll, expect, onTestFinished, vi } from "vitest";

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
export async function connect(sdk, options: string | object) {
  const worker = new sdk.TaskHubGrpcWorker(options);
  for (const workflow of [child, steps, waiting]) worker.addOrchestrator(workflow);
  worker.addActivity(increment);
  await worker.start();
  const client = new sdk.TaskHubGrpcClient(options);
  onTestFinished(() => void stopping.push(worker.stop(), client.stop()));
  return client;
}

export async function runManageAndPurge(client, Criteria) {
  const outputOf = async (id) => (await client.waitForOrchestrationCompletion(id)).serializedOutput;
  const statusOf = async (id) => (await client.getOrchestrationState(id))?.runtimeStatus;
  expect(await outputOf(await client.scheduleNewOrchestration(steps, 1))).toBe("3");

  for (const id of ["a", "b", "c"])
    await client.waitForOrchestrationStart(await client.scheduleNewOrchestration(waiting, 1, id));
  await client.suspendOrchestration("a");
  await client.raiseOrchestrationEvent("a", "go", "on");
  expect(await statusOf("a")).toBe(SUSPENDED);
  await client.resumeOrchestration("a");
  await client.terminateOrchestration("b", "stop");
  expect([await outputOf("a"), await outputOf("b")]).toEqual(['"on"', '"stop"']);

  async function purge(...statuses: number[]) {
    const criteria = new Criteria();
    criteria.setCreatedTimeFrom(new Date(1));
    criteria.setRuntimeStatusList(statuses);
    return (await client.purgeOrchestration(criteria)).deletedInstanceCount;
  }
  expect((await client.purgeOrchestration("a")).deletedInstanceCount).toBe(1);
  expect([await purge(RUNNING), await purge(TERMINATED, RUNNING), await purge()]).toEqual([0, 1, 2]);
  expect([await statusOf("b"), await statusOf("c")]).toEqual([undefined, RUNNING]);
}
