import { DBOS } from "@dbos-inc/dbos-sdk";
import { serveWorkloads } from "./load.js";

const increment = DBOS.registerStep(async (x) => x + 1, { name: "increment" });

async function chain({ from, steps }) {
  let x = from;
  for (let step = 0; step < steps; step++) x = await increment(x);
  return x;
}

async function fanOut(width) {
  const results = await Promise.all(Array.from({ length: width }, (_, x) => increment(x)));
  return results.reduce((sum, x) => sum + x, 0);
}

const workflows = { chain: DBOS.registerWorkflow(chain), fanOut: DBOS.registerWorkflow(fanOut) };
DBOS.setConfig({ name: "bench", systemDatabaseUrl: process.env.DATABASE_URL, logLevel: "error" });
await DBOS.launch();
serveWorkloads((workflow, input) => workflows[workflow].call(undefined, input));
