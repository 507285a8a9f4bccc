import { describe, expect, it } from "vitest";
import { defineWorkflow } from "../../src/index.js";
import { fixtureOf } from "../releases/fixture-files.js";
import { restOf } from "../support/rest.js";
import { ROOT_KEY, startSecured } from "../support/secured.js";
import { startRuntime, startTestSidecar } from "../support/stack.js";
import { DATABASES } from "../support/stores.js";

const declaring = (name: string, ...triggers) =>
  defineWorkflow(
    name,
    async function* () {
      return "the worker's";
    },
    { triggers },
  );
const open = (id: string, method: string, path: string) => ({ id, http: { method, path, role: "public" } });

async function setUp(db: (typeof DATABASES)[number] = "sqlite") {
  const site = await startSecured(db);
  const source = {
    name: "refund",
    steps: { only: { type: "respond", with: { body: "the admin's" } } },
    edges: [{ from: "start", to: "only" }],
    triggers: [{ id: "published", http: { method: "POST", path: "/published" } }],
  };
  await site.root.api("POST /definitions/refund/publish", { source });
  const put = (id, path) =>
    site.root.api(`PUT /triggers/${id}`, { workflow: "refund", http: { method: "POST", path } });
  const audited = async () =>
    (await site.root.api("GET /audit?subject=worker")).body.entries
      .map(({ action, target, outcome }) => `${action} ${target} ${outcome}`)
      .sort();
  return { ...site, put, audited, worker: await site.caller("worker") };
}

describe("a worker's triggers", () => {
  it.each(DATABASES)("replace and delete none of an admin's, and are audited (%s)", async (db) => {
    const { root, worker, put, audited } = await setUp(db);
    await put("refunds", "/refunds");
    const before = (await root.api("GET /triggers")).body;
    const mine = declaring(
      "mine",
      open("refunds", "GET", "/a"),
      open("published", "GET", "/b"),
      open("own", "GET", "/c"),
    );
    const first = await worker.work({ workflows: [mine, declaring("refund", open("namesake", "GET", "/d"))] });
    await first.stop();
    await worker.work({ workflows: [declaring("mine"), declaring("refund")] });
    expect((await root.api("GET /triggers")).body).toEqual(before);
    await expect
      .poll(audited)
      .toEqual([
        "deleteTrigger own done",
        "putTrigger own done",
        "putTrigger published refused",
        "putTrigger refunds refused",
        "work refund refused",
      ]);
  });

  it.each(["before", "after"])("take no path of an admin's route, when they are declared %s it", async (order) => {
    const { root, anonymous, worker, put } = await setUp();
    const mine = declaring(
      "mine",
      open("same", "POST", "/refunds/:id"),
      open("exact", "POST", "/refunds/7"),
      open("method", "GET", "/refunds/7"),
      open("case", "POST", "/Refunds/7"),
      open("rest", "POST", "/*"),
    );
    if (order === "before") await worker.work({ workflows: [mine] });
    expect((await put("refunds", "/refunds/:id")).status).toBe(200);
    if (order === "after") await worker.work({ workflows: [mine] });

    const routes = ["POST /hooks/refunds/7", "GET /hooks/refunds/7", "POST /hooks/Refunds/7", "POST /hooks/other"];
    const statuses = () => Promise.all(routes.map(async (route) => (await anonymous(route)).status));
    expect(await statuses()).toEqual([401, 405, 404, 200]);
    expect((await root.api("POST /hooks/refunds/7")).body).toBe("the admin's");
    await root.api("POST /triggers/refunds/pause");
    expect(await statuses()).toEqual([404, 404, 404, 200]);
  });

  it.each(DATABASES)("take nothing that an admin made in release 0.1.0 (%s)", async (db) => {
    const { address, httpUrl } = await startTestSidecar(await fixtureOf("0.1.0", db).restore(), { apiKey: ROOT_KEY });
    const api = restOf(httpUrl, { authorization: `Bearer ${ROOT_KEY}` });
    const list = async () => (await api("GET /triggers")).body.triggers.map(({ id, workflow }) => `${id} ${workflow}`);
    const before = await list();
    expect(before).toEqual(expect.arrayContaining(["paused waiter", "stored.http stored"]));
    const { key } = (await api("POST /keys", { name: "worker", roles: ["worker"] })).body;
    const triggers = [open("paused", "GET", "/a"), open("stored.http", "GET", "/b"), open("same", "POST", "/stored")];
    await startRuntime({ workflows: [declaring("mine", ...triggers), declaring("stored")] }, { address, apiKey: key });
    expect(await list()).toEqual(before);
    expect((await restOf(httpUrl)("POST /hooks/stored")).status).toBe(401);
  });

  it("become the admin's once an admin has changed them", async () => {
    const { root, worker, put } = await setUp();
    const workflows = [declaring("mine", open("shared", "POST", "/mine"))];
    await (await worker.work({ workflows })).stop();
    await put("shared", "/theirs");
    await worker.work({ workflows });
    expect((await root.api("GET /triggers/shared")).body).toMatchObject({ workflow: "refund", declared: false });
  });
});
