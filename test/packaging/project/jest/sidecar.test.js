const { WorkflowClient, WorkflowRuntime } = require("perdure");
const { defineProcess, typed } = require("perdure/process");
const { startSidecar } = require("perdure/sidecar");

test("runs a workflow on a sidecar", async () => {
  const { address, stop } = await startSidecar({ db: ":memory:", grpcPort: 0, httpPort: 0, logLevel: "silent" });
  const [runtime, client] = [new WorkflowRuntime({ address }), new WorkflowClient({ address })];
  runtime.registerWorkflowWithName("twice", function* (ctx, n) {
    return yield* ctx.callActivity("double", n);
  });
  await runtime.registerActivityWithName("double", (_, n) => 2 * n).start();
  expect(await client.runWorkflow("twice", 21)).toBe(42);
  await runtime.stop();
  await client.stop();
  await stop();
});

test("runs a process in memory", async () => {
  const waiting = defineProcess("waiting", { output: typed() }, (graph) => {
    const wait = graph.step("wait", { type: "delay", with: { duration: "1ms" } });
    graph.edge(graph.start, wait.to("input"));
    graph.edge(wait.on("result"), graph.end, { map: () => "waited" });
  });
  expect(await waiting.run()).toBe("waited");
});
