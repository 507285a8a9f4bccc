import { once } from "node:events";
import { WorkflowRuntime as DaprRuntime, DaprWorkflowClient } from "@dapr/dapr";
import { Client, credentials, status } from "@grpc/grpc-js";
import { describe, expect, it, onTestFinished } from "vitest";
import { systemClock } from "../../sidecar/runtime/environment.js";
import { ForbiddenError, LimitExceededError, UnauthenticatedError } from "../../src/index.js";
import { ROOT_KEY, startSecured } from "../support/secured.js";
import { newClient, startRuntime, startStack } from "../support/stack.js";

async function* echo(_ctx, input) {
  return input;
}

describe("API keys", () => {
  it("let a client and a worker in, and refuse others at once with the cause", async () => {
    const { root, sidecar, anonymous, caller } = await startSecured();
    await (await caller("worker")).work({ workflows: [echo] });
    expect(await root.client.runWorkflow(echo, 7)).toBe(7);

    const patient = { address: sidecar.address, connectTimeout: "1h" };
    await expect(newClient(patient).listWorkflows()).rejects.toThrow(/needs a credential/);
    await expect(newClient({ ...patient, apiKey: "wrong" }).listWorkflows()).rejects.toThrow(UnauthenticatedError);
    await expect((await caller("viewer")).client.runWorkflow(echo, 1)).rejects.toThrow(
      'The action "start" needs the role operator or admin, and "viewer" has only viewer.',
    );
    expect((await anonymous("GET /instances")).headers["www-authenticate"]).toContain("Bearer");
    expect((await anonymous("GET /instances", undefined, { "dapr-api-token": ROOT_KEY })).status).toBe(200);

    const warnings = [];
    const service = { warn: (text) => warnings.push(text), info() {}, error() {}, debug() {} };
    await startRuntime({ workflows: [echo] }, { address: sidecar.address, apiKey: "wrong", logger: { service } });
    expect(warnings).toEqual(["The API key is not valid. The worker keeps trying."]);
  });

  it("work for Dapr's SDK, whose worker loses its stream with its key", async () => {
    const { sidecar, caller, root } = await startSecured();
    const { apiKey, id } = await caller(["worker", "operator"]);
    const options = { daprHost: "127.0.0.1", daprPort: sidecar.address.split(":")[1], daprApiToken: apiKey };
    const [runtime, client] = [new DaprRuntime(options).registerWorkflow(echo), new DaprWorkflowClient(options)];
    await runtime.start();
    onTestFinished(() => Promise.all([runtime.stop(), client.stop()]));
    const state = await client.waitForWorkflowCompletion(await client.scheduleNewWorkflow(echo, 7), true, 30);
    expect(state.serializedOutput).toBe("7");
    await root.api(`DELETE /keys/${id}`);
    await expect.poll(() => root.client.listWorkers()).toEqual([]);
  });

  it("are asked for before a call's message is read", async () => {
    const { sidecar } = await startSecured();
    const channel = new Client(sidecar.address, credentials.createInsecure());
    onTestFinished(() => channel.close());
    const same = (bytes) => bytes;
    const refusal = await new Promise((resolve) =>
      channel.makeClientStreamRequest("/TaskHubSidecarService/GetInstance", same, same, resolve),
    );
    expect(refusal).toMatchObject({ code: status.UNAUTHENTICATED });
  });

  it("are stored only as hashes, also under an idempotency key", async () => {
    const { root, store } = await startSecured();
    const create = () => root.api("POST /keys", { name: "ci", roles: ["viewer"] }, { "idempotency-key": "once" });
    const { key } = (await create()).body;
    expect((await create()).status).toBe(409);
    const listed = (await root.api("GET /keys")).body.keys;
    expect(listed).toMatchObject([{ name: "ci", roles: ["viewer"], tenant: "default", createdBy: "apiKey" }]);
    const rows = await Promise.all(["api_keys", "requests", "audit"].map((it) => store.query(`select * from ${it}`)));
    expect([JSON.stringify(listed), ...rows.flat().flatMap(Object.values)].join()).not.toContain(key);
  });

  it("end every open stream and wait when they are revoked, through any sidecar", async () => {
    const { root, caller, callerWith, startPeer } = await startSecured("postgres");
    const { id, apiKey } = await caller(["viewer", "worker"]);
    const leaver = callerWith(apiKey, await startPeer());
    await root.client.scheduleNewWorkflow("unserved", null, "waits");
    await leaver.work({ workflows: [echo] });
    const waiting = leaver.client.waitForWorkflowCompletion("waits").catch((error) => error);
    const polling = leaver.api("GET /instances/waits?wait=1h");
    const live = leaver.api.follow("/live/instances/waits", "instance");
    await live.opened;
    await expect.poll(() => root.client.listWorkers()).toHaveLength(1);

    const dropped = once(live.source, "error");
    expect((await root.api(`DELETE /keys/${id}`)).status).toBe(204);
    expect((await waiting).message).toBe("The API key has been revoked.");
    expect((await polling).status).toBe(401);
    await dropped;
    await expect.poll(() => root.client.listWorkers()).toEqual([]);
  });

  it("expire", async () => {
    let skipped = 0;
    const clock = { ...systemClock, now: () => Date.now() + skipped, elapsed: () => performance.now() + skipped };
    const { caller, root } = await startSecured("sqlite", { clock });
    const { client, api } = await caller("viewer", { expiresIn: "1h" });
    await root.client.scheduleNewWorkflow("unserved", null, "waits");
    const waiting = client.waitForWorkflowCompletion("waits").catch((error) => error);
    await client.listWorkflows();
    skipped = 3_600_001;
    expect((await api("GET /me")).body.detail).toBe("The API key has expired.");
    expect(await waiting).toBeInstanceOf(UnauthenticatedError);
  });

  it("cannot be made, seen or used beyond the tenants of their maker", async () => {
    const { caller, root, sidecar } = await startSecured();
    const [admin, everywhere] = [await caller("admin", { tenant: "acme" }), await caller("viewer", { tenant: "*" })];
    for (const tenant of ["*", "other"]) {
      expect((await admin.api("POST /keys", { name: "more", roles: ["admin"], tenant })).status).toBe(403);
    }
    expect((await admin.api("GET /keys")).body.keys.map(({ id }) => id)).toEqual([admin.id]);
    expect((await admin.api(`DELETE /keys/${everywhere.id}`)).status).toBe(404);

    await admin.client.scheduleNewWorkflow("unserved", null, "of-acme");
    const inTenant = ({ apiKey }, tenant) => newClient({ address: sidecar.address, apiKey, tenant });
    expect(await inTenant(everywhere, "acme").getWorkflowState("of-acme")).toBeDefined();
    expect(await root.client.getWorkflowState("of-acme")).toBeUndefined();
    await expect(inTenant(admin, "default").listWorkflows()).rejects.toThrow(ForbiddenError);
  });

  it("mean the same on a sidecar that does not ask for one", async () => {
    const { api, address } = await startStack({ db: "sqlite" });
    const { key } = (await api("POST /keys", { name: "app", roles: ["operator"], tenant: "acme" })).body;
    await newClient({ address, apiKey: key }).scheduleNewWorkflow("unserved", null, "mine");
    expect((await api("GET /instances/mine")).status).toBe(404);
    expect((await api("GET /instances/mine", undefined, { "perdure-tenant": "acme" })).status).toBe(200);
  });
});

