import { Chance } from "../simulation/chance.js";
import { withClient } from "./gauges.js";
import { check, percentile, timed } from "./programs/load.js";
import { type Db, Lab } from "./systems.js";

const [ITEMS, CONCURRENCY, ROUNDS] = [1_000, 50, 3];
const [SHORTEST, LONGEST] = [10, 1_000];

const DEFINITION = {
  name: "iterations",
  steps: {
    each: { type: "forEach", with: { items: "input", concurrency: CONCURRENCY } },
    work: { type: "activity", with: { name: "pause" } },
  },
  edges: [
    { from: "start", to: "each" },
    { from: "each", event: "item", to: "work" },
    { from: "work", to: "each", function: "collect" },
    { from: "each", to: "end" },
  ],
};

/** How long a definition's loop over activities of random length takes, against the least that its concurrency allows. */
export function measureIterations(db: Db) {
  return Lab.use(async (lab) => {
    const { address, sidecar } = await lab.startNode(await lab.newStore(db));
    const body = JSON.stringify({ source: DEFINITION });
    const response = await fetch(`${sidecar.httpUrl}/api/v1/definitions/iterations/publish`, { method: "POST", body });
    if (!response.ok) throw new Error(await response.text());
    return withClient(address, async (client) => {
      const rounds = [];
      for (let round = 1; round <= ROUNDS; round++) {
        const chance = new Chance(round);
        const lengths = Array.from({ length: ITEMS }, () => chance.between(SHORTEST, LONGEST));
        const millis = await timed(async () =>
          check(String(await client.runWorkflow("iterations", lengths)), String(lengths)),
        );
        rounds.push({ millis, ideal: idealOf(lengths) });
      }
      return {
        rounds,
        timesIdeal: percentile(
          rounds.map(({ millis, ideal }) => millis / ideal),
          0.5,
        ),
      };
    });
  });
}

/** Each item, in order, begins the moment that a slot is free. */
function idealOf(lengths: number[]): number {
  const freeAt = Array<number>(CONCURRENCY).fill(0);
  for (const length of lengths) freeAt[freeAt.indexOf(Math.min(...freeAt))] += length;
  return Math.max(...freeAt);
}
