// Start, pause, resume, raise, terminate and purge. When one of these calls resolves, its change is on disk.
import { WorkflowClient, type WorkflowContext, WorkflowRuntime, WorkflowRuntimeStatus } from "perdure";

async function* greet(ctx: WorkflowContext) {
  return `Hello, ${yield* ctx.waitForExternalEvent<string>("name")}`;
}

const runtime = new WorkflowRuntime().registerWorkflow(greet);
await runtime.start();
const client = new WorkflowClient();

async function show(step: string, id: string): Promise<void> {
  const state = await client.getWorkflowState(id);
  const status = state ? WorkflowRuntimeStatus[state.runtimeStatus] : "gone";
  console.log(`${step}: ${status} ${state?.serializedOutput ?? ""}`.trim());
}

const first = await client.scheduleNewWorkflow(greet);
await client.waitForWorkflowStart(first);
await show("started", first);

await client.suspendWorkflow(first);
await client.raiseEvent(first, "name", "world");
await show("paused, with an event waiting", first);

await client.resumeWorkflow(first);
await client.waitForWorkflowCompletion(first);
await show("resumed", first);

const second = await client.scheduleNewWorkflow(greet);
await client.terminateWorkflow(second, "no longer needed");
await show("terminated", second);

await client.purgeWorkflow(second);
await show("purged", second);

await client.stop();
await runtime.stop();
