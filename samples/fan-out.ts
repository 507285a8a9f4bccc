// Tasks start when they are created, so a list of them runs in parallel. whenAll gathers their results in order.
import { type WorkflowActivityContext, WorkflowClient, type WorkflowContext, WorkflowRuntime } from "perdure";

function countWords(_: WorkflowActivityContext, page: string): number {
  return page.split(" ").length;
}

async function* countBook(ctx: WorkflowContext, pages: string[]) {
  const counts = yield* ctx.whenAll(pages.map((page) => ctx.callActivity(countWords, page)));
  return { counts, total: counts.reduce((sum, count) => sum + count, 0) };
}

const runtime = new WorkflowRuntime().registerWorkflow(countBook).registerActivity(countWords);
await runtime.start();
const client = new WorkflowClient();

const { counts, total } = await client.runWorkflow(countBook, ["one", "two words", "and three more"]);
console.log(`Counted ${counts.join(" + ")} = ${total} words`);

await client.stop();
await runtime.stop();
