import { expect } from "vitest";
import type { WorkflowClient } from "../../src/index.js";
import { frozenClock, signal } from "../support/signals.js";
import { inspect, newClient, startRuntime, startTestSidecar } from "../support/stack.js";
import type { TestStore } from "../support/stores.js";
import { activities, lateActivities, workflows } from "./workflows.js";

const HOUR = 3_600_000;

/** Leaves instances of every status in the store, and every kind of row. */
export async function fill(store: TestStore) {
  const clock = frozenClock();
  const sidecar = await startTestSidecar(store, { clock });
  const { address } = sidecar;
  const client = newClient({ address });
  const { untilCustomStatus, untilEvents } = inspect(client);
  await client.scheduleNewWorkflow("everything", undefined, "everything");
  await client.raiseEvent("everything", "early", "in time");
  await client.scheduleNewWorkflow("eternal", [], "eternal");
  for (const n of [1, 2]) await client.raiseEvent("eternal", "n", n, { requestId: `request ${n}` });
  for (const id of ["waiting", "suspended", "terminated", "completed"])
    await client.scheduleNewWorkflow("waiter", id, id);
  for (const name of ["failing", "busy"]) await client.scheduleNewWorkflow(name, undefined, name);
  await client.scheduleNewWorkflow("waiter", "later", "later", new Date(clock.now() + HOUR));

  const running = signal();
  const slow = () => running.fire() ?? signal().fired;
  const worker = await startRuntime({ workflows, activities: [...activities, slow] }, { address });
  await client.waitForWorkflowStart("suspended");
  await client.suspendWorkflow("suspended");
  for (const id of ["suspended", "completed", "later"]) await client.raiseEvent(id, "go", "before");
  await client.terminateWorkflow("terminated", "stopped");
  await Promise.all([
    running.fired,
    untilCustomStatus("everything", "asleep"),
    untilEvents("eternal", "timerCreated", 1),
  ]);
  await untilEvents("everything", "timerCreated", 3);
  for (const id of ["failing", "completed"]) await client.waitForWorkflowCompletion(id);
  await client.waitForWorkflowStart("waiting");

  const seen = await readAll(client);
  await sidecar.stop();
  await worker.stop({ timeout: 0 });
  return seen;
}

/** Opens a filled store, reads it, and runs every instance to its end with no generator in memory. */
export async function finish(store: TestStore) {
  const clock = frozenClock();
  const { address } = await startTestSidecar(store, { clock });
  const client = newClient({ address });
  const seen = await readAll(client);
  await client.raiseEvent("eternal", "n", "a repeat", { requestId: "request 2" });
  await client.raiseEvent("eternal", "n", 3);
  await client.raiseEvent("waiting", "go", "after");
  await client.resumeWorkflow("suspended");
  clock.advance(3 * HOUR);
  await startRuntime({ workflows, activities: [...activities, ...lateActivities] }, { address, maxCachedWorkflows: 0 });
  const outputs = {};
  for (const id of Object.keys(seen)) {
    const state = await client.waitForWorkflowCompletion(id, true, "30s");
    outputs[id] = [state?.runtimeStatus, state?.serializedOutput ?? null];
  }
  expect(await store.count("work")).toBe(0);
  return { seen, outputs };
}

async function readAll(client: WorkflowClient) {
  const all = {};
  for (const state of (await client.listWorkflows({ fetchPayloads: true })).instances) {
    const histories = [];
    for (let n = 1; n <= state.execution; n++) histories.push(await inspect(client).history(state.instanceId, n));
    all[state.instanceId] = { state, histories };
  }
  return JSON.parse(JSON.stringify(all));
}
