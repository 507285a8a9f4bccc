import { describe, expect, it } from "vitest";
import {
  AlreadyExistsError,
  createAesCodec,
  defineWorkflow,
  type HttpRequest,
  InvalidArgumentError,
  type WorkflowContext,
} from "../../src/index.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

const mirror = (_, request) => request;
const at = (method, path: string, more = {}) => ({ http: { method, path, ...more } });

function* replying(
  ctx: WorkflowContext,
  { body }: HttpRequest<{ respond?: object; waits?: boolean; fails?: boolean }>,
) {
  if (body.respond) ctx.respond(body.respond);
  if (body.waits) yield* ctx.waitForExternalEvent("go");
  if (body.fails) throw new Error("a secret");
  if (body.respond) ctx.respond({ body: "too late" });
}

describe.each(FEATURE_MODES)("HTTP triggers on $name", (mode) => {
  it("give the workflow the parameters, the query, the chosen headers and the body", async () => {
    const triggers = [at("POST", "/orders/:id/files/*", { headers: ["X-Signature"], rawBody: true }), at("GET", "/")];
    const { api } = await startStack(mode, { workflows: [defineWorkflow("mirror", mirror, { triggers })] });
    const headers = { "x-signature": "abc", authorization: "secret" };
    expect((await api("POST /hooks/orders/a%2Fb/files/x/y?q=1&r=2&r=3", { n: 1 }, headers)).body).toEqual({
      method: "POST",
      path: "/orders/a%2Fb/files/x/y",
      params: { id: "a/b", "*": "x/y" },
      query: { q: "1", r: ["2", "3"] },
      headers: { "x-signature": "abc" },
      body: { n: 1 },
      rawBody: '{"n":1}',
    });
    const bodyOf = async (body: unknown, type?: string) =>
      (await api("POST /hooks/orders/1/files", body, type ? { "content-type": type } : {})).body.body;
    const multipart = new FormData();
    multipart.set("name", "Zoë");
    expect(await bodyOf(new URLSearchParams("a=1&a=2&__proto__=x y"))).toEqual(
      JSON.parse('{"a":["1","2"],"__proto__":"x y"}'),
    );
    expect(await bodyOf(multipart)).toEqual({ name: "Zoë" });
    expect(await bodyOf("name=Zo%EB", "Application/X-WWW-Form-URLEncoded; charset=ISO-8859-1")).toEqual({
      name: "Zoë",
    });
    expect(await bodyOf("\ufeff{not json}", "TEXT/PLAIN; charset=utf-8")).toBe("{not json}");
    expect(await bodyOf("\ufeff[1]", "application/vnd.shop+json")).toEqual([1]);
    expect((await api("GET /hooks")).body).toMatchObject({ path: "/", params: {} });
    expect((await api("POST /hooks/orders/1/files", "{", { "content-type": "application/json" })).status).toBe(400);
    expect([(await api("HEAD /hooks")).status, (await api("POST /hooks/other")).status]).toEqual([405, 404]);
  });

  it("let the workflow respond early or at its end, and answer 202 for a slow one", async () => {
    const triggers = [at("POST", "/patient"), at("POST", "/hasty", { timeout: "20ms" })];
    const { api, client, statusOf } = await startStack(mode, {
      workflows: [defineWorkflow("replying", replying, { triggers })],
    });
    const respond = {
      status: 201,
      headers: { "Content-Type": "text/html", "set-cookie": ["a=1", "b=2"] },
      body: "<p>é",
    };
    const early = await api("POST /hooks/patient", { respond, waits: true });
    expect(early).toMatchObject({ status: 201, body: "<p>é", headers: { "content-type": "text/html" } });
    expect(await statusOf(early.headers["perdure-instance-id"])).toBe("RUNNING");
    expect(await api("POST /hooks/patient", { respond: { body: { a: 1 } } })).toMatchObject({
      status: 200,
      body: { a: 1 },
    });
    expect((await api("POST /hooks/patient", {})).status).toBe(204);
    const failed = await api("POST /hooks/patient", { fails: true });
    expect([failed.status, failed.body.detail]).toEqual([500, "The workflow ended as FAILED."]);
    const split = await api("POST /hooks/patient", { respond: { headers: { a: "1\r\nb: 2" } } });
    expect([split.status, split.headers.b]).toEqual([500, undefined]);

    const slow = () => api("POST /hooks/hasty", { waits: true }, { "idempotency-key": "k" });
    const { status, body, headers } = await slow();
    expect([status, headers.location, (await slow()).body]).toEqual([202, body.statusUrl, body]);
    await client.raiseEvent(body.instanceId, "go");
    expect(await (await fetch(`${body.statusUrl}?wait=30s`)).json()).toMatchObject({
      status: "COMPLETED",
      triggerId: "replying.http.2",
    });
    expect((await slow()).status).toBe(204);
  });

  it("are put, paused and deleted through the API, and the most exact path wins", async () => {
    const which = (ctx: WorkflowContext) => ctx.getTrigger()?.id;
    const { api, client, store } = await startStack(mode, { workflows: [which] });
    for (const [id, path] of Object.entries({ rest: "/a/*", exact: "/a/b", named: "/a/:x" })) {
      await client.triggers.put(id, { workflow: which, ...at("get", path) });
    }
    const winner = async () => (await api("GET /hooks/a/b")).body;
    await expect(client.triggers.put("rival", { workflow: which, ...at("GET", "/a/:y") })).rejects.toThrow(
      AlreadyExistsError,
    );
    expect(await winner()).toBe("exact");
    await api("POST /triggers/exact/pause");
    expect(await winner()).toBe("named");
    await api("DELETE /triggers/named");
    expect(await winner()).toBe("rest");
    await client.triggers.resume("exact");
    expect(await winner()).toBe("exact");
    expect((await api("GET /triggers")).body.triggers).toMatchObject([
      { id: "exact", url: api.urlOf("/hooks/a/b") },
      { id: "rest" },
    ]);
    for (const id of ["exact", "rest", "unknown"]) await client.triggers.delete(id);
    expect([await client.triggers.list(), await client.triggers.get("exact"), await store.count("lookups")]).toEqual([
      [],
      undefined,
      0,
    ]);
  });

  it("follow the code of the worker that started last, which a reconnection does not undo", async () => {
    const { client, startWorker, workersSidecar } = await startStack(mode);
    const deploy = (...triggers) => startWorker({ workflows: [defineWorkflow("mirror", mirror, { triggers })] });
    const listed = async () => (await client.triggers.list()).map(({ id, http, paused }) => [id, http?.path, paused]);
    await deploy(at("GET", "/one"), { id: "dropped", event: "e" });
    await client.triggers.put("mine", { workflow: mirror, ...at("GET", "/mine") });
    await client.triggers.pause("mirror.http");
    await deploy(at("GET", "/two"));
    const expected = [
      ["mine", "/mine", false],
      ["mirror.http", "/two", true],
    ];
    expect(await listed()).toEqual(expected);
    await workersSidecar.restart();
    await expect.poll(async () => (await client.listWorkers()).length).toBe(2);
    await client.runWorkflow(mirror, 1);
    expect(await listed()).toEqual(expected);
    await deploy();
    expect(await listed()).toEqual([expected[0]]);
  });
});

