// Each step takes the result of the one before. After a crash, the workflow goes on from the last one recorded.
import { type WorkflowActivityContext, WorkflowClient, type WorkflowContext, WorkflowRuntime } from "perdure";

function splitWords(_: WorkflowActivityContext, title: string): string[] {
  return title.split(/\W+/).filter(Boolean);
}

function joinSlug(_: WorkflowActivityContext, words: string[]): string {
  return words.join("-").toLowerCase();
}

function publish(_: WorkflowActivityContext, slug: string): { path: string } {
  return { path: `/posts/${slug}` };
}

async function* publishPost(ctx: WorkflowContext, title: string) {
  const words = yield* ctx.callActivity(splitWords, title);
  const slug = yield* ctx.callActivity(joinSlug, words);
  return yield* ctx.callActivity(publish, slug);
}

const runtime = new WorkflowRuntime()
  .registerWorkflow(publishPost)
  .registerActivity(splitWords)
  .registerActivity(joinSlug)
  .registerActivity(publish);
await runtime.start();
const client = new WorkflowClient();

const { path } = await client.runWorkflow(publishPost, "Hello, Durable World!");
console.log(`Published at ${path}`);

await client.stop();
await runtime.stop();
