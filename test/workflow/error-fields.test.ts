import { randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { replayHistory } from "../../sidecar/testing/index.js";
import { createAesCodec, defineEntity, type WorkflowContext, WorkflowRuntime } from "../../src/index.js";
import { defineProcess, defineStep } from "../../src/process/index.js";
import { commandFor } from "../cli/support.js";
import { startSecured } from "../support/secured.js";
import { range } from "../support/signals.js";
import { FEATURE_MODES, inspect, newClient, startStack } from "../support/stack.js";

const declined = () => Object.assign(new Error("No."), { code: "DECLINED", card: { pin: "4711", last: 42 } });
const DECLINED = { message: "No.", code: "DECLINED", fields: { card: { pin: "4711", last: 42 } } };
const aggregate = () =>
  Object.assign(new AggregateError([declined(), "plain"], "All.", { cause: declined() }), { code: 7 });
const AGGREGATE = { errorType: "AggregateError", code: 7, errors: [DECLINED, { message: "plain" }], cause: DECLINED };

function fail() {
  throw aggregate();
}
function* throws() {
  yield* [];
  throw aggregate();
}
function* rethrows(ctx: WorkflowContext) {
  yield* ctx.callActivity(fail);
}
/** Takes its second step only if it sees the fields, so a replay that lacks them does not match. */
function* decides(ctx: WorkflowContext) {
  const retryIf = ({ errors }, attempt) => errors[0].fields.card.last === 42 && attempt < 2;
  const call = ctx.callActivity(fail, undefined, { retry: { maxAttempts: 5, initialDelay: "1ms", retryIf } });
  const tasks = [call, ctx.callChildWorkflow(throws)];
  yield* ctx.whenAllSettled(tasks);
  return tasks.map((task) => (task.getException() as never as { details: unknown }).details);
}
function* answers(ctx: WorkflowContext) {
  ctx.onQuery("ask", fail);
  ctx.onUpdate("change", fail);
  yield* ctx.waitForExternalEvent("never");
}
const code = { workflows: [throws, rethrows, decides, answers], activities: [fail] };
const detailsOf = (call: Promise<unknown>) => call.catch((error) => error.details);
const newCodec = () => createAesCodec({ keys: { key: randomBytes(32) }, activeKey: "key" });

describe.each(FEATURE_MODES)("an error's code, fields and errors on $name", (mode) => {
  it("reach workflows, clients, REST and replays", async () => {
    const broken = defineEntity("broken", () => 0, { fail });
    function* calls(ctx: WorkflowContext) {
      yield* ctx.callEntity(broken.withKey("a"), "fail");
    }
    function* undoes(ctx: WorkflowContext) {
      yield* ctx.saga(function* (compensate) {
        compensate(() => ctx.callActivity(fail));
        yield* ctx.createTimer(0);
        throw declined();
      });
    }
    const all = { ...code, workflows: [...code.workflows, calls, undoes], entities: [broken] };
    const { client, api, eventsOf, history } = await startStack(mode, all);

    expect(await client.runWorkflow(decides, undefined, { instanceId: "decides" })).toMatchObject([
      AGGREGATE,
      AGGREGATE,
    ]);
    expect(await eventsOf("decides", "activityScheduled")).toHaveLength(2);
    const exported = JSON.parse(JSON.stringify(await history("decides")));
    await replayHistory(new WorkflowRuntime().registerWorkflow(decides), exported);

    const error = await client.runWorkflow(throws, undefined, { instanceId: "id" }).catch((thrown) => thrown);
    expect(error).toMatchObject({ code: "WORKFLOW_FAILED", details: AGGREGATE });
    const failure = (await client.getWorkflowState("id")).workflowFailureDetails;
    expect([failure.getCode(), failure.getErrors()[0].getFields()]).toEqual([7, DECLINED.fields]);
    expect((await api("GET /instances/id")).body.failure).toMatchObject(AGGREGATE);
    for (const workflow of [rethrows, calls])
      expect(await detailsOf(client.runWorkflow(workflow))).toMatchObject({
        errorType: "TaskFailedError",
        cause: AGGREGATE,
      });
    expect(await detailsOf(client.runWorkflow(undoes))).toMatchObject({
      errors: [{ cause: AGGREGATE }],
      cause: DECLINED,
    });

    await client.scheduleNewWorkflow(answers, undefined, "asked");
    expect(await detailsOf(client.updateWorkflow("asked", "change"))).toMatchObject(AGGREGATE);
    expect(await detailsOf(client.queryWorkflow("asked", "ask"))).toMatchObject(AGGREGATE);
    expect((await api("POST /instances/asked/queries/ask")).body.failure).toMatchObject(AGGREGATE);
  });
});

describe("an error's code, fields and errors", () => {
  it.each(["on", "off"] as const)("are encrypted by a codec, with the native stream %s", async (nativeStream) => {
    const { address, startWorker, api } = await startStack({ db: "sqlite", cache: "off" }, undefined, { nativeStream });
    const codec = newCodec();
    await startWorker(code, { codec });
    const client = newClient({ address, codec });
    expect(await client.runWorkflow(decides, undefined, { instanceId: "id" })).toMatchObject([AGGREGATE, AGGREGATE]);
    expect(await detailsOf(client.runWorkflow(rethrows))).toMatchObject({ cause: AGGREGATE });
    const { events } = (await api("GET /instances/id/history")).body;
    expect(JSON.stringify(events)).not.toMatch(/DECLINED|"pin/);
    await replayHistory(new WorkflowRuntime({ codec }).registerWorkflow(decides), events);
  });

  it("travel over the standard protocol", async () => {
    const { client } = await startStack({ db: "sqlite" }, code, { nativeStream: "off" });
    expect(await client.runWorkflow(decides)).toMatchObject([AGGREGATE, AGGREGATE]);
    expect(await detailsOf(client.runWorkflow(throws))).toMatchObject(AGGREGATE);
  });

  it.each(["on", "off"] as const)(
    "are hidden like other secret fields, with the native stream %s",
    async (nativeStream) => {
      const { root, caller } = await startSecured("sqlite", { nativeStream, auth: { secretFields: ["pin", "code"] } });
      await root.work(code);
      expect(await detailsOf(root.client.runWorkflow(throws, undefined, { instanceId: "id" }))).toMatchObject(
        AGGREGATE,
      );
      const { api, client } = await caller("operator");
      const seen = [
        (await api("GET /instances/id")).body,
        (await api("GET /instances/id/history")).body,
        await client.getWorkflowState("id"),
        await inspect(client).history("id"),
      ];
      if (nativeStream === "on") {
        await root.client.scheduleNewWorkflow(answers, undefined, "asked");
        seen.push((await api("POST /instances/asked/updates/change")).body);
      }
      for (const text of seen.map((answer) => JSON.stringify(answer))) {
        expect(text).toContain('"pin":"[hidden]","last":42');
        expect(text).not.toMatch(/"4711"|DECLINED/);
      }
    },
  );

  it("reach a process's error edges, and the caller of process.run", async () => {
    const failing = defineStep("failing").function("run", { n: z.number() }, (): number => {
      throw aggregate();
    });
    const processThat = (handles: boolean) =>
      defineProcess("failing", { input: z.number() }, (graph) => {
        const step = graph.step("step", failing);
        graph.edge(graph.start, step.to("n"));
        graph.edge(step.on("result"), graph.end);
        if (handles) graph.edge(step.on("error"), graph.end);
      });
    expect(await processThat(true).run(1)).toMatchObject({ step: "step", code: 7, errors: AGGREGATE.errors });
    expect(await detailsOf(processThat(false).run(1))).toMatchObject({ cause: AGGREGATE });
  });

  it("are shown by the command line", async () => {
    const { client, address } = await startStack({ db: "sqlite" }, code);
    await detailsOf(client.runWorkflow(throws, undefined, { instanceId: "id" }));
    const stdout = await commandFor(address).inProcess("get id");
    expect(stdout).toMatch(/AggregateError \(7\): All\.\s+- Error \(DECLINED\): No\.\s+\{"card":/);
  });

  async function recorded(thrown: unknown, codec?) {
    function raise() {
      throw thrown;
    }
    function* catches(ctx: WorkflowContext) {
      try {
        yield* ctx.callActivity(raise);
      } catch (error) {
        return error.details;
      }
    }
    const { address, startWorker } = await startStack({ db: "sqlite" });
    await startWorker({ workflows: [catches], activities: [raise] }, { codec });
    const client = newClient({ address, codec });
    const live = await client.runWorkflow(catches, undefined, { instanceId: "id" });
    expect((await inspect(client).eventsOf("id", "taskFailed"))[0].failure).toEqual(live);
    return live;
  }

  it("are absent from an error that has none", async () => {
    expect(Object.keys(await recorded(new RangeError("No.")))).toEqual([
      "errorType",
      "message",
      "stackTrace",
      "nonRetryable",
    ]);
  });

  it("keep plain data, run no getter, and say that the rest was left out", async () => {
    let reads = 0;
    const loop = { name: "loop", self: undefined };
    loop.self = loop;
    const error = Object.assign(new Error("No."), {
      huge: "x".repeat(9_000),
      sparse: new Array(2 ** 31),
      big: 2n ** 70n,
      when: new Date(0),
      loop,
      map: new Map(),
      proxy: new Proxy({}, { ownKeys: () => [String(reads++)] }),
      parsed: JSON.parse('{"__proto__":{"admin":true},"kept":null}'),
      converts: { toJSON: () => reads++ },
      code: "LAST",
    });
    Object.defineProperty(error, "lazy", { enumerable: true, get: () => reads++ });
    const details = await recorded(error);
    expect(details).toMatchObject({ code: "LAST", truncated: true });
    expect(details.fields).toEqual({
      big: "1180591620717411303424",
      when: "1970-01-01T00:00:00.000Z",
      loop: { name: "loop" },
      parsed: { kept: null },
      converts: {},
    });
    expect(reads).toBe(0);
  });

  it("leave out an HTTP client's request, headers and sockets", async () => {
    class ClientRequest {
      _header = "Authorization: Bearer SECRET";
    }
    const config = { url: "/pay", auth: { password: "SECRET" }, headers: { "x-key": "SECRET" }, data: "SECRET" };
    const request = new ClientRequest();
    const response = { status: 402, data: { why: "funds" }, headers: { "set-cookie": "SECRET" }, config, request };
    const details = await recorded(
      Object.assign(new Error("402"), { code: "ERR_BAD_REQUEST", config, request, response }),
    );
    expect(details).toMatchObject({ code: "ERR_BAD_REQUEST", truncated: true });
    expect(details.fields).toEqual({ response: { status: 402, data: { why: "funds" } } });
  });

  it.each([undefined, newCodec()])(
    "are bounded in a large AggregateError that holds itself (codec %#)",
    async (codec) => {
      const inner = () => Object.assign(new Error("é".repeat(20_000)), { text: "é".repeat(4_000) });
      const error = new AggregateError(range(200).map(inner));
      error.errors.unshift(error);
      const { errors, truncated } = await recorded(error, codec);
      expect([errors.length, truncated]).toEqual([49, true]);
      expect([errors[48].message.length, errors[48].fields.text.length]).toEqual([2_000, 4_000]);
    },
  );
});