it("a response is readable although the worker has a codec", async () => {
  const { api, startWorker } = await startStack({ db: "sqlite" });
  const codec = createAesCodec({ keys: { k: Buffer.alloc(32) }, activeKey: "k" });
  await startWorker({ workflows: [defineWorkflow("replying", replying, { triggers: [at("POST", "/")] })] }, { codec });
  expect((await api("POST /hooks", { respond: { body: "plain" } })).body).toBe("plain");
});

it.each([
  [at("POST", "orders"), /path/],
  [at("POST", "/a/*/b"), /path/],
  [at("POST", "/:a/:a"), /path/],
  [at("TRACE", "/"), /method/],
  [at("GET", "/", { headers: ["a b"] }), /header/],
  [{ ...at("GET", "/"), event: "e" }, /just one/],
  [{ schedule: { cron: "61 * * * *" } }, /minute/],
  [{ schedule: { cron: "0 0 30 2 *" } }, /never/],
  [{ schedule: { cron: "* * * * *", timeZone: "Mars/Olympus" } }, /timeZone/],
  [{ schedule: { every: "1h", cron: "* * * * *" } }, /either/],
  [{ schedule: { every: 0 } }, /at least/],
  [{ schedule: { every: "1h", overlap: "never" } }, /overlap/],
  [{ form: {} }, /title/],
])("a definition refuses the trigger %j", (trigger, cause) => {
  const define = () => defineWorkflow("flow", mirror, { triggers: [trigger as never] });
  expect(define).toThrow(InvalidArgumentError);
  expect(define).toThrow(cause);
});
