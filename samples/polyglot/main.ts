// A TypeScript workflow calls a Python activity, and a Python workflow calls a TypeScript one: npm run sample:polyglot
import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { defineActivity, defineWorkflow, WorkflowClient, type WorkflowContext, WorkflowRuntime } from "perdure";
import { startSidecar } from "perdure/sidecar";
import { preparePython } from "./python.js";

const PRICES: Record<string, string> = { kettle: "$30", teapot: "$18" };

const price = defineActivity("price", async (_, name: string) => PRICES[name] ?? "nothing");

const describe = defineWorkflow("describe", async function* (ctx: WorkflowContext, name: string) {
  const rating = yield* ctx.callActivity<number[], number>("rate", [5, 4, 5], { appId: "reviews" });
  return `${name} has ${rating} stars and costs ${yield* ctx.callActivity(price, name)}`;
});

const python = preparePython();
// Whoever connects to the further port is the app "reviews".
const sidecar = await startSidecar({
  db: ":memory:",
  grpcPort: 0,
  httpPort: 0,
  appPorts: { reviews: 0 },
  logLevel: "warn",
});
const shop = { address: sidecar.address, appId: "shop" };
const runtime = new WorkflowRuntime(shop).registerWorkflow(describe).registerActivity(price);
await runtime.start();

const worker = spawn(python, [fileURLToPath(new URL("worker.py", import.meta.url))], {
  env: { ...process.env, DAPR_GRPC_ENDPOINT: sidecar.appAddresses?.reviews },
  stdio: ["pipe", "inherit", "inherit"],
});
worker.once("exit", (code) => code === 0 || process.exit(1));

const client = new WorkflowClient(shop);
console.log(`A TypeScript workflow asked Python: ${await client.runWorkflow(describe, "teapot")}`);

worker.stdin.end();
await once(worker, "exit");
await client.stop();
await runtime.stop();
await sidecar.stop();
