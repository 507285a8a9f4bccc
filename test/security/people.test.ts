import { describe, expect, it } from "vitest";
import { defineWorkflow } from "../../src/index.js";
import { AUDIENCE, startProvider } from "../support/provider.js";
import { request } from "../support/rest.js";
import { startSecured } from "../support/secured.js";
import { inspect } from "../support/stack.js";
import { DATABASES } from "../support/stores.js";
import { findEntryPoints } from "./entry-points.js";

async function* asks(ctx) {
  const assignees = ["clerk", "finance", "legal", undefined];
  yield* ctx.whenAll(assignees.map((assignee) => ctx.userTask({ title: assignee ?? "anyone", assignee })));
}

async function* linked(ctx) {
  ctx.setCustomStatus(yield* ctx.createResumeLink("go"));
  yield* ctx.waitForExternalEvent("never");
}

describe("a participant", () => {
  it("sees and does only the tasks of its subject and its groups, as itself", async () => {
    const provider = await startProvider({ clerk: { roles: ["participant"], groups: ["finance"] } });
    const { root, callerWith } = await startSecured("sqlite", {
      oidc: { issuer: provider.issuer, audience: AUDIENCE },
    });
    await root.work({ workflows: [asks] });
    await root.client.scheduleNewWorkflow(asks);
    await expect.poll(async () => (await root.client.userTasks.list()).tasks).toHaveLength(4);
    const ids = Object.fromEntries((await root.client.userTasks.list()).tasks.map(({ title, id }) => [title, id]));

    const { client, api } = callerWith(await provider.token("clerk"));
    expect((await client.userTasks.list()).tasks.map(({ title }) => title)).toEqual(["clerk", "finance"]);
    expect((await api("GET /tasks?assignee=legal")).body.tasks).toEqual([]);
    for (const id of [ids.legal, ids.anyone]) expect((await api(`POST /tasks/${id}/complete`, {})).status).toBe(404);
    expect((await api(`POST /tasks/${ids.finance}/claim`, { user: "boss" })).status).toBe(403);
    const refusals = async () => (await root.api("GET /audit?outcome=refused")).body.entries.map((it) => it.target);
    await expect.poll(refusals).toEqual([ids.finance, ids.anyone, ids.legal]);
    expect((await root.api("GET /metrics")).body).toContain('perdure_auth_failures_total{reason="forbidden"} 3');
    await client.userTasks.claim(ids.clerk);
    expect((await client.userTasks.get(ids.clerk)).claimedBy).toBe("clerk");
    await client.userTasks.complete(ids.clerk, {});
    await root.client.userTasks.claim(ids.finance, "colleague");
    for (const action of ["release", "complete"])
      expect((await api(`POST /tasks/${ids.finance}/${action}`, {})).status).toBe(409);
  });
});

describe("an HTTP trigger", () => {
  it("is public or needs its role, in its own tenant, and keeps our credential from the workflow", async () => {
    const { caller, anonymous } = await startSecured();
    const [owner, participant] = [
      await caller("admin", { tenant: "a/b" }),
      await caller("participant", { tenant: "a/b" }),
    ];
    const triggers = ["public", "participant"].map((role) => ({
      id: role,
      http: { method: "POST", path: `/${role}`, role, headers: ["authorization"] },
    }));
    await owner.work({
      workflows: [defineWorkflow("hooked", (_ctx, { path, headers }) => ({ path, headers }), { triggers })],
    });
    const { url } = await owner.client.triggers.get("public");
    expect((await request("POST", url, {}, { authorization: "Basic theirs" })).body).toEqual({
      path: "/public",
      headers: { authorization: "Basic theirs" },
    });
    const route = "POST /tenants/a%2Fb/hooks/participant";
    expect((await participant.api(route)).body).toEqual({ path: "/participant", headers: {} });
    expect((await anonymous(route)).status).toBe(401);
    expect((await (await caller("operator", { tenant: "a/b" })).api(route)).status).toBe(403);
    expect((await (await caller("participant")).api(route)).status).toBe(403);
    expect((await anonymous("POST /hooks/public")).status).toBe(404);
  });
});

