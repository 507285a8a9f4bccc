import { Metadata } from "@grpc/grpc-js";
import * as microsoft from "@microsoft/durabletask-js";
import { describe, expect, it } from "vitest";
import { frozenClock, range } from "../support/signals.js";
import { startStack } from "../support/stack.js";
import { atLeast } from "../support/stores.js";
import { callBothWays, child, connect, manageAcrossKill, outputOf, steps, waiting } from "./durable-task.js";

const { COMPLETED, RUNNING, FAILED } = microsoft.OrchestrationStatus;

function connectToHub(hostAddress: string, taskHub: string) {
  const headers = new Metadata();
  headers.set("taskhub", taskHub);
  return connect(microsoft, { hostAddress, metadataGenerator: async () => headers });
}

const idsOf = async (states) => {
  const ids: string[] = [];
  for await (const { instanceId } of states) ids.push(instanceId);
  return ids;
};

describe.each(atLeast("postgres"))("clients of @microsoft/durabletask-js on %s", (db) => {
  it("make every call, across a killed sidecar", async () => {
    const client = await manageAcrossKill(microsoft, db, microsoft.PurgeInstanceCriteria);
    const copy = await client.restartOrchestration("c", true);
    expect([await idsOf(client.getAllInstances()), (await client.listInstanceIds()).values]).toEqual([
      [copy, "c"],
      [copy, "c"],
    ]);
    expect(await client.getOrchestrationHistory("c")).toHaveLength(2);
  });

  it("call our activities and children, and we call theirs", () => callBothWays(microsoft, db));

  it("terminate and purge a tree", async () => {
    async function* parent(ctx) {
      yield ctx.callSubOrchestrator(waiting, 1, { instanceId: "child" });
    }
    const client = await connect(microsoft, (await startStack({ db })).address, { workflows: [parent] });
    await client.waitForOrchestrationStart(await client.scheduleNewOrchestration(parent, 1, "parent"));
    await client.terminateOrchestration("parent", microsoft.terminateOptions({ output: "stop", recursive: true }));
    expect(await outputOf(client, "child")).toBe("stop");
    expect((await client.purgeOrchestration("parent", { recursive: true })).deletedInstanceCount).toBe(2);
  });

  it("deliver an event that is sent along with the workflow's end", async () => {
    async function* sender(ctx) {
      ctx.sendEvent("target", "go", "sent");
    }
    const client = await connect(microsoft, (await startStack({ db })).address, { workflows: [sender] });
    await client.scheduleNewOrchestration(waiting, 1, "target");
    await client.scheduleNewOrchestration(sender);
    expect(await outputOf(client, "target")).toBe("sent");
  });

  it("query instances and list their ids, page by page", async () => {
    const clock = frozenClock();
    const { address, client: ours } = await startStack({ db }, undefined, { clock });
    const client = await connect(microsoft, address);
    const began = clock.now();
    for (const n of range(5)) {
      await client.waitForOrchestrationCompletion(await client.scheduleNewOrchestration(child, n, `done-${n}`));
      clock.advance(1_000);
    }
    await ours.waitForWorkflowStart(await ours.scheduleNewWorkflow("waiting", 1, "open"));

    const query = (filter) => idsOf(client.getAllInstances({ pageSize: 2, ...filter }));
    expect(await query({ instanceIdPrefix: "done-" })).toEqual(["done-4", "done-3", "done-2", "done-1", "done-0"]);
    expect(await query({ statuses: [RUNNING, FAILED] })).toEqual(["open"]);
    const [from, to] = [new Date(began + 1_000), new Date(began + 3_000)];
    expect(await query({ createdFrom: from, createdTo: to })).toEqual(["done-3", "done-2", "done-1"]);

    const options = { runtimeStatus: [COMPLETED], completedTimeFrom: from, completedTimeTo: to, pageSize: 2 };
    const first = await client.listInstanceIds(options);
    const second = await client.listInstanceIds({ ...options, lastInstanceKey: first.continuationToken });
    expect([first.values, second.values, second.hasMoreResults]).toEqual([["done-3", "done-2"], ["done-1"], false]);
  });

  it("read histories", async () => {
    const client = await connect(microsoft, (await startStack({ db })).address);
    const typesOf = async (id) => (await client.getOrchestrationHistory(id)).map(({ type }) => type);
    const id = await client.scheduleNewOrchestration(child, 1);
    await client.waitForOrchestrationCompletion(id);
    expect(await client.getOrchestrationHistory(id)).toMatchObject([
      { type: "OrchestratorStarted" },
      { type: "ExecutionStarted", name: "child", input: "1" },
      { type: "TaskScheduled", eventId: 1, name: "increment" },
      { type: "OrchestratorStarted" },
      { type: "TaskCompleted", taskScheduledId: 1, result: "2" },
      { type: "ExecutionCompleted", result: "2" },
    ]);
    await client.scheduleNewOrchestration(waiting, 1, "never", new Date(Date.now() + 3_600_000));
    await client.suspendOrchestration("never");
    await client.terminateOrchestration("never");
    expect(await typesOf("never")).toEqual([
      "ExecutionStarted",
      "ExecutionSuspended",
      "ExecutionTerminated",
      "ExecutionCompleted",
    ]);
    expect(await typesOf("unknown")).toEqual([]);
  });

  it("keep task hubs apart", async () => {
    const { address, client: ours } = await startStack({ db });
    const hubs = [await connectToHub(address, "east"), await connectToHub(address, "west")];
    const run = async (client, n) =>
      (await client.waitForOrchestrationCompletion(await client.scheduleNewOrchestration(steps, n, "same")))
        .serializedOutput;
    expect(await Promise.all([run(hubs[0], 10), run(hubs[1], 20)])).toEqual(["12", "22"]);
    expect(await idsOf(hubs[0].getAllInstances())).toHaveLength(2);
    expect((await ours.listWorkflows()).instances).toEqual([]);
  });
});
