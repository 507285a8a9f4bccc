import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { WorkflowRuntime } from "../../src/index.js";
import { defineStep } from "../../src/process/index.js";
import { watch } from "../process-graphs/support.js";
import { runProcess, runSidecar } from "../support/owned.js";
import { freePort } from "../support/ports.js";
import { ROOT } from "../support/processes.js";
import { restOf } from "../support/rest.js";
import { startSecured } from "../support/secured.js";
import { FEATURE_MODES, newClient, startStack } from "../support/stack.js";
import { newStore } from "../support/stores.js";

const YAML = { "content-type": "application/yaml" };
const greeter = (word: string, triggers = "[]") => `# Greets, after a go.
name: greeter
triggers: ${triggers}
steps:
  pause: { type: waitForEvent, with: { event: go } }
edges:
  - { from: start, to: pause }
  - { from: pause, event: received, to: end, data: ${word} }
`;
const single = (name: string, step: object) => ({
  name,
  steps: { only: step },
  edges: [
    { from: "start", to: "only" },
    { from: "only", to: "end" },
  ],
});

describe.each(FEATURE_MODES)("stored definitions on $name", (mode) => {
  it("keep a draft that has changed since it was read", async () => {
    const { api } = await startStack(mode);
    const save = async (source: string, replaces: string) =>
      (await api("PUT /definitions/shared/draft", { source, replaces })).status;
    expect([await save("a", ""), await save("b", "a"), await save("b", "a"), await save("c", "a")]).toEqual([
      200, 200, 200, 409,
    ]);
    expect((await api("GET /definitions/shared")).body.source).toBe("b");
  });

  it("run without a worker, and an instance keeps its version through a publication and a restart", async () => {
    const { api, client, sidecar, workersSidecar, outputOf } = await startStack(mode);
    expect((await api("PUT /definitions/greeter/draft", greeter("first"), YAML)).body).toEqual({
      faults: [],
      warnings: [],
    });
    expect((await api("POST /definitions/greeter/publish")).body).toEqual({
      name: "greeter",
      version: 1,
      warnings: [],
    });
    await client.scheduleNewWorkflow("greeter", null, "early");
    await watch(client).untilStep("early", "pause", { state: "waiting" });

    const other = restOf(workersSidecar.httpUrl);
    const publish = () =>
      other("POST /definitions/greeter/publish", { source: greeter("second") }, { "idempotency-key": "k" });
    expect([(await publish()).body.version, (await publish()).body.version]).toEqual([2, 2]);
    await api("POST /instances", { workflow: "greeter", instanceId: "late" });
    await api("POST /instances", { workflow: "greeter", instanceId: "pinned", version: "1" });
    await sidecar.restart();
    const ids = ["early", "late", "pinned"];
    expect((await api("DELETE /definitions/greeter")).status).toBe(409);
    for (const id of ids) await client.raiseEvent(id, "go");
    expect(await Promise.all(ids.map(outputOf))).toEqual(["first", "second", "first"]);

    expect((await api("GET /definitions/greeter?version=1")).body).toMatchObject({
      source: greeter("first"),
      versions: [{ version: 1 }, { version: 2 }],
    });
    expect((await api("GET /definitions")).body.definitions).toMatchObject([{ latestVersion: 2, hasDraft: false }]);
    expect(await client.listWorkers()).toEqual([]);
  });

  it("have the triggers of their latest version, and none once they are deleted", async () => {
    const { api, client, sidecar } = await startStack(mode);
    const triggerIds = async () => (await client.triggers.list()).map(({ id }) => id);
    await api(
      "POST /definitions/greeter/publish",
      greeter("a", "[{ event: hello }, { schedule: { every: 1d } }]"),
      YAML,
    );
    expect(await triggerIds()).toEqual(["greeter.event", "greeter.schedule"]);
    await api(
      "POST /definitions/greeter/publish",
      greeter("b", "[{ http: { method: POST, path: /hi, timeout: 0 } }]"),
      YAML,
    );
    await sidecar.restart();
    const { instanceId } = (await api("POST /hooks/hi")).body;
    await client.raiseEvent(instanceId, "go");
    expect((await api(`GET /instances/${instanceId}?wait=30s`)).body.output).toBe("b");
    expect(await triggerIds()).toEqual(["greeter.http"]);

    expect((await api("DELETE /definitions/greeter")).status).toBe(204);
    expect([await triggerIds(), (await api("GET /definitions/greeter")).status]).toEqual([[], 404]);
  });

  it("use the steps that workers describe, on whichever sidecar those are", async () => {
    const { api, client, workersSidecar } = await startStack(mode);
    const source = single("doubler", { type: "double" });
    expect((await api("POST /definitions/doubler/publish", { source })).body.detail).toContain('"double"');
    const runtime = new WorkflowRuntime({ address: workersSidecar.address }).registerWorkflowWithName("taken", () => 1);
    defineStep("double")
      .function("run", { input: z.number() }, (_, { input }) => 2 * input)
      .registerWith(runtime);
    onTestFinished(() => runtime.stop());
    await runtime.start();
    await expect
      .poll(async () => (await api("GET /steps")).body.steps.at(-1))
      .toMatchObject({
        type: "double",
        functions: [{ name: "run", inputs: { properties: { input: { type: "number" } } } }],
      });
    await api("POST /definitions/doubler/publish", { source });
    expect(await client.runWorkflow("doubler", 21)).toBe(42);
    expect((await api("POST /definitions/taken/publish", { source: { ...source, name: "taken" } })).status).toBe(409);
  });
});

