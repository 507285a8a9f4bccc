import { describe, expect, it } from "vitest";
import { startSidecar } from "../../sidecar/index.js";
import { defineActivity, defineEntity, defineWorkflow, WorkflowClient, type WorkflowContext } from "../../src/index.js";
import { freePort } from "../support/ports.js";
import { startSecured } from "../support/secured.js";
import { signal } from "../support/signals.js";
import { FEATURE_MODES, newClient, startRuntime, startStack } from "../support/stack.js";

/** Each app has its own code under the same names. */
function codeOf(app: string) {
  const who = defineActivity("who", async () => app);
  const relay = defineWorkflow("relay", async function* (ctx: WorkflowContext) {
    return [app, yield* ctx.callActivity("who")];
  });
  const tour = defineWorkflow(
    "tour",
    async function* (ctx: WorkflowContext, again?: boolean) {
      if (again) return ctx.continueAsNew(false);
      return [
        yield* ctx.callActivity("who"),
        yield* ctx.callActivity("who", undefined, { appId: "billing" }),
        yield* ctx.callChildWorkflow("relay"),
        yield* ctx.callChildWorkflow("relay", undefined, { appId: "billing" }),
      ];
    },
    // Which would run a local activity of that name ahead of the commit.
    { commit: "wait" },
  );
  return { workflows: [relay, tour], activities: [who] };
}
const tourFrom = (app: string) => [app, "billing", [app, app], ["billing", "billing"]];

describe.each(FEATURE_MODES)("apps on $name", (mode) => {
  it("keep a call at home unless it has a target, also through continue-as-new and a fork", async () => {
    const { address, client, startWorker, outputOf } = await startStack(mode, codeOf("none"));
    for (const appId of ["orders", "billing"]) await startWorker(codeOf(appId), { appId });
    const orders = newClient({ address, appId: "orders" });

    expect(await client.runWorkflow("tour")).toEqual(tourFrom("none"));
    expect(await orders.runWorkflow("relay", undefined, { appId: "billing" })).toEqual(["billing", "billing"]);
    const id = await orders.scheduleNewWorkflow("tour", true);
    expect(await outputOf(id)).toEqual(tourFrom("orders"));
    expect((await client.getWorkflowState(id))?.appId).toBe("orders");
    expect(await outputOf(await client.forkWorkflow(id, 2))).toEqual(tourFrom("orders"));
  });

  it("have a call wait for its app, and say so, and retry and rewind it there", async () => {
    const paying = defineWorkflow("paying", async function* (ctx: WorkflowContext) {
      return yield* ctx.callActivity("pay", undefined, {
        appId: "billing",
        retry: { maxAttempts: 2, initialDelay: "1ms" },
      });
    });
    const { client, startWorker, outputOf, statusOf, api } = await startStack(mode);
    await startWorker(
      { workflows: [paying], activities: [defineActivity("pay", async () => "wrong")] },
      { appId: "orders" },
    );
    const id = await client.scheduleNewWorkflow(paying, undefined, { appId: "orders" });
    await expect
      .poll(async () => (await client.getWorkflowState(id))?.blockedReason)
      .toBe('No connected worker has registered activity "pay" of app "billing".');

    let tries = 0;
    const pay = defineActivity("pay", async () => (++tries < 3 ? Promise.reject(new Error("down")) : tries));
    await startWorker({ activities: [pay] }, { appId: "billing" });
    await expect.poll(() => statusOf(id)).toBe("FAILED");
    await client.rewindWorkflow(id);
    expect(await outputOf(id)).toBe(3);
    await expect
      .poll(async () => (await api("GET /workers")).body.workers.map(({ appId }) => appId).sort())
      .toEqual(["billing", "orders"]);
  });
});

