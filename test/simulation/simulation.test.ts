import { describe, expect, it, vi } from "vitest";
import { RUNS_ALL } from "../support/extent.js";
import { range } from "../support/signals.js";
import { simulate } from "./simulate.js";
import {
  composedFeatures,
  composedOfActivities,
  processFeatures,
  separateFeatures,
  steppingClocks,
  type Workload,
} from "./workloads.js";

// The SDK has three ways out of the simulation: its watchdog's thread, the network, and the random ids that it makes up.
vi.mock("../../src/worker/watchdog-thread.js", async (original) => ({
  ...(await original()),
  WatchdogThread: class {
    async stop() {}
  },
}));
vi.mock("../../src/wire/connection.js", async () => ({
  Connection: (await import("./network.js")).SimulatedConnection,
}));
// Its timers must also follow the virtual clock, which they are made to ignore.
vi.mock("node:timers", async (original) => {
  const timers = await original();
  const virtual = { setTimeout: (...args) => setTimeout(...args), clearTimeout: (timer) => clearTimeout(timer) };
  return { ...timers, default: { ...timers.default, ...virtual } };
});
vi.mock("node:crypto", async (original) => {
  const { World } = await import("./world.js");
  const randomUUID = () => [8, 4, 4, 4, 12].map((digits) => World.current.chance.hex(digits)).join("-");
  return { ...(await original()), randomUUID };
});

/** `npm run simulate -- 7` runs one seed, and `-- 7,100-5000` many. */
function seeds(usualCount: number): number[] {
  return (process.env.SEEDS ?? `1-${usualCount}`).split(",").flatMap((span) => {
    const [first, last = first] = span.split("-").map(Number);
    return range(last - first + 1).map((index) => first + index);
  });
}

async function expectNoViolation(seed: number, workload: Workload): Promise<void> {
  const { violations, plans, graphs } = await simulate(seed, workload);
  const report = [
    `Seed ${seed} broke these promises:`,
    ...violations,
    ...[...plans, ...graphs].map((plan) => JSON.stringify(plan)),
  ];
  if (violations.length > 0) expect.fail(report.join("\n"));
}

describe("the simulation", () => {
  it.each(seeds(RUNS_ALL ? 25 : 8))("keeps every promise of separate features with seed %i", (seed) =>
    expectNoViolation(seed, separateFeatures),
  );

  it.each(seeds(RUNS_ALL ? 10 : 1))("keeps every promise while the clocks step with seed %i", (seed) =>
    expectNoViolation(seed, steppingClocks),
  );

  it.each([
    ["cancels the children of a turn in which a carried cancel ends the instance", 1103],
    ["decides a turn again if the cached row is older than its inbox", 3346],
  ])("%s", (_, seed) => expectNoViolation(seed, composedOfActivities));

  it.each(seeds(RUNS_ALL ? 100 : 10))("keeps every promise of composed features with seed %i", (seed) =>
    expectNoViolation(seed, composedFeatures),
  );

  it.each(seeds(RUNS_ALL ? 40 : 4))("keeps every promise of process features with seed %i", (seed) =>
    expectNoViolation(seed, processFeatures),
  );

  it.each(Object.entries({ separateFeatures, composedFeatures, processFeatures }))(
    "repeats a run of %s exactly from its seed",
    async (_, workload) => {
      const [once, again, other] = [
        await simulate(3, workload),
        await simulate(3, workload),
        await simulate(4, workload),
      ];
      expect(again.trace).toEqual(once.trace);
      expect(other.trace).not.toEqual(once.trace);
    },
  );

  it.each(["fencing", "atomicity"] as const)(
    "catches a store whose %s is broken",
    async (sabotage) => {
      const brokenPromise = /work is stuck| gave | at \d+ /;
      let found = "";
      for (let seed = 1; seed <= 25 && !brokenPromise.test(found); seed++)
        found = (await simulate(seed, separateFeatures, sabotage)).violations[0];
      expect(found).toMatch(brokenPromise);
    },
    25 * 20_000,
  );
});
