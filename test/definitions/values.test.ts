// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the templates of definitions
import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { describe, expect, it, onTestFinished } from "vitest";
import { checkDefinition } from "../../sidecar/definitions/index.js";
import { readSource, rewrite } from "../../sidecar/studio/graph/source.js";
import { parseDefinition } from "../../src/process/index.js";
import { environmentOf, hosting, quiet, valid, watch } from "../process-graphs/support.js";
import { currentSdk, releasedSdk, type Sdk } from "../releases/sdks.js";
import { startStack } from "../support/stack.js";

const LONG = "1234567890123456789";
const SECRET = "s3cr3t/value";
const JSON_TYPE = { "content-type": "application/json" };

/** A step `get` with an edge for its result and one for its error, against a server that answers as it is told. */
async function calling(answer: RequestListener, step: object = {}, id = "input", query?: object) {
  const paths: string[] = [];
  const server = createServer((request, response) => {
    paths.push(String(request.url));
    answer(request, response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const settings = {
    url: `http://${host}/orders/\${${id}}/lines`,
    query,
    secretHeaders: { "x-key": { secret: "key" } },
  };
  const definition = valid({
    name: "call",
    steps: { get: { type: "http", with: settings, ...step } },
    edges: [
      { from: "start", to: "get" },
      { from: "get", to: "end", data: "${data.body}" },
      { from: "get", event: "error", to: "end" },
    ],
  });
  const http = { allowedHosts: [host], secrets: () => SECRET, maxResponseBytes: 1024 };
  const environment = environmentOf(hosting([definition], { http }));
  return { ...environment, paths, call: (input: unknown) => environment.client.runWorkflow("call", input) };
}

describe("the step http", () => {
  it("keeps a value in its part of the path, and the digits of a long id", async () => {
    const body = `{"id": ${LONG}, "round": -1234567890123456800, "safe": 9007199254740991, "text": "\\" ${LONG}"}`;
    const { call, paths } = await calling((_, response) => response.writeHead(200, JSON_TYPE).end(body));
    expect(await call("../a#1")).toEqual({
      id: LONG,
      round: "-1234567890123456800",
      safe: 2 ** 53 - 1,
      text: `" ${LONG}`,
    });
    expect(await call("..")).toMatchObject({ message: expect.stringContaining("cannot be encoded") });
    expect(paths).toEqual(["/orders/..%2Fa%231/lines"]);
  });

  it("encodes a value once, also if the definition has", async () => {
    const { call, paths } = await calling((_, response) => response.end(), {}, "url.encode(input)");
    await call("a b/c%");
    expect(await call("..")).toMatchObject({ message: expect.stringContaining("cannot be encoded") });
    expect(paths).toEqual(["/orders/a%20b%2Fc%25/lines"]);
  });

  it("sends no null or list as text, and says what it takes", async () => {
    const { call, paths } = await calling((_, response) => response.end(), {}, "input.id", { q: "${input.q}" });
    const inputs = [
      { id: null, q: 1 },
      { id: [1], q: 1 },
      { id: 1, q: null },
      { id: 1, q: ["a"] },
      { id: "null", q: false },
    ];
    expect((await Promise.all(inputs.map(call))).map((result) => result.message)).toEqual([
      expect.stringContaining('"input.id" is null'),
      expect.stringContaining('"input.id" is a list'),
      expect.stringContaining("query.q: Expected string, number or boolean, received null."),
      expect.stringContaining("query.q: Expected string, number or boolean, received array."),
      undefined,
    ]);
    expect(paths).toEqual(["/orders/null/lines?q=false"]);
  });

  it("gives the response whose body it cannot use", async () => {
    const { call } = await calling(({ url, socket }, response) => {
      response.writeHead(200, JSON_TYPE);
      if (url?.includes("cut")) response.write("[1, 2", () => socket.end());
      else response.end(url?.includes("large") ? SECRET.repeat(200) : `<p>${SECRET}`);
    });
    const errors = await Promise.all(["broken", "large", "cut"].map(call));
    expect(errors).toMatchObject([
      { type: "HttpError", status: 200, body: "<p>[secret]", headers: JSON_TYPE },
      { status: 200, message: expect.stringContaining("larger than"), body: expect.stringMatching(/^\[secret\].*…$/) },
      { status: 200, message: expect.stringContaining("broke off") },
    ]);
    expect(JSON.stringify(errors)).not.toContain("s3c");
  });

  it("gives an error's status, headers and body, bounded and without secrets", async () => {
    const bodies = {
      json: JSON.stringify({ reason: `bad key ${SECRET}` }),
      broken: `<p>${SECRET}`,
      long: JSON.stringify({ rows: Array(1_000).fill(`é"${SECRET}`) }),
      endless: SECRET.repeat(10_000),
    };
    const { call } = await calling(({ url, socket }, response) => {
      const kind = String(url).split("/")[2];
      if (kind === "none") return void socket.destroy();
      response.writeHead(422, { ...JSON_TYPE, "x-echo": SECRET, "set-cookie": "a=b" }).write(bodies[kind]);
      if (kind !== "endless") response.end();
    });
    const errors = await Promise.all([...Object.keys(bodies), "none"].map(call));
    expect(errors).toMatchObject([
      { type: "HttpError", status: 422, body: { reason: "bad key [secret]" }, headers: { "x-echo": "[secret]" } },
      { status: 422, body: "<p>[secret]" },
      { status: 422, body: expect.stringMatching(/^\{"rows":.{2000,4096}…$/) },
      { status: 422, body: expect.stringMatching(/^\[secret\].{2000,4096}…$/) },
      { type: "HttpError", status: null, body: null, headers: {} },
    ]);
    expect(JSON.stringify(errors)).not.toMatch(/s3c|a=b/);
  });

  it("waits as long as Retry-After says, up to a day", async () => {
    const answers = [
      { "retry-after": "120" },
      { "retry-after": "Thu, 31 Jan 2030 09:05:00 GMT", date: "Thu, 31 Jan 2030 09:00:00 GMT" },
      { "retry-after": "99999999999" },
      { "retry-after": "soon 1" },
      { "retry-after": "0" },
      { "retry-after": "Wed, 21 Oct 2015 07:28:00 GMT" },
    ];
    const retry = { maxAttempts: 7, initialDelay: "7s", backoff: 1, maxDelay: "7s" };
    const { client, history, paths } = await calling((_, response) => response.writeHead(429, answers.shift()).end(), {
      retry,
    });
    expect(await client.runWorkflow("call", 1, { instanceId: "busy" })).toMatchObject({ status: 429 });
    const timers = (await history("busy")).filter(({ type }) => type === "timerCreated");
    const waits = timers.map(({ fireAt, time }) => (fireAt - time) / 1_000);
    expect(waits).toEqual([120, 300, 86_400, 7, 0, 0]);
    expect(paths).toHaveLength(7);
  });
});

describe("a process that began under release 0.1.0", () => {
  it("is refused a query in that release's words", async () => {
    const { client, address, outputOf } = await startStack({ db: "sqlite", cache: "on" });
    async function startWorker({ WorkflowRuntime, defineProcess, typed }: Sdk) {
      const process = defineProcess("query", { input: typed(), output: typed() }, (graph) => {
        const get = graph.step("get", { type: "http", with: { url: "http://127.0.0.1/", query: "${input}" } });
        const hold = graph.step("hold", { type: "waitForEvent", with: { event: "go" } });
        graph.edge(graph.start, get.to("input"));
        graph.edge(get.on("error"), hold.to("input"), { when: "data.message.endsWith('query.b: Invalid input.')" });
        graph.edge(hold.on("result"), graph.end);
      });
      const runtime = new WorkflowRuntime({ address, logger: { service: quiet } });
      onTestFinished(() => runtime.stop());
      await process.registerWith(runtime).start();
      return runtime;
    }
    const old = await startWorker(releasedSdk("0.1.0"));
    await client.scheduleNewWorkflow("query", { a: null, b: [1] }, "old");
    await watch(client).untilStep("old", "hold", { state: "waiting" });
    await old.stop();
    await startWorker(currentSdk);
    await client.raiseEvent("old", "go", "by the error edge");
    expect(await outputOf("old")).toBe("by the error edge");
  });

  it("replays with that release's results, where a new one has today's", async () => {
    const { client, address, outputOf } = await startStack({ db: "sqlite", cache: "on" });
    async function startWorker({ WorkflowRuntime, defineProcess, typed }: Sdk) {
      const process = defineProcess("values", { input: typed(), output: typed() }, (graph) => {
        const pause = graph.step("pause", { type: "delay", with: { duration: "${input}" } });
        const hold = graph.step("hold", { type: "waitForEvent", with: { event: "go" } });
        graph.edge(graph.start, pause.to("input"));
        graph.edge(pause.on("error"), hold.to("input"));
        graph.edge(pause.on("result"), graph.end);
        graph.edge(hold.on("result"), graph.end, { when: "size(b'ÿ') == 1" });
      });
      const runtime = new WorkflowRuntime({ address, logger: { service: quiet } });
      onTestFinished(() => runtime.stop());
      await process.registerWith(runtime).start();
      return runtime;
    }
    const old = await startWorker(releasedSdk("0.1.0"));
    await client.scheduleNewWorkflow("values", "1 millisecond", "old");
    await watch(client).untilStep("old", "hold", { state: "waiting" });
    await old.stop();
    await startWorker(currentSdk);
    await client.raiseEvent("old", "go", "by the error edge");
    expect(await outputOf("old")).toBe("by the error edge");
    expect(await client.runWorkflow("values", "1 millisecond")).toBe("1 millisecond");
  });
});

describe("a long integer", () => {
  const echo = `name: echo
triggers: [{ http: { method: POST, path: /echo } }, { event: created }]
steps: { next: { type: waitForEvent, with: { event: more } } }
edges:
  - { from: start, to: next }
  - { from: next, event: received, to: end, data: "\${[input, data]}" }
`;

  it("keeps its digits from other systems, and is refused over REST", async () => {
    const { api, outputOf } = await startStack({ db: "sqlite", cache: "on" });
    await api("POST /definitions/echo/publish", { source: echo });
    await api("POST /definitions/hook/publish", {
      source:
        "{ name: hook, triggers: [{ http: { method: POST, path: /id } }], steps: {}, edges: [{ from: start, to: end, data: '${input.body}' }] }",
    });
    expect((await api("POST /hooks/id", `{"id": ${LONG}}`, JSON_TYPE)).body).toEqual({ id: LONG });

    await api("POST /v1.0/workflows/dapr/echo/start?instanceID=raw", `[${LONG}, 100000000000000000000]`, JSON_TYPE);
    const refusals = [
      await api("POST /instances", `{"workflow": "echo", "input": ${LONG}}`, JSON_TYPE),
      await api("POST /instances/raw/events/more", LONG, JSON_TYPE),
      await api("POST /events", `{"name": "created", "data": {"id": ${LONG}}}`, JSON_TYPE),
    ];
    for (const { status, body } of refusals)
      expect([status, body.detail]).toEqual([400, expect.stringContaining(LONG)]);
    await api("POST /v1.0/workflows/dapr/raw/raiseEvent/more", LONG, JSON_TYPE);
    expect(await outputOf("raw")).toEqual([[LONG, 1e20], LONG]);

    const headers = { ...JSON_TYPE, "ce-specversion": "1.0", "ce-type": "created", "ce-source": "s", "ce-id": "1" };
    const [id] = (await api("POST /events", LONG, headers)).body.started;
    await api(`POST /instances/${encodeURIComponent(id)}/events/more`, "1", JSON_TYPE);
    expect(await outputOf(id)).toEqual([LONG, 1]);

    const form = { title: "Id", schema: { type: "object", properties: { id: { type: "integer" } } } };
    await api("PUT /triggers/form", { workflow: "echo", form });
    const submit = async (id: string) =>
      (await api("POST /tasks/start-form/complete", new URLSearchParams({ id }))).status;
    expect([await submit("17"), await submit(LONG)]).toEqual([200, 422]);
  });

  it("is a fault in a definition, also after the designer has rewritten it, but not as a schema's bound", () => {
    const text = `name: a\ninputs: { maximum: 9223372036854775807 }\nsteps: {}\nedges:\n  - { from: start, to: end, data: ${LONG} }\n`;
    const source = readSource(text);
    for (const given of [text, rewrite(source, { ...source.definition, title: "A" }).text]) {
      expect(checkDefinition(given).faults).toMatchObject([{ pointer: "/edges/0/data", line: 5 }]);
      expect(() => parseDefinition(given)).toThrow("Put it in quotes");
    }
    expect(checkDefinition(text.replace(LONG, `"${LONG}"`)).faults).toEqual([]);
  });
});
