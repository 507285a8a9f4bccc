// Two versions of one workflow run side by side. An instance stays on the version that it began on.
import { defineWorkflow, WorkflowClient, type WorkflowContext, WorkflowRuntime } from "perdure";

async function* byPost(ctx: WorkflowContext, name: string) {
  yield* ctx.waitForExternalEvent("signed");
  return `${name} got a letter`;
}

async function* byMail(ctx: WorkflowContext, name: string) {
  yield* ctx.createTimer("10ms");
  yield* ctx.waitForExternalEvent("signed");
  return `${name} got a mail`;
}

const first = defineWorkflow("onboard", byPost, { version: "1" });
const second = defineWorkflow("onboard", byMail, { version: "2" });
// Callers name no version, so they get the one that was registered last.
const onboard = defineWorkflow<string, string>("onboard");

const client = new WorkflowClient();
const before = new WorkflowRuntime().registerWorkflow(first);
await before.start();
const early = await client.scheduleNewWorkflow(onboard, "The early customer");
await client.waitForWorkflowStart(early);
await before.stop();

const after = new WorkflowRuntime().registerWorkflow(first).registerWorkflow(second);
await after.start();
const late = await client.scheduleNewWorkflow(onboard, "The late customer");

for (const id of [early, late]) {
  await client.raiseEvent(id, "signed");
  console.log((await client.waitForWorkflowCompletion(id))?.serializedOutput);
}

await client.stop();
await after.stop();