describe("the audit log", () => {
  it.each(DATABASES)("says who did what to which instance, refusals and links included, on %s", async (db) => {
    const { root, caller, sidecar } = await startSecured(db);
    const [admin, operator, viewer] = await Promise.all(
      ["admin", "operator", "viewer"].map((role) => caller(role, { tenant: "acme" })),
    );
    await admin.work({ workflows: [linked] });
    await operator.client.scheduleNewWorkflow(linked, null, "order");
    await inspect(admin.client).untilEvents("order", "taskCompleted", 1);
    const link = (await admin.client.getWorkflowState("order")).customStatus;
    for (const method of ["GET", "POST", "POST"]) await request(method, link);
    await viewer.client.terminateWorkflow("order").catch(() => {});
    await operator.api("POST /v1.0/workflows/dapr/order/pause");
    await operator.client.suspendWorkflow("order");
    await operator.client.applyToWorkflows("terminate", {});
    await operator.client.purgeWorkflows({});
    await sidecar.restart();

    const lines = async (query, { api } = admin) =>
      (await api(`GET /audit?${query}`)).body.entries.map(
        (it) => `${it.subject} ${it.action} ${it.reason ?? it.outcome}`,
      );
    expect((await lines("instanceId=order")).reverse()).toEqual([
      "operator start done",
      "anonymous openLink done",
      "anonymous useLink done",
      "anonymous useLink used",
      "viewer terminate forbidden",
      "operator suspend done",
      "operator terminate done",
      "operator purge done",
    ]);
    expect(await lines("outcome=refused&subject=viewer")).toEqual(["viewer terminate forbidden"]);
    expect(await lines("action=createKey")).toHaveLength(3);
    const { body: first } = await admin.api("GET /audit?pageSize=1");
    expect(first.entries).toMatchObject([{ action: "purge", via: operator.id, address: "127.0.0.1", tenant: "acme" }]);
    expect(await lines(`pageSize=1&cursor=${first.cursor}`)).toEqual(["operator terminate done"]);
    expect(await lines("", root)).toEqual([]);
    expect(JSON.stringify((await admin.api("GET /audit")).body)).not.toContain(link.split("/").at(-1));
  });

  it("names the instance of a start that was refused on Dapr's API", async () => {
    const { root, caller } = await startSecured();
    await (await caller("viewer")).api("POST /v1.0/workflows/dapr/pays/start?instanceID=order");
    await expect.poll(async () => (await root.api("GET /audit?instanceId=order")).body.entries).toHaveLength(1);
  });

  it("forgets after its retention", async () => {
    const { caller, store } = await startSecured("sqlite", { retention: { audit: 0, interval: "10ms" } });
    await caller("viewer");
    await expect.poll(() => store.count("audit")).toBe(0);
  });
});

describe("a resume link", () => {
  it("is hidden at every entry point from a viewer, who could use it", async () => {
    const { entryPoints, root, caller } = await findEntryPoints(() => startSecured());
    async function* shows(ctx) {
      const link = yield* ctx.createResumeLink("go");
      ctx.setCustomStatus({ link, inAnother: encodeURIComponent(link) });
      return link;
    }
    await root.work({ workflows: [shows] });
    const link = await root.client.runWorkflow(shows, null, { instanceId: "order" });
    const viewer = await caller("viewer");
    for (const { name, call } of entryPoints) {
      const { text } = await call({ headers: { "dapr-api-token": viewer.apiKey }, id: "order" });
      expect(text, name).not.toContain(link.split("/").at(-1));
    }
    expect((await viewer.api("GET /instances/order")).body.output).toMatch(/\/resume\/\[hidden\]$/);
    expect((await (await caller("operator")).api("GET /instances/order")).body.output).toBe(link);
  });
});

describe("secret fields", () => {
  it("are hidden in the raw body of a form", async () => {
    const { root, caller } = await startSecured("sqlite", { auth: { secretFields: ["pin"] } });
    await root.api("PUT /triggers/raw", {
      workflow: "w",
      http: { method: "POST", path: "/", rawBody: true, timeout: 0 },
    });
    const { api } = await caller("operator");
    const rawBodyOf = async (fields) => {
      const { instanceId } = (await api("POST /hooks", new URLSearchParams(fields))).body;
      return (await api(`GET /instances/${instanceId}`)).body.input.rawBody;
    };
    expect([await rawBodyOf({ pin: "1" }), await rawBodyOf({ plain: "1" })]).toEqual(["[hidden]", "plain=1"]);
  });

  it("are hidden at every entry point from those without the right, and whole for the workflow", async () => {
    const { entryPoints, root, caller } = await findEntryPoints(() =>
      startSecured("sqlite", { auth: { secretFields: ["pin", "name"] } }),
    );
    const data = { plain: "SHOWN", cards: [{ PIN: "CLASSIFIED" }], raw: '{"p\\u0069n":"CLASSIFIED"}' };
    async function* pays(ctx, input) {
      ctx.onQuery("order", () => input);
      ctx.setCustomStatus(input);
      ctx.emit(input);
      ctx.userTask({ title: "Check", data: input }).cancel();
      return { ...input, length: input.cards[0].PIN.length };
    }
    await root.work({ workflows: [pays] });
    await root.client.triggers.put("order", { workflow: pays, schedule: { every: "30d", input: data } });
    await root.client.triggers.put("form", { workflow: pays, form: { title: "Pay", data } });
    await root.client.runWorkflow(pays, data, { instanceId: "order" });

    const viewer = await caller("viewer");
    const showing = [];
    for (const { name, call } of entryPoints) {
      const { text } = await call({ headers: { "dapr-api-token": viewer.apiKey }, id: "order" });
      expect(text, name).not.toContain("CLASSIFIED");
      if (text.includes("SHOWN")) showing.push(name);
    }
    expect(showing.length).toBeGreaterThan(25);
    expect((await viewer.api("GET /instances/order")).body).toMatchObject({
      name: "pays",
      output: { plain: "SHOWN", cards: [{ PIN: "[hidden]" }], length: 10 },
    });

    const run = ({ api }) =>
      api("POST /instances?wait=30s", { workflow: "pays", input: data }, { "idempotency-key": "same" });
    expect((await run(root)).body.output.cards).toEqual(data.cards);
    expect(JSON.stringify((await run(await caller("operator"))).body)).not.toContain("CLASSIFIED");
  });
});
