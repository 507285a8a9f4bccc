import { withClient } from "./gauges.js";
import { check, inFlight, percentile, timed } from "./programs/load.js";
import { type Db, Lab } from "./systems.js";

const STRATEGIES = ["step", "steps", "interval", "wait"];
const ROUNDS = 3;

/** What each commit strategy gains: for many workflows of ten steps, and for one long chain. */
export function measureCommits(db: Db) {
  return Lab.use(async (lab) => {
    const { address } = await lab.startNode(await lab.newStore(db));
    return withClient(address, async (client) => {
      const found = STRATEGIES.map((strategy) => ({ strategy, rates: [], times: [] }));
      // The first round warms up.
      for (let round = 0; round <= ROUNDS; round++) {
        for (const { strategy, rates, times } of found) {
          const run = async (steps: number) =>
            check(await client.runWorkflow(`chain by ${strategy}`, { from: 0, steps }), steps);
          rates.push((1000 * 2_000) / (await timed(() => inFlight(64, 2_000, () => run(10)))));
          times.push(await timed(() => run(1_000)));
        }
      }
      const median = (values: number[]) => percentile(values.slice(1), 0.5);
      return Object.fromEntries(
        found.map(({ strategy, rates, times }) => [strategy, { perSecond: median(rates), chainMs: median(times) }]),
      );
    });
  });
}