describe("an app", () => {
  it("has its own limits for a name", async () => {
    const { client, startWorker } = await startStack({ db: "sqlite" });
    const [held, release] = [signal(), signal()];
    const limits = { concurrency: 1 };
    const calling = defineWorkflow(
      "calling",
      async function* (ctx: WorkflowContext) {
        return yield* ctx.callActivity("step");
      },
      { limits },
    );
    const steps = {
      orders: async () => {
        held.fire();
        await release.fired;
      },
      billing: async () => "free",
    };
    for (const [appId, step] of Object.entries(steps))
      await startWorker({ workflows: [calling], activities: [defineActivity("step", step, { limits })] }, { appId });

    await client.scheduleNewWorkflow(calling, undefined, { appId: "orders" });
    await held.fired;
    const second = await client.scheduleNewWorkflow(calling, undefined, { appId: "orders" });
    await expect.poll(async () => (await client.getWorkflowState(second))?.blockedReason).toContain("limits");
    expect(await client.runWorkflow(calling, undefined, { appId: "billing" })).toBe("free");
    release.fire();
    await client.waitForWorkflowCompletion(second);
  });

  it("gets what its triggers and its worker's entities start, and the calls of a stored definition started in it", async () => {
    const { client, startWorker, outputOf, api } = await startStack({ db: "sqlite" });
    const starter = defineEntity("starter", () => 0, {
      go: (ctx) => void ctx.scheduleNewWorkflow("relay", undefined, "by-entity"),
    });
    for (const appId of ["orders", "billing"]) {
      const nightly = defineWorkflow("nightly", async () => appId, { triggers: [{ schedule: { cron: "0 3 1 1 *" } }] });
      const { workflows, activities } = codeOf(appId);
      await startWorker(
        { workflows: [...workflows, nightly], activities, entities: appId === "orders" ? [starter] : [] },
        { appId },
      );
    }
    for (const appId of ["orders", "billing"])
      expect(await outputOf((await api(`POST /triggers/${appId}.nightly.schedule/run`)).body.instanceId)).toBe(appId);
    await client.signalEntity(starter.withKey("one"), "go");
    await expect.poll(() => client.getWorkflowState("by-entity")).toBeDefined();
    expect(await outputOf("by-entity")).toEqual(["orders", "orders"]);

    const source = `{ name: stored, steps: { ask: { type: activity, with: { name: who } } }, edges: [{ from: start, to: ask }, { from: ask, to: end }] }`;
    await api("POST /definitions/stored/publish", { source });
    expect(await client.runWorkflow("stored", null, { appId: "billing" })).toBe("billing");
  });

  it("does not join another app's instance", async () => {
    const { client } = await startStack({ db: "sqlite" });
    await client.scheduleNewWorkflow("relay", undefined, { instanceId: "it", appId: "orders" });
    const joining = client.scheduleNewWorkflow("relay", undefined, {
      instanceId: "it",
      appId: "billing",
      ifExists: "join",
    });
    await expect(joining).rejects.toThrow("belongs to another app");
  });
});

describe("an app id", () => {
  it("comes from a key or a port, within a tenant, and is refused where those disagree", async () => {
    const port = await freePort();
    const { sidecar, caller, root } = await startSecured("sqlite", { appPorts: { billing: port } });
    const address = `127.0.0.1:${port}`;
    const orders = await caller(["worker", "operator"], { appId: "orders" });
    const stranger = await caller("worker", { appId: "billing", tenant: "other" });
    await stranger.work(codeOf("another tenant's"));
    await orders.work(codeOf("orders"));
    await startRuntime(codeOf("billing"), { address, apiKey: root.apiKey });
    expect(await orders.client.runWorkflow("tour")).toEqual(tourFrom("orders"));
    expect((await orders.api("POST /instances?wait=30", { workflow: "relay" })).body).toMatchObject({
      appId: "orders",
      output: ["orders", "orders"],
    });

    const refused = (options: object) =>
      newClient({ apiKey: orders.apiKey, address, ...options }).getWorkflowState("any");
    await expect(refused({})).rejects.toThrow('is for the app "orders", and not for "billing"');
    await expect(refused({ address: sidecar.address, appId: "billing" })).rejects.toThrow('is for the app "orders"');
    await expect(refused({ apiKey: root.apiKey, appId: "orders" })).rejects.toThrow("names two apps");
  });

  it("is refused wherever it is malformed", async () => {
    const { root } = await startSecured();
    const answers = [
      await root.api("POST /keys", { name: "key", roles: ["worker"], appId: "a@b" }),
      await root.api("POST /instances", { workflow: "relay", appId: "a b" }),
      await root.api("PUT /triggers/t", { workflow: "relay", event: "go", appId: "é" }),
      await root.api("GET /me", undefined, { "perdure-app-id": "a".repeat(65) }),
    ];
    for (const { status, body } of answers)
      expect([status, body.detail]).toEqual([400, expect.stringContaining("app id must have")]);
    expect(() => new WorkflowClient({ appId: "" })).toThrow("An app id must have");
    await expect(startSidecar({ db: ":memory:", appPorts: { "a/b": 0 } })).rejects.toThrow("A name in appPorts");
  });

  it("has a port that is taken reported, and leaves none open", async () => {
    const [grpcPort, httpPort] = [await freePort(), await freePort()];
    const options = { db: ":memory:", logLevel: "silent", grpcPort, httpPort } as const;
    await expect(startSidecar({ ...options, appPorts: { orders: grpcPort } })).rejects.toThrow(
      "choose another with appPorts",
    );
    const sidecar = await startSidecar({ ...options, appPorts: { orders: 0 } });
    await sidecar.stop();
    expect(sidecar.appAddresses).toEqual({ orders: expect.stringMatching(/^127\.0\.0\.1:[1-9]/) });
  });
});
