// Runs the engine in its own process in each of the three ways, and uses the files that it reads from the package.
import { defineWorkflow, WorkflowClient, WorkflowRuntime } from "perdure";
import { startSidecar } from "perdure/sidecar";
import { createTestEnvironment } from "perdure/testing";
import * as tracing from "perdure/tracing";
import { doubling, runAll } from "./workflows.mjs";

// This format is checked on another thread.
const schema = { type: "object", properties: { site: { type: "string", format: "uri" } } };
const asking = defineWorkflow("asking", function* (ctx) {
  return yield* ctx.userTask({ title: "Name a site", schema });
});

async function askOnAnotherThread() {
  const { runtime, client, stop } = createTestEnvironment();
  runtime.registerWorkflow(asking);
  const id = await client.scheduleNewWorkflow(asking);
  await client.waitForWorkflowStart(id);
  const [task] = (await client.userTasks.list()).tasks;
  const refusal = await client.userTasks.complete(task.id, { site: "no site" }).catch((error) => error.code);
  await stop();
  return refusal;
}

async function main() {
  const sidecar = await startSidecar({ db: ":memory:", grpcPort: 0, httpPort: 0, logLevel: "silent" });
  const { address } = sidecar;
  // The search for `finally` lists every script in the process, which is slow on a busy machine.
  const runtime = new WorkflowRuntime({ address, maxBlockingTime: "1m" });
  const results = await runAll(runtime, new WorkflowClient({ address }));
  const statusOf = async (path) => (await fetch(sidecar.httpUrl + path)).status;
  const studio = [await statusOf("/"), await statusOf("/studio/..%2findex.html")];
  await sidecar.stop();
  const [form, process, traces] = [await askOnAnotherThread(), await doubling.run(2), Object.keys(tracing).length > 0];
  console.log(JSON.stringify({ results, studio, form, process, traces }));
}
main();
