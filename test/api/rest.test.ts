import { Validator } from "@seriousme/openapi-schema-validator";
import { describe, expect, it } from "vitest";
import { replayHistory } from "../../sidecar/testing/index.js";
import { defineEntity, defineWorkflow, InvalidArgumentError, type WorkflowContext } from "../../src/index.js";
import { restOf } from "../support/rest.js";
import { range } from "../support/signals.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

const echo = (_, input) => input;
function* waiter(ctx: WorkflowContext) {
  let count = 0;
  ctx.onQuery("count", () => count);
  ctx.onUpdate("add", (n) => {
    if (n < 0) throw new RangeError("too little");
    count += n;
    return count;
  });
  ctx.setCustomStatus({ step: 1 });
  ctx.emit("hello");
  return yield* ctx.waitForExternalEvent("go");
}
const counter = defineEntity("counter", () => 0, { add: (ctx, n: number) => (ctx.state += n) });
const code = { workflows: [echo, waiter], entities: [counter] };
const idsIn = ({ body }) => body.instances.map(({ instanceId }) => instanceId);

describe.each(FEATURE_MODES)("the REST API on $name", (mode) => {
  it("dispatches, executes, and gives up waiting", async () => {
    const { api } = await startStack(mode, code);
    const dispatched = await api("POST /instances", { workflow: "waiter", instanceId: "a/b ü" });
    expect(dispatched).toMatchObject({ status: 201, headers: { location: "/api/v1/instances/a%2Fb%20%C3%BC" } });
    expect(await api("POST /instances", { workflow: "echo", instanceId: "a/b ü" })).toMatchObject({
      status: 409,
      body: { code: "ALREADY_EXISTS" },
    });
    for (const input of [0, "", false, null, { a: [1] }]) {
      expect(await api("POST /instances?wait=30s", { workflow: "echo", input })).toMatchObject({
        status: 200,
        body: { status: "COMPLETED", output: input },
      });
    }
    expect((await api("POST /instances?wait=10ms", { workflow: "waiter" })).status).toBe(202);
    const event = { name: "go", payload: 7 };
    expect((await api("POST /instances?wait=30", { workflow: "waiter", instanceId: "a/b ü", event })).body.output).toBe(
      7,
    );
  });

  it("talks to an instance and manages it", async () => {
    const { api, startWorker, statusOf } = await startStack(mode);
    const runtime = await startWorker(code);
    await api("POST /instances", { workflow: "waiter", instanceId: "w" });
    expect((await api("POST /instances/w/updates/add", 2)).body).toEqual({ result: 2 });
    expect(await api("POST /instances/w/updates/add", -1)).toMatchObject({
      status: 422,
      body: { failure: { errorType: "RangeError" } },
    });
    expect((await api("POST /instances/w/queries/count")).body).toEqual({ result: 2 });
    expect((await api("GET /instances/w")).body).toMatchObject({
      customStatus: { step: 1 },
      waitingFor: [{ type: "event", name: "go" }],
    });
    expect((await api("GET /instances/w/stream")).body.items).toEqual([{ offset: 0, value: "hello" }]);
    await api("POST /instances/w/suspend");
    expect((await api("POST /instances/w/updates/add?wait=20ms", 1)).status).toBe(504);
    expect((await api("DELETE /instances/w")).status).toBe(409);
    await api("POST /instances/w/resume", { reason: "go on" });
    await api("POST /instances/w/events/go", { ok: true });
    expect((await api("GET /instances/w?wait=30s")).body).toMatchObject({ output: { ok: true }, waitingFor: [] });
    expect((await api("POST /instances/w/events/go")).status).toBe(409);
    const { events, next } = (await api("GET /instances/w/history")).body;
    expect([events.at(-1).status, next]).toEqual(["COMPLETED", undefined]);
    await replayHistory(runtime, events);
    expect([(await api("DELETE /instances/w")).status, (await api("GET /instances/w")).status]).toEqual([204, 404]);

    for (const [action, status] of Object.entries({ cancel: "CANCELLED", terminate: "TERMINATED" })) {
      await api("POST /instances", { workflow: "waiter", instanceId: action });
      await api(`POST /instances/${action}/${action}`);
      await expect.poll(() => statusOf(action)).toBe(status);
    }
    await api("POST /entities/Counter/k/signals/add", 5);
    await expect.poll(async () => (await api("GET /entities/counter/k")).body.state).toBe(5);
    expect((await api("GET /entities?name=counter")).body.entities).toMatchObject([{ entityId: "@counter@k" }]);
  });

  it("says what an instance is waiting for", async () => {
    function* busy(ctx: WorkflowContext) {
      const absent = defineEntity("absent").withKey("k");
      ctx.callActivity("missing");
      ctx.createTimer(new Date("2099-01-01"));
      ctx.callChildWorkflow(waiter, undefined, "child");
      ctx.userTask({ title: "Look" });
      ctx.callEntity(absent, "call" as never);
      ctx.lockEntities([absent], () => ctx.createTimer(1));
      yield* ctx.spawn(function* () {
        yield* ctx.waitForExternalEvent("Paid", { correlationId: "o-1" });
      });
    }
    const { client } = await startStack(mode, { workflows: [busy, waiter] });
    const id = await client.scheduleNewWorkflow(busy);
    await client.waitForWorkflowStart(id);
    expect(await client.getWaitingFor(id)).toMatchObject([
      { type: "activity", taskId: 1, name: "missing" },
      { type: "timer", at: new Date("2099-01-01") },
      { type: "child", name: "waiter", instanceId: "child" },
      { type: "userTask", taskId: 4, title: "Look" },
      { type: "entity", taskId: 5 },
      { type: "lock", entityId: "@absent@k" },
      { type: "event", name: "Paid", correlationId: "o-1" },
    ]);
    const later = await client.scheduleNewWorkflow(busy, undefined, undefined, new Date("2099-01-01"));
    await client.suspendWorkflow(later);
    expect(await client.getWaitingFor(later)).toEqual([
      { type: "resume" },
      { type: "start", at: new Date("2099-01-01") },
    ]);
  });

  it("searches by status, name, time, tag and correlation id, a page at a time", async () => {
    const { api, client, store } = await startStack(mode, code);
    for (const n of range(6)) {
      const start = {
        instanceId: `i${n}`,
        tags: { parity: `${n % 2}`, at: "a:b", "at:a": `${n}\\` },
        correlationId: `c${n % 3}`,
      };
      await api(`POST /instances?wait=${n < 4 ? "30s" : 0}`, { ...start, workflow: n < 4 ? "echo" : "waiter" });
    }
    const search = async (query: string) => idsIn(await api(`GET /instances?${query}`));
    expect(await search("tag=parity:1")).toEqual(["i5", "i3", "i1"]);
    expect(await search("tag=parity:1&tag=at:a:b&status=completed,failed")).toEqual(["i3", "i1"]);
    expect(await search("tag=at%5C:a:4%5C")).toEqual(["i4"]);
    expect(await search("correlationId=c1&name=waiter")).toEqual(["i4"]);
    expect(await search("tag=parity:0&instanceIdPrefix=i2")).toEqual(["i2"]);
    expect(await search("tag=parity:0&createdTo=2001-01-01T00:00:00%2B01:00")).toEqual([]);
    const first = await api("GET /instances?tag=at:a:b&pageSize=4");
    expect([idsIn(first), await search(`tag=at:a:b&cursor=${first.body.cursor}`)]).toEqual([
      ["i5", "i4", "i3", "i2"],
      ["i1", "i0"],
    ]);

    await client.runWorkflow(echo, 1, { instanceId: "i1", tags: { reused: "yes" } });
    expect(await search("tag=parity:1")).toEqual(["i5", "i3"]);
    expect((await client.listWorkflows({ tags: { reused: "yes" } })).instances).toMatchObject([
      { tags: { reused: "yes" } },
    ]);
    await client.applyToWorkflows("terminate", {});
    await client.applyToWorkflows("purge", {});
    expect(await store.countAll()).toBe(0);
  });

  it("repairs one instance, or all that match", async () => {
    let isBroken = true;
    function fragile(_, n) {
      if (isBroken) throw new Error("broken");
      return n;
    }
    const calling = defineWorkflow("calling", (ctx, n) => ctx.callActivity(fragile, n)[Symbol.iterator]());
    const { api, outputOf } = await startStack(mode, { workflows: [calling, waiter], activities: [fragile] });
    await Promise.all(
      range(3).map((n) => api("POST /instances?wait=30s", { workflow: "calling", input: n, instanceId: `f${n}` })),
    );
    await api("POST /instances", { workflow: "waiter", instanceId: "w" });
    isBroken = false;
    expect(await outputOf((await api("POST /instances/f0/fork", { taskId: 1, input: 9 })).body.instanceId)).toBe(9);
    await api("POST /instances/f0/rewind");
    const bulk = async (body: object) =>
      (await api("POST /instances/bulk", { action: "rewind", filter: {}, ...body })).body;
    expect([await bulk({ dryRun: true }), await bulk({})]).toMatchObject([{ matched: 2 }, { matched: 2, refused: 0 }]);
    expect(await Promise.all(["f0", "f1", "f2"].map(outputOf))).toEqual([0, 1, 2]);
    expect(await bulk({ action: "purge", filter: { status: ["RUNNING", "PENDING"] } })).toMatchObject({
      refused: 1,
      refusals: [{ instanceId: "w" }],
    });
  });

  it("applies a request once under an Idempotency-Key, through any sidecar", async () => {
    const { api, client, workersSidecar, eventsOf } = await startStack(mode, code);
    const key = { "Idempotency-Key": "k" };
    const elsewhere = restOf(workersSidecar.httpUrl);
    expect((await api("POST /instances", { workflow: "" }, key)).status).toBe(400);
    const replies = await Promise.all(
      range(8).map((n) => (n % 2 ? api : elsewhere)("POST /instances", { workflow: "waiter" }, key)),
    );
    const [id] = idsIn(await api("GET /instances"));
    expect(replies.map(({ status, body }) => [status, body.instanceId])).toEqual(range(8).map(() => [201, id]));
    expect((await api("POST /instances", { workflow: "echo" }, key)).status).toBe(422);

    const raise = () => api(`POST /instances/${id}/events/go`, 1, { "idempotency-key": "e" });
    await Promise.all([raise(), raise()]);
    await client.waitForWorkflowCompletion(id);
    expect([(await raise()).status, (await eventsOf(id, "eventRaised")).length]).toEqual([204, 1]);
    await client.purgeWorkflow(id);
    expect((await api("POST /instances", { workflow: "waiter" }, key)).body.instanceId).toBe(id);
    expect(idsIn(await api("GET /instances"))).toEqual([]);
  });

  it("lists the workers of all sidecars", async () => {
    const { client, startWorker } = await startStack(mode);
    const runtime = await startWorker({
      workflows: [defineWorkflow("flow", echo, { version: "2" })],
      activities: [echo],
      entities: [counter],
    });
    const registered = { workflows: [{ name: "flow", versions: ["2"] }], activities: ["echo"], entities: ["counter"] };
    await expect
      .poll(() => client.listWorkers())
      .toMatchObject([{ ...registered, takesAny: false, connectedAt: expect.any(Date) }]);
    await runtime.stop();
    await expect.poll(() => client.listWorkers()).toEqual([]);
  });
});

