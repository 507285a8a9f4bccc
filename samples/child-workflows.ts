// A child has an instance and a history of its own. Its failure is thrown in the parent, which can catch it.
import {
  NonRetryableError,
  TaskFailedError,
  type WorkflowActivityContext,
  WorkflowClient,
  type WorkflowContext,
  WorkflowRuntime,
} from "perdure";

function install(_: WorkflowActivityContext, region: string): string {
  if (region === "antarctica") throw new NonRetryableError("there is no data centre");
  return `${region} is live`;
}

async function* deployRegion(ctx: WorkflowContext, region: string) {
  return yield* ctx.callActivity(install, region, { retry: { maxAttempts: 3 } });
}

const causeOf = (error: Error) => (error instanceof TaskFailedError ? error.details.cause : error)?.message;

async function* deployEverywhere(ctx: WorkflowContext, regions: string[]) {
  const results = yield* ctx.whenAllSettled(regions.map((region) => ctx.callChildWorkflow(deployRegion, region)));
  return results.map((result, index) =>
    result.status === "fulfilled" ? result.value : `${regions[index]} failed: ${causeOf(result.reason)}`,
  );
}

const runtime = new WorkflowRuntime()
  .registerWorkflow(deployEverywhere)
  .registerWorkflow(deployRegion)
  .registerActivity(install);
await runtime.start();
const client = new WorkflowClient();

for (const line of await client.runWorkflow(deployEverywhere, ["europe", "antarctica", "asia"])) console.log(line);

await client.stop();
await runtime.stop();
