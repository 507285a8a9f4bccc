// A workflow waits for a person, for a limited time. While it waits it is only rows in the database.
import { type Duration, WorkflowClient, type WorkflowContext, WorkflowRuntime } from "perdure";

interface Claim {
  amount: number;
  answerWithin: Duration;
}

async function* reviewExpense(ctx: WorkflowContext, { amount, answerWithin }: Claim) {
  const approved = yield* ctx.waitForExternalEvent<boolean>("decision", { timeout: answerWithin });
  if (approved === undefined) return `$${amount} expired`;
  return `$${amount} ${approved ? "approved" : "rejected"}`;
}

const runtime = new WorkflowRuntime().registerWorkflow(reviewExpense);
await runtime.start();
const client = new WorkflowClient();

const answered = await client.scheduleNewWorkflow(reviewExpense, { amount: 120, answerWithin: "3d" });
const ignored = await client.scheduleNewWorkflow(reviewExpense, { amount: 9000, answerWithin: "500ms" });
await client.raiseEvent(answered, "decision", true);
for (const id of [answered, ignored]) console.log((await client.waitForWorkflowCompletion(id))?.serializedOutput);

await client.stop();
await runtime.stop();
