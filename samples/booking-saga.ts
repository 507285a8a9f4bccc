// A saga undoes its steps, in reverse, when a later one fails or the workflow is cancelled.
import { type WorkflowActivityContext, WorkflowClient, type WorkflowContext, WorkflowRuntime } from "perdure";

async function book(_: WorkflowActivityContext, what: string): Promise<void> {
  if (what === "yacht") throw new Error("no yacht is free");
  console.log(`Booked the ${what}`);
}

// It must cope with a booking that was never made.
async function release(_: WorkflowActivityContext, what: string): Promise<void> {
  console.log(`Released the ${what}`);
}

async function* bookTrip(ctx: WorkflowContext, parts: string[]) {
  yield* ctx.saga(function* (compensate) {
    for (const part of parts) {
      // Before the step, which may have had its effect even if it fails or is cancelled.
      compensate(() => ctx.callActivity(release, part));
      yield* ctx.callActivity(book, part);
    }
    ctx.emit("all booked");
    yield* ctx.waitForExternalEvent("departure");
  });
}

const runtime = new WorkflowRuntime().registerWorkflow(bookTrip).registerActivity(book).registerActivity(release);
await runtime.start();
const client = new WorkflowClient();

await client.runWorkflow(bookTrip, ["flight", "yacht"]).catch((error) => console.log(error.details.cause.message));

const id = await client.scheduleNewWorkflow(bookTrip, ["train", "hotel"]);
// The stream ends when the workflow has.
for await (const { value } of client.getWorkflowStream(id)) {
  if (value === "all booked") await client.cancelWorkflow(id, { reason: "plans changed" });
}

await client.stop();
await runtime.stop();
