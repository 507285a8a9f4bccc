// What `npm start` runs: a sidecar in a process of its own, a worker in this one, and one order.
import { setTimeout as sleep } from "node:timers/promises";
import { WorkflowClient, WorkflowRuntime } from "perdure";
import { registerShowcase, startShowcase } from "./showcase.js";
import { spawnSidecar } from "./sidecar-process.js";
import { charge, notify, processOrder, releaseStock, reserveStock } from "./workflow.js";

const flags = process.argv.slice(2);
const runOnce = flags.includes("--once");
if (flags.some((flag) => flag !== "--once")) {
  console.error(
    "The only flag is --once. Set the sidecar up through variables, such as PERDURE_DB or PERDURE_GRPC_PORT.",
  );
  process.exit(1);
}

// Nothing else is going to connect to a single run, so any free ports will do.
const ports = runOnce ? { PERDURE_GRPC_PORT: "0", PERDURE_HTTP_PORT: "0" } : {};
const sidecar = (await spawnSidecar({ ...ports, ...process.env })) ?? process.exit(1);
const { address } = sidecar;
console.log(`The sidecar serves ${address} and stores to ${sidecar.db}`);

const runtime = new WorkflowRuntime({ address })
  .registerWorkflow(processOrder)
  .registerActivity(reserveStock)
  .registerActivity(releaseStock)
  .registerActivity(charge)
  .registerActivity(notify);
registerShowcase(runtime);
await runtime.start();
const client = new WorkflowClient({ address });

async function shutDown(): Promise<never> {
  await runtime.stop({ timeout: "2s" });
  await sidecar.stop();
  process.exit();
}
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, shutDown);

const id = await client.scheduleNewWorkflow(processOrder, { item: "espresso machine", quantity: 2, total: 1298 });
console.log(`\nOrder ${id}`);
while ((await client.getWorkflowState(id))?.customStatus !== "waiting for approval") await sleep(50);
console.log("  waiting for approval; the sample gives it in a second");
await sleep(1_000);
await client.raiseEvent(id, "approval", true);
console.log(`Order completed: ${(await client.waitForWorkflowCompletion(id))?.serializedOutput}`);

if (runOnce) await shutDown();
await startShowcase(client, sidecar.httpUrl);
console.log(`
Open the Studio at ${sidecar.httpUrl}
It has a failed parcel to rewind, tasks in the inbox, and a definition to redraw.

The sidecar and the worker stay up until Ctrl+C. In another terminal, try:
  npx perdure list
  npx tsx samples/chaining.ts`);
await sidecar.exited;
await shutDown();
