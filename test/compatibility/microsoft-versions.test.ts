import * as microsoft from "@microsoft/durabletask-js";
import { trace } from "@opentelemetry/api";
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { describe, expect, it } from "vitest";
import { range } from "../support/signals.js";
import { startStack, startTestSidecar } from "../support/stack.js";
import { DATABASES } from "../support/stores.js";
import { connect, increment, outputOf, run, steps, waiting } from "./durable-task.js";

const { Strict } = microsoft.VersionMatchStrategy;
const { Fail, Reject } = microsoft.VersionFailureStrategy;

// Once for the file, since the package keeps the first tracer that it is given.
const exporter = new InMemorySpanExporter();
trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }));

async function* tagging(ctx) {
  yield ctx.callActivity(increment, 1, { tags: { step: "one" }, version: "7" });
  return [
    ctx.version,
    yield ctx.callSubOrchestrator(introspect, 1, { instanceId: "child", tags: { role: "child" }, version: "3" }),
  ];
}
async function* introspect(ctx, rounds) {
  if (rounds > 0) return ctx.continueAsNew(rounds - 1, false);
  return [ctx.version, ctx.parent];
}

/** Code whose workflow and activity both tell which worker ran them. */
function labelled(label: string) {
  const whoRuns = () => label;
  async function* report(ctx) {
    return [label, yield ctx.callActivity(whoRuns)];
  }
  return { workflows: [report], activities: [whoRuns] };
}

describe.each(DATABASES)("@microsoft/durabletask-js on %s", (db) => {
  it("carries tags and versions to children, histories and restarts", async () => {
    const { address } = await startStack({ db }, undefined, { limits: { tagsLength: 512 } });
    const client = await connect(microsoft, address, { workflows: [tagging, introspect] });
    const tags = { team: "billing", "é\t": "" };
    const id = await client.scheduleNewOrchestration(tagging, 1, { tags, version: "2.0" });
    const output = ["2.0", ["3", { name: "tagging", instanceId: id, taskScheduledId: 2 }]];
    expect(await outputOf(client, id)).toEqual(output);
    expect((await client.getOrchestrationState("child")).tags).toEqual({ role: "child" });
    expect((await client.getOrchestrationHistory(id)).filter((event) => event.tags)).toMatchObject([
      { type: "ExecutionStarted", tags, version: "2.0" },
      { type: "TaskScheduled", tags: { step: "one" }, version: "7" },
      { type: "SubOrchestrationInstanceCreated", tags: { role: "child" }, version: "3" },
    ]);

    expect(await client.restartOrchestration(id)).toBe(id);
    expect(await outputOf(client, id)).toEqual(output);
    const open = await client.scheduleNewOrchestration(waiting, "input", { tags });
    await expect(client.restartOrchestration(open)).rejects.toThrow("cannot be restarted");
    await expect(client.restartOrchestration("unknown")).rejects.toThrow("was not found");
    const copy = await client.getOrchestrationState(await client.restartOrchestration(open, true));
    expect(copy).toMatchObject({ name: "waiting", serializedInput: '"input"', tags });
    expect(copy.instanceId).not.toBe(open);
    const tooMany = { tags: { long: "x".repeat(512) } };
    await expect(client.scheduleNewOrchestration(waiting, 1, tooMany)).rejects.toThrow("limits.tagsLength");
  });

  it.each(["filters", "abandoning"])("routes versions by %s, also between sidecars", async (means) => {
    const { address, store, client: ours } = await startStack({ db });
    const other = db === "postgres" ? (await startTestSidecar(store)).address : address;
    const start = (hostAddress: string, version: string) => {
      const versioning = { version, matchStrategy: Strict, failureStrategy: means === "filters" ? Fail : Reject };
      const workItemFilters = means === "filters" ? "auto" : undefined;
      return connect(microsoft, { hostAddress, versioning, workItemFilters }, labelled(version));
    };
    const client = await start(address, "1");
    const early = await client.scheduleNewOrchestration("report", 1, { version: "2" });
    const outputs = (version: string) => Promise.all(range(3).map(() => run(client, "report", 1, { version })));
    expect(await outputs("1")).toEqual(range(3).map(() => ["1", "1"]));
    const state = await ours.getWorkflowState(early);
    expect(state.runtimeStatus).toBe(microsoft.OrchestrationStatus.PENDING);
    if (means === "filters") expect(state.blockedReason).toContain('workflow "report" in version "2"');

    await start(other, "2");
    const second = ["2", means === "filters" ? "2" : expect.any(String)];
    expect([await outputOf(client, early), ...(await outputs("2"))]).toEqual(range(4).map(() => second));
  });

  it("gives a worker only the names in its filters", async () => {
    const { address: hostAddress } = await startStack({ db });
    const only = (workItemFilters) => ({ hostAddress, workItemFilters });
    const client = await connect(microsoft, only({ orchestrations: [{ name: "report" }] }), labelled("workflows"));
    await connect(microsoft, only({ activities: [{ name: "whoRuns" }] }), labelled("activities"));
    for (const _ of range(3)) expect(await run(client, "report")).toEqual(["workflows", "activities"]);
  });

  it("traces a workflow, its activities and its child as one tree", async () => {
    exporter.reset();
    const client = await connect(microsoft, (await startStack({ db })).address);
    await run(client, steps, 1);
    const spans = exporter.getFinishedSpans();
    const names = ["create_orchestration:steps", "orchestration:steps", "orchestration:child", "activity:increment"];
    expect(spans.map(({ name }) => name)).toEqual(expect.arrayContaining(names));
    expect(new Set(spans.map((span) => span.spanContext().traceId)).size).toBe(1);
    const [first, ...later] = spans.filter(({ name }) => name === "orchestration:steps");
    const continued = later.map(({ attributes }) => attributes[microsoft.DurableTaskAttributes.REPLAY_SPAN_ID]);
    expect(continued).toEqual(range(3).map(() => first.spanContext().spanId));
  });
});
