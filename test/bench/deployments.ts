import { setTimeout as sleep } from "node:timers/promises";
import { withClient } from "./gauges.js";
import { percentile } from "./programs/load.js";
import { type Caller, type Db, Lab } from "./systems.js";

async function medianRates(callers: Record<string, Caller>, count: number) {
  const rates = Object.keys(callers).map((): number[] => []);
  for (let round = 0; round < 4; round++) {
    for (const [index, call] of Object.values(callers).entries()) rates[index].push(await call("throughput", count));
  }
  return Object.fromEntries(Object.keys(callers).map((name, index) => [name, percentile(rates[index].slice(1), 0.5)]));
}

/** The published `@dapr/dapr` client and worker, on the standard protocol. */
export function measureDapr(db: Db) {
  return Lab.use(async (lab) => {
    const { address } = await lab.startSidecar(await lab.newStore(db));
    const env = { DAPR_GRPC_PORT: address.split(":")[1] };
    await lab.startProgram("dapr-worker", env);
    return medianRates({ perSecond: await lab.startCaller("dapr", env) }, 1_000);
  });
}

/** Each sidecar has a worker, and the caller takes them in turn. */
export function measureCluster() {
  return Lab.use(async (lab) => {
    const store = await lab.newStore("postgres");
    const addresses = [(await lab.startNode(store)).address, (await lab.startNode(store)).address];
    const two = await lab.startCaller("perdure", { ADDRESSES: addresses.join() });
    return { perSecond: await medianRates({ one: await lab.startPerdure("postgres"), two }, 10_000) };
  });
}

/** The time from a signal to a busy sidecar until each of its instances has taken a step through another. */
export async function measureFailover() {
  const seconds = {};
  for (const signal of ["SIGTERM", "SIGKILL", "SIGSTOP"] as const) {
    seconds[signal] = await Lab.use(async (lab) => {
      const store = await lab.newStore("postgres");
      const [victim, survivor] = [await lab.startSidecar(store), await lab.startSidecar(store)];
      await lab.startProgram("perdure-worker", { PERDURE_ADDRESS: `${victim.address},${survivor.address}` });
      return withClient(survivor.address, async (client) => {
        for (let n = 0; n < 20; n++) await client.scheduleNewWorkflow("chain", { from: 0, steps: 100_000 });
        await sleep(1_500);
        const struck = Date.now();
        victim.signal(signal);
        // Commits that were under way at the signal do not count as progress.
        const quietFrom = struck + 50;
        const hasMoved = ({ lastUpdatedAt }) => lastUpdatedAt.getTime() > quietFrom;
        while (!(await client.listWorkflows()).instances.every(hasMoved)) await sleep(10);
        return (Date.now() - struck) / 1000;
      });
    });
  }
  return { seconds };
}
