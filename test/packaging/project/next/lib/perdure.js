import { WorkflowClient, WorkflowRuntime } from "perdure";
import { greet, render } from "./workflows";

// An edit makes Next.js evaluate this module again. Only globalThis outlives that.
const shared = globalThis;
let worker;

async function replace(previous) {
  await previous?.then(
    (runtime) => runtime.stop({ timeout: "1s" }),
    () => {},
  );
  const runtime = new WorkflowRuntime().registerWorkflow(greet).registerActivity(render);
  await runtime.start();
  return runtime;
}

export function startWorker() {
  worker ??= shared.worker = replace(shared.worker);
  return worker;
}

export async function getClient() {
  if (process.env.NODE_ENV === "development") await startWorker();
  shared.client ??= new WorkflowClient();
  return shared.client;
}