describe("publishing", () => {
  it("gives the warnings, also to a repeated request, and is refused for them if it is strict", async () => {
    const { api } = await startStack({ db: "sqlite" });
    const source = `name: half\nsteps: {}\nedges:\n  - { from: start, to: end, data: '\${input / 2}' }`;
    const warnings = [{ code: "division", line: 4, column: 29, edge: 0, pointer: "/edges/0/data" }];
    expect((await api("POST /definitions/check", { source })).body).toMatchObject({ faults: [], warnings });
    expect((await api("PUT /definitions/half/draft", { source })).body).toMatchObject({ faults: [], warnings });
    expect((await api("POST /definitions/check?strict=true", { source })).body).toMatchObject({ faults: warnings });
    expect((await api("POST /definitions/half/publish?strict=true")).body).toMatchObject({
      status: 422,
      faults: warnings,
    });
    const publish = async () => (await api("POST /definitions/half/publish", {}, { "idempotency-key": "once" })).body;
    expect([await publish(), await publish()]).toMatchObject([
      { version: 1, warnings },
      { version: 1, warnings },
    ]);
  });

  it("reports every fault with its place, and keeps the draft", async () => {
    const { api } = await startStack({ db: "sqlite" });
    const faulty = greeter("x").replace("waitForEvent", "waitForEvnt").replace("to: end", "to: nowhere");
    const utf16 = Buffer.from(`\ufeff${faulty.replaceAll("\n", "\r\n")}`, "utf16le");
    const { faults } = (await api("PUT /definitions/greeter/draft", utf16, YAML)).body;
    expect(faults).toMatchObject([
      { line: 5, step: "pause" },
      { line: 8, edge: 1 },
    ]);
    expect((await api("POST /definitions/greeter/publish")).body).toMatchObject({ status: 422, faults });
    expect((await api("POST /definitions/other/publish", greeter("x"), YAML)).body.detail).toContain(
      'stored as "other"',
    );
    expect((await api("PUT /definitions/big/draft", "#".repeat(5 * 2 ** 20), YAML)).status).toBe(413);
    expect((await api("GET /definitions")).body.definitions).toMatchObject([{ name: "greeter", hasDraft: true }]);
    expect((await api("DELETE /definitions/greeter/draft")).status).toBe(204);
    expect((await api("GET /definition.schema.json")).body.required).toContain("steps");
  });
});

describe("a process", () => {
  it("cannot be started in the middle, or as another's child, by a made-up input", async () => {
    const { api } = await startStack({ db: "sqlite" });
    await api("POST /definitions/greeter/publish", greeter("x"), YAML);
    for (const forged of [
      { continued: { memory: {}, version: 1 } },
      { caller: { instanceId: "victim", channel: "c" } },
    ]) {
      const { body } = await api("POST /instances?wait=30s", {
        workflow: "greeter",
        input: { "perdure.process": forged },
      });
      expect(body.failure.message).toContain("for the process's own use");
    }
  });
});

describe("a stored definition", () => {
  it("that calls itself without end is stopped", async () => {
    const { api } = await startStack({ db: "sqlite" });
    await api("POST /definitions/again/publish", {
      source: single("again", { type: "workflow", with: { name: "again" } }),
    });
    const { body } = await api("POST /instances?wait=30s", { workflow: "again" });
    expect(body.failure.message).toContain("nested more than 64 deep");
  });
});

