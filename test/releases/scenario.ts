import { expect } from "vitest";
import type { WorkflowClient } from "../../src/index.js";
import { restOf } from "../support/rest.js";
import { frozenClock, signal } from "../support/signals.js";
import { inspect, newClient, startRuntime, startTestSidecar } from "../support/stack.js";
import type { TestStore } from "../support/stores.js";
import { activities, DEFINITION, entities, lateActivities, workflows } from "./workflows.js";

const HOUR = 3_600_000;
const PUBLIC_URL = "https://flows.example.com";
const LISTS = [
  "definitions/stored",
  "keys",
  "audit",
  "triggers",
  "entities",
  "tasks",
  "instances/asking/stream",
  "instances?tag=team:blue",
];

/** Leaves instances of every status in the store, and every kind of row. */
export async function fill(store: TestStore) {
  const clock = frozenClock();
  const sidecar = await startTestSidecar(store, { clock, publicUrl: PUBLIC_URL });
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

  const api = restOf(sidecar.httpUrl);
  await api("POST /definitions/stored/publish", { source: DEFINITION });
  await api("PUT /definitions/stored/draft", { source: "name: unfinished" });
  await client.scheduleNewWorkflow("stored", "world", "stored");
  await client.triggers.put("paused", {
    workflow: "waiter",
    schedule: { cron: "0 9 * * MON", timeZone: "Asia/Tokyo" },
  });
  await client.triggers.pause("paused");
  // The key travels in the store as an input, since nothing else there may hold it.
  const { key } = (await api("POST /keys", { name: "kept", roles: ["viewer"] })).body;
  await client.scheduleNewWorkflow("asking", key, "asking", { tags: { team: "blue" } });

  const running = signal();
  const slow = () => running.fire() ?? signal().fired;
  const worker = await startRuntime({ workflows, entities, activities: [...activities, slow] }, { address });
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
  await untilEvents("stored", "timerCreated", 2);
  await expect.poll(async () => (await client.userTasks.list()).tasks).toHaveLength(2);

  const seen = await readAll(client, api);
  await sidecar.stop();
  await worker.stop({ timeout: 0 });
  return seen;
}

/** Opens a filled store, reads it, and runs every instance to its end with no generator in memory. */
export async function finish(store: TestStore) {
  const clock = frozenClock();
  const { address, httpUrl } = await startTestSidecar(store, { clock, publicUrl: PUBLIC_URL });
  const client = newClient({ address });
  const api = restOf(httpUrl);
  const seen = await readAll(client, api);
  const authorization = `Bearer ${JSON.parse(seen.instances.asking.state.serializedInput)}`;
  expect((await api("GET /me", undefined, { authorization })).body).toMatchObject({
    subject: "kept",
    roles: ["viewer"],
  });
  for (const { id } of seen.lists.tasks.tasks) await client.userTasks.complete(id, 41);
  await api("POST /links/use", { url: seen.lists["instances/asking/stream"].items[0].value, payload: "by link" });
  await client.raiseEvent("eternal", "n", "a repeat", { requestId: "request 2" });
  await client.raiseEvent("eternal", "n", 3);
  await client.raiseEvent("waiting", "go", "after");
  await client.resumeWorkflow("suspended");
  clock.advance(3 * HOUR);
  await startRuntime(
    { workflows, entities, activities: [...activities, ...lateActivities] },
    { address, maxCachedWorkflows: 0 },
  );
  await expect
    .poll(async () => (await client.publishEvent("paid", true, { correlationId: "order" })).delivered)
    .toEqual(["asking"]);
  const outputs = {};
  for (const id of Object.keys(seen.instances)) {
    const state = await client.waitForWorkflowCompletion(id, true, "30s");
    outputs[id] = [state?.runtimeStatus, state?.serializedOutput ?? null];
  }
  expect(await store.count("work")).toBe(0);
  return { seen, outputs };
}

async function readAll(client: WorkflowClient, api: ReturnType<typeof restOf>) {
  const [instances, lists] = [{}, {}];
  for (const list of LISTS) lists[list] = (await api(`GET /${list}`)).body;
  for (const state of (await client.listWorkflows({ fetchPayloads: true })).instances) {
    const histories = [];
    for (let n = 1; n <= state.execution; n++) histories.push(await inspect(client).history(state.instanceId, n));
    instances[state.instanceId] = { state, histories };
  }
  return JSON.parse(JSON.stringify({ instances, lists }));
}
