import { WorkflowRuntimeStatus } from "../../dist/src/index.js";
import { peakMegabytes, withClient } from "./gauges.js";
import { inFlight, percentile, timed } from "./programs/load.js";
import { type Db, Lab } from "./systems.js";

const SLEEPERS = 1_000_000;
const MONTH = 30 * 86_400_000;
const ROUND = 15_000;

/** A store with a million instances that sleep on a timer, against an empty one. */
export function measureSleeping(db: Db) {
  return Lab.use(async (lab) => {
    const store = await lab.newStore(db);
    const filler = await lab.startNode(store);
    const ids: string[] = [];
    const filling = await peakMegabytes(filler.sidecar.pid, () =>
      withClient(filler.address, (client) =>
        inFlight(500, SLEEPERS, async (n) => {
          const id = await client.scheduleNewWorkflow("sleeper", MONTH);
          if (n % 5_000 === 0) ids.push(id);
          // Now and then, so that the starts do not run ahead of the first turns.
          if (n % 20 === 0 || n >= SLEEPERS - 500) await client.waitForWorkflowStart(id, false);
        }),
      ),
    );
    await filler.worker.kill();
    await filler.sidecar.kill();

    const began = performance.now();
    const sidecar = await lab.startSidecar(store);
    const startSeconds = (performance.now() - began) / 1000;
    await lab.startProgram("perdure-worker", { PERDURE_ADDRESS: sidecar.address });
    const callers = {
      full: await lab.startCaller("perdure", { ADDRESSES: sidecar.address }),
      empty: await lab.startPerdure(db),
    };
    const rates = { full: [], empty: [] };
    const running = await peakMegabytes(sidecar.pid, async () => {
      for (let round = 0; round < 6; round++) {
        for (const [name, call] of Object.entries(callers)) rates[name].push(await call("throughput", ROUND));
      }
    });
    const [full, empty] = [rates.full, rates.empty].map((list) => percentile(list.slice(1), 0.5));
    const megabytes = { filling: filling.peak, running: running.peak };
    return {
      startSeconds,
      megabytes,
      perSecond: { full, empty },
      kept: full / empty,
      readMs: await timeReads(sidecar, ids),
    };
  });
}

function timeReads({ address, httpUrl }: { address: string; httpUrl: string }, ids: string[]) {
  const overHttp = (path: string) => async () => {
    const response = await fetch(httpUrl + path);
    if (!response.ok) throw new Error(`${path} answered ${response.status}.`);
    await response.text();
  };
  const { RUNNING, FAILED } = WorkflowRuntimeStatus;
  return withClient(address, async (client) => {
    const middle = (await client.getWorkflowState(ids[ids.length >> 1]))?.createdAt;
    const reads = {
      get: (n: number) => client.getWorkflowState(ids[n]),
      list: () => client.listWorkflows(),
      listByStatus: () => client.listWorkflows({ status: RUNNING }),
      listByRareStatus: () => client.listWorkflows({ status: FAILED }),
      listByName: () => client.listWorkflows({ name: "sleeper" }),
      listByTime: () => client.listWorkflows({ createdTo: middle }),
      listByPrefix: (n: number) => client.listWorkflows({ instanceIdPrefix: ids[n].slice(0, 12) }),
      listByWidePrefix: (n: number) => client.listWorkflows({ instanceIdPrefix: ids[n].slice(0, 1) }),
      listByEnd: () => client.listWorkflows({ endedBefore: new Date() }),
      listOverHttp: overHttp("/api/v1/instances"),
      overview: overHttp("/api/v1/overview"),
      metrics: overHttp("/metrics"),
    };
    const medians = {};
    for (const [name, read] of Object.entries(reads)) {
      const times: number[] = [];
      await inFlight(1, 21, async (n) => times.push(await timed(() => read(n))));
      medians[name] = percentile(times, 0.5);
    }
    return medians;
  });
}