describe("the HTTP step", () => {
  it("holds up no other instance while a server keeps every slot waiting", async () => {
    const SLOTS = 200;
    let requests = 0;
    const server = createServer(() => requests++);
    await once(server.listen(0, "127.0.0.1"), "listening");
    const host = `127.0.0.1:${server.address().port}`;
    const { caller } = await startSecured("sqlite", { definitions: { allowedHosts: [host] } });
    onTestFinished(() => void server.close().closeAllConnections());
    const { api } = await caller("admin");
    const slow = single("slow", { type: "http", timeout: "1m", with: { url: `http://${host}` } });
    for (const source of [slow, single("quick", { type: "fork" })])
      await api(`POST /definitions/${source.name}/publish`, { source });
    await Promise.all(Array.from({ length: SLOTS }, () => api("POST /instances", { workflow: "slow" })));
    await expect.poll(() => requests).toBe(SLOTS);
    expect((await api("POST /instances?wait=30s", { workflow: "quick" })).body.status).toBe("COMPLETED");
  });

  it("gets only the secrets of its own tenant", async () => {
    const seen = [];
    const server = createServer(({ headers }, response) => response.end(String(seen.push(headers["x-key"]))));
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close().closeAllConnections());
    const host = `127.0.0.1:${server.address().port}`;
    const secrets = { crm: "of-default", "acme/crm": "of-acme" };
    const { caller } = await startSecured("sqlite", { definitions: { allowedHosts: [host], secrets } });
    const statuses = [];
    for (const [tenant, secret] of [
      ["default", "crm"],
      ["acme", "crm"],
      ["other", "crm"],
      ["default", "acme/crm"],
    ]) {
      const { api } = await caller("admin", { tenant });
      const step = { type: "http", with: { url: `http://${host}`, secretHeaders: { "x-key": { secret } } } };
      await api("POST /definitions/call/publish", { source: single("call", step) });
      statuses.push((await api("POST /instances?wait=30s", { workflow: "call" })).body.status);
    }
    expect(statuses).toEqual(["COMPLETED", "COMPLETED", "FAILED", "FAILED"]);
    expect(seen).toEqual(["of-default", "of-acme"]);
  });
});

describe("the sample definitions", () => {
  it("give the same results when sidecar and worker are killed in the middle of each", async () => {
    const [grpcPort, httpPort] = [await freePort(), await freePort()];
    const env = { ...newStore("sqlite").env, PERDURE_GRPC_PORT: grpcPort, PERDURE_HTTP_PORT: httpPort };
    const address = `127.0.0.1:${grpcPort}`;
    const startWorker = (hangs: string) =>
      runProcess(["test/definitions/order-worker.js"], { env: { PERDURE_ADDRESS: address, HANGS: hangs } });
    const [sidecar, worker] = [runSidecar({ env }), startWorker("yes")];
    const { httpUrl } = await sidecar.ready();
    const [api, client] = [restOf(() => httpUrl), newClient({ address })];
    for (const [name, file] of Object.entries({ documentApproval: "document-approval", orderCheck: "order-check" })) {
      await api(`POST /definitions/${name}/publish`, readFileSync(`${ROOT}samples/definitions/${file}.yaml`), YAML);
    }
    const { submit, taskTitled, untilEvents, outputOf } = watch(client);
    const { started } = await client.publishEvent("documentSubmitted", { title: "Plan", text: "v0", author: "author" });
    await client.scheduleNewWorkflow("orderCheck", { customer: "c-1", total: 80, items: ["kettle", "cup"] }, "order");
    await submit("Review Plan", { decision: "rework" });
    await Promise.all([taskTitled("Rework Plan"), untilEvents("order", "taskCompleted", 3), worker.line(/credit/)]);
    await Promise.all([sidecar.kill(), worker.kill()]);

    const [restarted, successor] = [runSidecar({ env }), startWorker("")];
    await restarted.ready();
    await submit("Rework Plan", { text: "v1" });
    await submit("Review Plan", { decision: "approve" });
    expect(await outputOf(started[0])).toEqual({ decision: "approved", text: "v1", reworks: 1 });
    expect(await outputOf("order")).toEqual({ accepted: true, missing: 0, gross: 100 });
    await successor.line(/credit/);
    expect(successor.lines.filter((line) => line.startsWith("checks"))).toEqual(["checks credit"]);
  });
});