describe("the REST API", () => {
  it("has a valid OpenAPI document", async () => {
    const { api } = await startStack({ db: "sqlite" });
    const { body } = await api("GET /openapi.json");
    expect(await new Validator().validate(structuredClone(body))).toEqual({ valid: true });
    expect(body.paths["/api/v1/instances"].post.requestBody.content["application/json"].schema.required).toEqual([
      "workflow",
    ]);
  });

  it("names the cause of a bad request", async () => {
    const { api, client } = await startStack({ db: "sqlite" }, code, { limits: { payloadSize: "256KiB" } });
    const json = { "content-type": "application/json" };
    const cases: [Parameters<typeof api>, number, RegExp][] = [
      [["POST /instances", "{", json], 400, /not JSON/],
      [["POST /instances"], 400, /workflow: is required/],
      [["POST /instances", [1]], 400, /expected object/],
      [["POST /instances", { workflow: "echo", imput: 1 }], 400, /imput: is not expected/],
      [["POST /instances", { workflow: "echo", instanceId: "a\0" }], 400, /control characters/],
      [["POST /instances", { workflow: "echo", instanceId: "x".repeat(300) }], 400, /limits.nameLength/],
      [["POST /instances", { workflow: "echo", startAt: "tomorrow" }], 400, /startAt: must be a time/],
      [["POST /instances?wait=soon", { workflow: "echo" }], 400, /wait must be a duration/],
      [
        ["POST /instances", `{"workflow":"echo","input":${"[".repeat(1e5)}${"]".repeat(1e5)}}`],
        400,
        /nested more than 4000 levels/,
      ],
      [["POST /instances", { workflow: "echo", input: "x".repeat(300_000) }], 413, /limits.payloadSize/],
      [["POST /instances", Buffer.from([0x22, 0xff, 0x22]), json], 400, /not text in utf-8/],
      [["POST /instances", "{}", { "content-type": "application/json; charset=klingon" }], 415, /klingon/],
      [["POST /instances", "{}", { "content-encoding": "gzip" }], 415, /gzip/],
      [["POST /instances", { workflow: "echo" }, { origin: "https://elsewhere.example" }], 403, /http.allowedOrigins/],
      [["GET /instances?status=LOST"], 400, /status.0/],
      [["GET /instances?pageSize=many"], 400, /pageSize/],
      [["GET /instances?tag=plain"], 400, /customer:acme/],
      [["GET /instances?cursor=x"], 400, /cursor/],
      [["GET /instances?constructor=1"], 400, /constructor: is not expected/],
      [["GET /instances/%E0"], 400, /valid url/],
      [["GET /instances/a%00"], 400, /control characters/],
      [["GET /tasks?assignee=%00"], 400, /control characters/],
      [["POST /instances/bulk", { action: "purge", filter: { nane: "x" } }], 400, /filter.nane/],
      [["POST /instances/nobody/suspend"], 404, /nobody/],
      [["GET /nothing"], 404, /openapi.json/],
      [["PUT /instances"], 405, /GET, POST/],
    ];
    for (const [call, status, cause] of cases) {
      const { body, headers } = await api(...call);
      expect([call[0], body.status, body.detail]).toEqual([call[0], status, expect.stringMatching(cause)]);
      expect(headers["content-type"]).toContain("application/problem+json");
    }
    expect(idsIn(await api("GET /instances"))).toEqual([]);
    await expect(client.userTasks.list({ asignee: "me" } as never)).rejects.toThrow(InvalidArgumentError);
  });

  it("reads a body however it was saved or labelled", async () => {
    const { api } = await startStack({ db: "sqlite" }, code);
    const text = '{\r\n"workflow": "echo", "input": "é€"}\r\n';
    const bodies: [Buffer, string | undefined][] = [
      [Buffer.from(`\ufeff${text}`), "application/json"],
      [Buffer.from(text), 'Application/JSON; Charset="UTF-8"'],
      [Buffer.from(`\ufeff${text}`, "utf16le"), "application/json"],
      [Buffer.from(text, "utf16le").swap16(), "application/json; charset=utf-16be"],
      [Buffer.from(text.replace("€", "\x80"), "latin1"), "application/json;charset=windows-1252"],
      [Buffer.from(text), "application/x-www-form-urlencoded"],
      [Buffer.from(text), undefined],
    ];
    for (const [bytes, type] of bodies) {
      expect((await api("POST /instances?wait=30s", bytes, type ? { "content-type": type } : {})).body.output).toBe(
        "é€",
      );
    }
  });
});
