import { setTimeout as sleep } from "node:timers/promises";
import { type Caller, type Db, Lab } from "./systems.js";

const DEFINITION = {
  name: "step",
  steps: { say: { type: "log", with: { level: "debug", message: "hello" } } },
  edges: [
    { from: "start", to: "say" },
    { from: "say", to: "end" },
  ],
};
const RUNS = 400;

/** How long one tenant's workflows take, one at a time, while another starts all that the sidecar will accept. */
export function measureTenants(db: Db) {
  return Lab.use(async (lab) => {
    const { address, sidecar } = await lab.startNode(await lab.newStore(db));
    const quiet = await lab.startCaller("perdure", { ADDRESSES: address });
    await publish(sidecar.httpUrl);
    await lab.startProgram("perdure-worker", { PERDURE_ADDRESS: address, PERDURE_TENANT: "coded" });
    await quiet("throughput", 3_000);
    const idle = await quiet("latency", RUNS);
    const beside = async (tenant: string, workflow: string) =>
      besideFlood(
        quiet,
        await lab.startCaller("flood", { PERDURE_ADDRESS: address, PERDURE_TENANT: tenant, WORKFLOW: workflow }),
      );
    return { idle, besideDefinitions: await beside("hosted", "step"), besideWorkers: await beside("coded", "chain") };
  });
}

async function besideFlood(quiet: Caller, flood: Caller) {
  await flood("begin", 5_000);
  // Until its workflows end at a steady rate.
  await sleep(6_000);
  await flood("rate", 0);
  const latency = await quiet("latency", RUNS);
  const floodPerSecond = await flood("rate", 0);
  await flood("end", 0);
  return { ...latency, floodPerSecond };
}

async function publish(httpUrl: string): Promise<void> {
  const response = await fetch(`${httpUrl}/api/v1/definitions/step/publish`, {
    method: "POST",
    headers: { "perdure-tenant": "hosted" },
    body: JSON.stringify({ source: JSON.stringify(DEFINITION) }),
  });
  if (!response.ok) throw new Error(await response.text());
}
