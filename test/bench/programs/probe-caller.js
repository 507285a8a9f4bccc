// A small workflow and a health check, again and again, on a worker of their own.
import { setTimeout as sleep } from "node:timers/promises";
import { LogLevel, WorkflowClient, WorkflowRuntime } from "../../../dist/src/index.js";
import { check, timed } from "./load.js";

const PAUSE = 25;

const double = async (_, x) => 2 * x;
async function* probe(ctx, x) {
  return yield* ctx.callActivity(double, x);
}

await new WorkflowRuntime({ logger: { level: LogLevel.Error } })
  .registerActivity(double)
  .registerWorkflow(probe)
  .start();
const client = new WorkflowClient();
const PROBES = {
  workflow: async () => check(await client.runWorkflow(probe, 21), 42),
  health: async () => check((await fetch(`${process.env.HTTP_URL}/health/ready`)).status, 200),
};

let isProbing = false;
let probing;

async function worstOf(call) {
  let worst = 0;
  while (isProbing) {
    worst = Math.max(worst, await timed(call));
    await sleep(PAUSE);
  }
  return worst;
}

const WORKLOADS = {
  begin() {
    isProbing = true;
    probing = Promise.all([worstOf(PROBES.workflow), worstOf(PROBES.health)]);
  },
  async end() {
    isProbing = false;
    const [worstWorkflow, worstHealth] = await probing;
    return { worstWorkflow, worstHealth };
  },
};

for (let round = 0; round < 200; round++) for (const call of Object.values(PROBES)) await call();
process.on("message", async ({ workload }) => process.send({ result: await WORKLOADS[workload]() }));
process.on("disconnect", () => process.exit());
process.send({ result: "ready" });
