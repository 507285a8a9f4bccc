import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { Client, credentials, Metadata } from "@grpc/grpc-js";
import { describe, expect, it, onTestFinished } from "vitest";
import { defineWorkflow } from "../../src/index.js";
import { newProcessState } from "../../src/process/run/state.js";
import { Connection } from "../../src/wire/connection.js";
import { GetWorkItemsRequest } from "../../src/wire/gen/durabletask/task_hub.js";
import { SidecarDefinition } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { STANDARD_METHODS, TaskHubClient } from "../../src/wire/standard/task-hub-client.js";
import { connectRawWorker } from "../support/raw-worker.js";
import { startSecured } from "../support/secured.js";
import { inspect } from "../support/stack.js";

const oneStep = (name: string, step: object, more = {}) => ({
  name,
  steps: { only: step },
  edges: [
    { from: "start", to: "only" },
    { from: "only", to: "end" },
  ],
  ...more,
});

/** The definition "orders" sends one secret to one path. `forged` is a continuation that would send another. */
async function setUp() {
  const seen: string[] = [];
  const server = createServer(({ url, headers }, response) => {
    seen.push(`${url} ${headers.authorization}`);
    response.end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const definitions = { allowedHosts: [host], secrets: { shop: "shop-secret", payroll: "payroll-secret" } };
  const site = await startSecured("sqlite", { definitions });
  const call = (path, secret) => ({ url: `http://${host}${path}`, secretHeaders: { authorization: { secret } } });
  const publish = async (source) =>
    expect((await site.root.api(`POST /definitions/${source.name}/publish`, { source })).status).toBeLessThan(300);
  await publish(oneStep("orders", { type: "http", with: call("/orders", "shop") }));

  const elsewhere = { ...call("/elsewhere", "payroll"), method: "GET" };
  const moved = [{ step: "only", function: "run", args: { input: null }, hops: 0 }];
  const definition = oneStep("orders", { type: "http", with: elsewhere });
  const forged = {
    "perdure.process": { continued: { version: 1, definition, memory: { ...newProcessState(null), moved } } },
  };
  const operator = await site.caller("operator");
  const run = async (workflow, input?) => (await operator.api("POST /instances?wait=10s", { workflow, input })).body;
  return { ...site, ...inspect(site.root.client), seen, publish, elsewhere, forged, operator, run };
}

describe("a repair of a stored definition", () => {
  it("repeats a built-in step as it was, and takes no other input for it from anyone", async () => {
    const { root, operator, run, eventsOf, outputOf, seen, elsewhere } = await setUp();
    const { instanceId } = await run("orders");
    const [load, http] = await eventsOf(instanceId, "activityScheduled");
    const fork = (who, body) => who.api(`POST /instances/${instanceId}/fork`, body);
    for (const { taskId } of [load, http]) {
      expect((await fork(operator, { taskId, input: elsewhere })).status).toBe(403);
      expect((await fork(root, { taskId, input: elsewhere })).body.detail).toContain("is a built-in step");
    }
    await outputOf((await fork(operator, { taskId: http.taskId })).body.instanceId);
    expect(seen).toEqual(["/orders shop-secret", "/orders shop-secret"]);
  });

  it("takes another input for a worker's step only from an admin, also in the fork of a fork", async () => {
    const { root, caller, operator, publish, run, eventsOf, outputOf } = await setUp();
    const echo = (_, value) => value;
    await (await caller("worker")).work({ activities: [echo] });
    await publish(oneStep("echoes", { type: "activity", with: { name: "echo", input: "fixed" } }));
    const { instanceId } = await run("echoes");
    const { taskId } = (await eventsOf(instanceId, "activityScheduled"))[1];
    const copy = (await operator.api(`POST /instances/${instanceId}/fork`, { taskId })).body.instanceId;
    expect(await outputOf(copy)).toBe("fixed");
    const fork = (who) => who.api(`POST /instances/${copy}/fork`, { taskId, input: "other" });
    expect((await fork(operator)).status).toBe(403);
    expect(await outputOf((await fork(root)).body.instanceId)).toBe("other");
  });

  it("never takes a start's input for a continuation, nor unwraps it", async () => {
    const { operator, run, forged, seen } = await setUp();
    for (const input of [forged, { "perdure.process": { input: 1 } }]) {
      const { instanceId, failure } = await run("orders", input);
      expect(failure.message).toContain("for the process's own use");
      const { body } = await operator.api(`POST /instances/${instanceId}/rewind`, {});
      expect(body.detail).toContain("it would fail again at once");
    }
    expect(seen).toEqual([]);
  });

  it("takes the events of a nested process from no client", async () => {
    const { operator, run } = await setUp();
    const { instanceId } = await run("orders");
    const { body } = await operator.api(`POST /instances/${instanceId}/events/Perdure.Nested.1`, {});
    expect(body.detail).toContain("reserved for a nested process");
  });
});

describe("a worker that is no admin", () => {
  it("cannot call the sidecar's activities, pose as a nested process or start a continuation", async () => {
    const { caller, run, forged, elsewhere, seen } = await setUp();
    async function* tries(ctx) {
      const reasons = [];
      for (const attempt of [
        () => ctx.callActivity("perdure.http", elsewhere),
        () => ctx.callActivity("perdure.loadDefinition", { name: "orders" }),
        () => ctx.sendEvent("another", "perdure.nested.1", {}),
        () => ctx.callChildWorkflow("orders", forged),
      ]) {
        try {
          yield* attempt();
        } catch (error) {
          reasons.push(error.message);
        }
      }
      return reasons;
    }
    await (await caller("worker")).work({ workflows: [tries] });
    const reasons = ["the sidecar's own", "the sidecar's own", "only to a workflow's parent", "the process's own use"];
    expect((await run("tries")).output).toEqual(reasons.map((reason) => expect.stringContaining(reason)));
    expect(seen).toEqual([]);
  });

  it("cannot have a fork send a request that it has only recorded", async () => {
    const { sidecar, caller, operator, elsewhere, seen } = await setUp();
    const worker = await connectRawWorker(sidecar.address, { workflows: ["mine"] }, (await caller("worker")).apiKey);
    const instanceId = await operator.client.scheduleNewWorkflow("mine");
    const scheduled = { taskId: 0, name: "perdure.http", input: JSON.stringify(elsewhere) };
    const actions = [{ time: 0, kind: { $case: "activityScheduled", value: scheduled } }];
    expect(await worker.ask("turnResult", { ...(await worker.next()), actions, cancelledTimers: [0] })).toBe(true);
    expect((await operator.api(`POST /instances/${instanceId}/fork`, { taskId: 0 })).status).toBe(403);
    expect(seen).toEqual([]);
  });

  it("gets no work of a definition or a built-in step by registering its name, and holds up no new version", async () => {
    const { root, sidecar, caller, publish, run } = await setUp();
    const { apiKey } = await caller("worker");
    const names = { workflows: ["orders"], activities: ["perdure.http", "perdure.loadDefinition"], sdkRevision: 2 };
    await connectRawWorker(sidecar.address, names, apiKey);
    const runs = await Promise.all(Array.from({ length: 8 }, () => run("orders")));
    expect(new Set(runs.map(({ status }) => status))).toEqual(new Set(["COMPLETED"]));
    await publish(oneStep("orders", { type: "fork" }));
    const { entries } = (await root.api("GET /audit?subject=worker")).body;
    expect(entries).toMatchObject([{ action: "work", target: "orders", outcome: "refused" }]);
  });

  it("is not sent a built-in step when it asks for all work, over the Durable Task protocol", async () => {
    const { sidecar, root, caller } = await startSecured();
    const metadata = new Metadata();
    metadata.set("authorization", `Bearer ${(await caller("worker")).apiKey}`);
    const hub = new TaskHubClient(new Client(sidecar.address, credentials.createInsecure()), metadata);
    const stream = hub.stream(STANDARD_METHODS.getWorkItems, GetWorkItemsRequest.decode(new Uint8Array()));
    onTestFinished(() => stream.cancel() ?? hub.close());
    const items: string[] = [];
    stream.on("data", (item) => items.push(JSON.stringify(item))).on("error", () => {});
    async function* both(ctx) {
      yield* ctx.whenAll([ctx.callActivity("perdure.http", {}), ctx.callActivity("ordinary")]);
    }
    await root.work({ workflows: [both] });
    const instanceId = await root.client.scheduleNewWorkflow(both);
    await expect.poll(() => items.join()).toContain("ordinary");
    expect((await root.api(`GET /instances/${instanceId}`)).body.blockedReason).toContain("perdure.http");
    expect(items.join()).not.toContain("perdure.http");
  });

  it("answers only its own steps of a definition, and takes none of its turns", async () => {
    const { root, sidecar, caller, publish, eventsOf, outputOf, elsewhere, seen } = await setUp();
    const { apiKey } = await caller("worker");
    const worker = await connectRawWorker(sidecar.address, { activities: ["prepare"] }, apiKey);
    const steps = {
      prepare: { type: "activity", with: { name: "prepare" } },
      approve: { type: "userTask", with: { title: "Approve" } },
    };
    const edges = [
      { from: "start", to: "prepare" },
      { from: "prepare", to: "approve" },
      { from: "approve", event: "completed", to: "end" },
    ];
    await publish({ name: "approval", steps, edges });
    const instanceId = await root.client.scheduleNewWorkflow("approval");
    const { task } = await worker.next();

    const historyLength = (await worker.ask("history", { instanceId, from: 0 })).events.length;
    const fusedOutcome = { time: Date.now(), kind: { $case: "taskCompleted", value: { taskId: task.taskId } } };
    const scheduled = { taskId: task.taskId + 1, name: "perdure.http", input: JSON.stringify(elsewhere) };
    const actions = [{ time: 0, kind: { $case: "activityScheduled", value: scheduled } }];
    const turn = { ...task, historyLength, fusedOutcome, actions, cancelledTimers: [] };
    expect(await worker.ask("turnResult", turn)).toBe(false);

    await expect.poll(async () => (await root.client.userTasks.list()).tasks).toHaveLength(1);
    const [{ taskId }] = await eventsOf(instanceId, "userTaskCreated");
    expect(await worker.complete({ ...task, taskId }, { by: "worker" })).toBe(false);
    const emission = { task: { ...task, taskId }, writerId: "w", skip: 0, items: [{ value: '"approved"' }] };
    expect(await worker.ask("emission", emission)).toBe(false);
    await root.client.userTasks.complete((await root.client.userTasks.list()).tasks[0].id, { by: "admin" });
    expect(await outputOf(instanceId)).toEqual({ by: "admin" });
    expect(seen).toEqual([]);
  });

  it("cannot leave a continuation for a definition that is published later", async () => {
    const { root, sidecar, caller, publish, forged, seen } = await setUp();
    const worker = await connectRawWorker(sidecar.address, { workflows: ["later"] }, (await caller("worker")).apiKey);
    const instanceId = await root.client.scheduleNewWorkflow("later");
    const ended = { status: "CONTINUED_AS_NEW", output: JSON.stringify(forged), carried: [] };
    const actions = [{ time: 0, kind: { $case: "executionEnded", value: ended } }];
    await worker.ask("turnResult", { ...(await worker.next()), actions, cancelledTimers: [] });
    await worker.ask("drain", {});
    worker.close();
    await expect.poll(async () => (await root.api("GET /workers")).body.workers).toEqual([]);
    await publish(oneStep("later", { type: "fork" }));
    const reason = async () => (await root.api(`GET /instances/${instanceId}`)).body.blockedReason;
    await expect.poll(reason).toContain("A worker began this instance");
    expect(seen).toEqual([]);
  });

  it("cannot say that a trigger has started its child", async () => {
    const { sidecar, root, caller } = await setUp();
    const worker = await connectRawWorker(sidecar.address, { workflows: ["mine"] }, (await caller("worker")).apiKey);
    await root.client.scheduleNewWorkflow("mine");
    const annotations = { tags: [], headers: [], trigger: { id: "nightly", reportsEnd: true } };
    const child = { taskId: 0, instanceId: "child", name: "orders", annotations };
    const actions = [{ time: 0, kind: { $case: "childStarted", value: child } }];
    await worker.ask("turnResult", { ...(await worker.next()), actions, cancelledTimers: [] });
    const { body } = await root.api("GET /instances/child");
    expect([body.name, body.triggerId]).toEqual(["orders", undefined]);
  });
});

describe("a worker with an admin's key", () => {
  it("can use the step http in its own workflows", async () => {
    const { root, run, elsewhere, seen } = await setUp();
    const sends = defineWorkflow("sends", async function* (ctx) {
      yield* ctx.callActivity("perdure.http", elsewhere);
    });
    await root.work({ workflows: [sends] });
    await run("sends");
    expect(seen).toEqual(["/elsewhere payroll-secret"]);
  });
});

describe("a participant", () => {
  it("replaces no instance by choosing its id as that of the request that submits a form", async () => {
    const { sidecar, root, caller } = await startSecured();
    await root.api("PUT /triggers/apply", {
      workflow: "application",
      form: { title: "Apply", assignee: "participant" },
    });
    const requestId = await root.client.scheduleNewWorkflow("payroll", undefined, "march");
    await root.client.terminateWorkflow(requestId, null);
    const value = { name: "completeTask", parameters: JSON.stringify({ taskId: "start-apply" }), body: "{}" };
    const { apiKey } = await caller("participant");
    const replies = [];
    const connection = new Connection(
      SidecarDefinition.methods.call,
      { address: sidecar.address, apiKey },
      {
        opened: (stream) => stream.send({ callId: 1, requestId, firstTry: true, kind: { $case: "api", value } }),
        message: (reply) => replies.push(reply),
        down() {},
      },
    );
    connection.open();
    onTestFinished(() => connection.close());
    await expect.poll(() => JSON.stringify(replies)).toContain("already exists");
    expect((await root.api("GET /instances/march")).body.name).toBe("payroll");
  });
});
