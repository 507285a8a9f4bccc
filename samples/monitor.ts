// An eternal workflow. It starts over after each round, so its history stays short however long it runs.
import { type WorkflowActivityContext, WorkflowClient, type WorkflowContext, WorkflowRuntime } from "perdure";

interface Watch {
  round: number;
  wasHealthy: boolean;
}

function probe(_: WorkflowActivityContext, round: number): boolean {
  return round !== 3;
}

let onRecovery: () => void;
const recovered = new Promise<void>((resolve) => {
  onRecovery = resolve;
});

function alert(_: WorkflowActivityContext, { round, healthy }: { round: number; healthy: boolean }): void {
  console.log(`Round ${round}: the service is ${healthy ? "back" : "down"}`);
  if (healthy) onRecovery();
}

async function* monitor(ctx: WorkflowContext, { round, wasHealthy }: Watch) {
  const healthy = yield* ctx.callActivity(probe, round);
  if (healthy !== wasHealthy) yield* ctx.callActivity(alert, { round, healthy });
  yield* ctx.createTimer(healthy ? "100ms" : "20ms");
  ctx.continueAsNew({ round: round + 1, wasHealthy: healthy } satisfies Watch);
}

const runtime = new WorkflowRuntime().registerWorkflow(monitor).registerActivity(probe).registerActivity(alert);
await runtime.start();
const client = new WorkflowClient();

const id = await client.scheduleNewWorkflow(monitor, { round: 1, wasHealthy: true });
await recovered;
await client.terminateWorkflow(id);
console.log("Stopped the monitor");

await client.stop();
await runtime.stop();
