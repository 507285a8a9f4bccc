import { setTimeout as sleep } from "node:timers/promises";
import type { WorkflowClient } from "../../dist/src/index.js";
import { withClient } from "./gauges.js";
import { check, inFlight, timed } from "./programs/load.js";
import { type Db, Lab } from "./systems.js";

const [FAN_OUT, CHILDREN, STORED] = [50_000, 20_000, 50_000];
const PAYLOAD = 30_000_000;
const sumUpTo = (last: number) => (last * (last + 1)) / 2;

/** In this order, since the purges delete what the others have made. */
const JOBS: Record<string, (client: WorkflowClient, httpUrl: string) => Promise<unknown>> = {
  nothing: () => sleep(2_000),
  fanOut: async (client) => check(await client.runWorkflow("fanOut", FAN_OUT), sumUpTo(FAN_OUT)),
  payload: async (client) => check((await client.runWorkflow("echo", "x".repeat(PAYLOAD))).length, PAYLOAD),
  largeTurn: async (client) => check(await client.runWorkflow("scatter", { width: 8, size: PAYLOAD }), 8 * PAYLOAD),
  children: async (client) =>
    check(await client.runWorkflow("parent", CHILDREN, { instanceId: "parent" }), sumUpTo(CHILDREN)),
  recursivePurge: async (client) => check(await client.purgeWorkflow("parent", { recursive: true }), true),
  starts: (client) =>
    inFlight(64, STORED, (from) => client.runWorkflow("chain", { from, steps: 0 }, { tags: { shop: "north" } })),
  search: async (client) =>
    check((await client.listWorkflows({ tags: { shop: "north" }, name: "absent" })).instances.length, 0),
  list: async (client) => {
    let cursor: string | undefined;
    do ({ cursor } = await client.listWorkflows({ name: "chain", pageSize: 1_000, fetchPayloads: true, cursor }));
    while (cursor);
  },
  dryRun: async (_, httpUrl) => {
    const body = JSON.stringify({ action: "purge", filter: { name: "chain" }, dryRun: true });
    check((await (await fetch(`${httpUrl}/api/v1/instances/bulk`, { method: "POST", body })).json()).matched, STORED);
  },
  purge: async (client) => check(await client.purgeWorkflows({ name: "chain" }), STORED),
};

/** The longest that a workflow of one step, and a health check, take beside each heavy job of the same tenant. */
export function measureNeighbours(db: Db) {
  return Lab.use(async (lab) => {
    const { address, sidecar } = await lab.startNode(await lab.newStore(db));
    const probe = await lab.startCaller("probe", { PERDURE_ADDRESS: address, HTTP_URL: sidecar.httpUrl });
    return withClient(address, async (client) => {
      const results = {};
      for (const [name, job] of Object.entries(JOBS)) {
        await probe("begin", 0);
        const millis = await timed(() => job(client, sidecar.httpUrl));
        results[name] = { millis, ...(await probe("end", 0)) };
      }
      return results;
    });
  });
}
