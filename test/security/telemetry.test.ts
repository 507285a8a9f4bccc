import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { context, trace } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-http";
import { BasicTracerProvider, BatchSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { describe, expect, it, onTestFinished } from "vitest";
import { tracing } from "../../src/tracing.js";
import { startSidecarProcess } from "../support/processes.js";
import { restOf } from "../support/rest.js";
import { startSecured } from "../support/secured.js";
import { FEATURE_MODES, inspect, newClient, startRuntime, startStack } from "../support/stack.js";
import { DATABASES } from "../support/stores.js";

function charge(ctx, card) {
  if (ctx.attempt === 1) throw new RangeError(`Declined: ${card}`);
  return card;
}
async function* ship(ctx, card) {
  return yield* ctx.callActivity(charge, card, { retry: { maxAttempts: 2, initialDelay: "1ms" } });
}
async function* order(ctx, card) {
  yield* ctx.createTimer("1ms");
  yield* ctx.callChildWorkflow(ship, card);
}
async function* declined(ctx, card) {
  yield* ctx.callActivity(charge, card);
}
const CODE = { workflows: [order, ship, declined], activities: [charge] };

/** A tracer whose spans go over OTLP to a receiver on loopback. */
async function startReceiver() {
  const spans = [];
  const server = createServer(async (request, response) => {
    const { resourceSpans } = await json(request);
    spans.push(...resourceSpans.flatMap(({ scopeSpans }) => scopeSpans.flatMap((scope) => scope.spans)));
    response.end("{}");
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const exporter = new OTLPTraceExporter({ url: `http://127.0.0.1:${server.address().port}/v1/traces` });
  const tracerProvider = new BasicTracerProvider({ spanProcessors: [new BatchSpanProcessor(exporter)] });
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  onTestFinished(async () => {
    context.disable();
    await tracerProvider.shutdown();
    server.close().closeAllConnections();
  });
  /** Each span as its path from the root. A parent that is missing shows as its id. */
  async function paths() {
    await tracerProvider.forceFlush();
    const pathOf = ({ name, parentSpanId, traceId }) => {
      const parent = spans.find((span) => span.spanId === parentSpanId && span.traceId === traceId);
      return parentSpanId ? `${parent ? pathOf(parent) : parentSpanId} > ${name}` : name;
    };
    return spans.map(pathOf).sort();
  }
  return { spans, paths, tracer: tracerProvider.getTracer("test"), middleware: [tracing({ tracerProvider })] };
}

describe("traces", () => {
  it.each(FEATURE_MODES)(
    "run from the caller through children and activities, each span once, on $name",
    async (mode) => {
      const { spans, paths, tracer, middleware } = await startReceiver();
      const { startWorker, address } = await startStack(mode);
      const runtime = await startWorker(CODE, { middleware });
      await tracer.startActiveSpan("request", (span) =>
        newClient({ address, middleware })
          .runWorkflow(order, "CLASSIFIED")
          .finally(() => span.end()),
      );
      await runtime.stop();
      expect(await paths()).toEqual([
        "request",
        "request > runWorkflow",
        "request > runWorkflow > workflow order",
        "request > runWorkflow > workflow order > workflow ship",
        "request > runWorkflow > workflow order > workflow ship > activity charge",
        "request > runWorkflow > workflow order > workflow ship > activity charge",
      ]);
      expect(spans.filter(({ status }) => status.code === 2)).toHaveLength(1);
      expect(JSON.stringify(spans)).not.toContain("CLASSIFIED");
      expect(trace.getActiveSpan()).toBeUndefined();
    },
  );

  it("follow a request's traceparent and its sampling, or else begin at the workflow", async () => {
    const { paths, middleware } = await startReceiver();
    const { startWorker, api } = await startStack({ db: "sqlite" });
    const runtime = await startWorker(CODE, { middleware });
    for (const flags of ["01", "00", undefined]) {
      const headers = flags && { traceparent: `00-${"a".repeat(32)}-${"b".repeat(16)}-${flags}` };
      await api("POST /instances?wait=30s", { workflow: "declined" }, headers);
    }
    await runtime.stop();
    expect(await paths()).toEqual([
      "bbbbbbbbbbbbbbbb > workflow declined",
      "bbbbbbbbbbbbbbbb > workflow declined > activity charge",
      "workflow declined",
      "workflow declined > activity charge",
    ]);
  });
});

describe("metrics", () => {
  it.each(DATABASES)("count what has happened and what waits, on %s", async (db) => {
    const { root, anonymous, caller } = await startSecured(db);
    const { client } = root;
    const waits = (first) =>
      async function* changes(ctx) {
        yield* ctx.callActivity(first);
      };
    const before = await root.work({ ...CODE, workflows: [...CODE.workflows, waits("missing")] });
    await client.runWorkflow(order, "CLASSIFIED");
    await client.runWorkflow(declined, "CLASSIFIED").catch(() => {});
    for (const id of ["paused", "stalls"]) await client.scheduleNewWorkflow("changes", null, id);
    for (const id of ["paused", "stalls"]) await inspect(client).untilEvents(id, "activityScheduled", 1);
    await client.suspendWorkflow("paused");
    await client.scheduleNewWorkflow("unserved");
    await before.stop();
    await root.work({ workflows: [waits("other")] });
    await client.raiseEvent("stalls", "wake");
    await expect.poll(() => inspect(client).statusOf("stalls")).toBe("STALLED");
    await anonymous("GET /me");

    const { body } = await (await caller("viewer", { tenant: "*" })).api("GET /metrics");
    const lines = body.split("\n").filter((line) => line && !line.startsWith("#"));
    expect(lines.filter((line) => !line.startsWith("perdure_") || line.includes("CLASSIFIED"))).toEqual([]);
    expect(lines).toEqual(
      expect.arrayContaining([
        'perdure_workflows_started_total{tenant="default",workflow="changes"} 2',
        'perdure_workflows_completed_total{tenant="default",workflow="ship"} 1',
        'perdure_workflows_failed_total{tenant="default",workflow="declined"} 1',
        'perdure_workflow_duration_seconds_count{tenant="default",workflow="order"} 1',
        ...["active", "suspended", "stalled"].map((state) => `perdure_workflows_${state}{tenant="default"} 1`),
        'perdure_queue_depth{tenant="default",kind="activity",name="missing",version=""} 2',
        expect.stringMatching(/^perdure_queue_age_seconds.*"missing".* \d*\.?\d*[1-9]/),
        expect.stringMatching(/^perdure_commit_duration_seconds_count [1-9]/),
        'perdure_auth_failures_total{reason="missing"} 1',
        'perdure_workers_connected{tenant="default"} 1',
      ]),
    );

    const { body: overview } = await root.api("GET /overview?span=1d&periods=2");
    expect(overview.counts).toMatchObject({ COMPLETED: 2, FAILED: 1, STALLED: 1, PENDING: 1 });
    expect(overview.periods[0].counts.FAILED + overview.periods[1].counts.FAILED).toBe(1);
    expect(overview.queues).toContainEqual(expect.objectContaining({ name: "missing", depth: 2, served: false }));
  });
});

describe("the log", () => {
  it("holds no payload and no credential, at any level", async () => {
    const apiKey = "CLASSIFIED-key";
    const env = { PERDURE_DB: ":memory:", PERDURE_LOG_LEVEL: "debug", PERDURE_API_KEY: apiKey };
    const sidecar = startSidecarProcess({ env });
    onTestFinished(() => void sidecar.kill());
    const { address, httpUrl } = await sidecar.ready();
    const api = restOf(() => httpUrl, { authorization: `Bearer ${apiKey}` });
    await startRuntime(CODE, { address, apiKey });
    await startRuntime(CODE, { address, apiKey: "CLASSIFIED-wrong" });
    expect((await api("POST /instances?wait=30s", { workflow: "declined", input: "CLASSIFIED" })).body.status).toBe(
      "FAILED",
    );
    await api("POST /instances", '{"CLASSIFIED');
    await api("GET /me", undefined, { authorization: "Bearer CLASSIFIED.a.b" });
    await fetch(`${httpUrl}/resume/${"CLASSIFIED".padEnd(32, "x")}`, { method: "POST", body: "CLASSIFIED" });
    const { lines, stderr } = await sidecar.kill("SIGTERM");
    expect(lines.join()).toContain("resume link");
    expect(lines.join() + stderr).not.toContain("CLASSIFIED");
  });
});
