// Leaves its names to its functions and classes, which is right until it is minified.
import { WorkflowClient, WorkflowRuntime } from "perdure";

class CardDeclined extends Error {}

function chargeCard() {
  throw new CardDeclined("No funds.");
}

function* checkout(ctx) {
  for (const _ of [1, 2]) yield* ctx.whenAny([ctx.callActivity(chargeCard)]);
}

async function main() {
  const [runtime, client] = [new WorkflowRuntime(), new WorkflowClient()];
  await runtime.registerWorkflow(checkout).registerActivity(chargeCard).start();
  await client.runWorkflow(checkout);
  await runtime.stop();
  await client.stop();
}
main();