describe("rate limits", () => {
  it("stop guessing, but neither a stored key nor another address behind a trusted proxy", async () => {
    const options = { limits: { wrongCredentials: 3 }, trustedProxies: ["127.0.0.0/8"] };
    const { anonymous, caller } = await startSecured("sqlite", options);
    const [known, fresh] = [await caller("viewer"), await caller("viewer")];
    const tryKey = async (key, from = "spoofed, 192.0.2.1") =>
      (await anonymous("GET /me", undefined, { authorization: `Bearer ${key}`, "x-forwarded-for": from })).status;
    const statuses = [];
    for (const key of [known.apiKey, "a", "a", "a", "a", "b", "c", "d", fresh.apiKey, known.apiKey])
      statuses.push(await tryKey(key));
    expect(statuses).toEqual([200, 401, 401, 401, 401, 401, 401, 429, 200, 200]);
    expect(await tryKey("d", "192.0.2.1, 192.0.2.2")).toBe(401);
  });

  it("believe no forwarded address without a trusted proxy", async () => {
    const { anonymous, root } = await startSecured();
    await anonymous("GET /me", undefined, { "x-forwarded-for": "192.0.2.1" });
    expect((await root.api("GET /audit")).body.entries).toMatchObject([{ address: "127.0.0.1" }]);
  });

  it("count a credential's calls on all protocols together, and public calls by address", async () => {
    const { caller, root, anonymous } = await startSecured("sqlite", { limits: { calls: 3, publicCalls: 1 } });
    const { client, api } = await caller("viewer");
    await Promise.all([client.listWorkflows(), api("GET /instances"), api("GET /v1.0/workflows/dapr/none")]);
    await expect(client.listWorkflows()).rejects.toThrow(LimitExceededError);
    expect(await api("GET /instances")).toMatchObject({ status: 429, headers: { "retry-after": expect.any(String) } });

    await root.api("PUT /triggers/open", {
      workflow: "w",
      http: { method: "POST", path: "/", role: "public", timeout: 0 },
    });
    expect([(await anonymous("POST /hooks")).status, (await anonymous("POST /hooks")).status]).toEqual([202, 429]);
    expect((await root.api("GET /metrics")).body).toContain('perdure_rate_limit_hits_total{limit="calls"} 2');
  });
});
