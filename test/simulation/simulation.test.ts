import { describe, expect, it, vi } from "vitest";
import { RUNS_ALL } from "../support/extent.js";
import { range } from "../support/signals.js";
import { simulate } from "./simulate.js";

// The SDK has two ways out of the simulation: the network, and the random ids that it makes up.
vi.mock("../../src/wire/connection.js", async () => ({
  Connection: (await import("./network.js")).SimulatedConnection,
}));
vi.mock("node:crypto", async (original) => {
  const { World } = await import("./world.js");
  const randomUUID = () => [8, 4, 4, 4, 12].map((digits) => World.current.chance.hex(digits)).join("-");
  return { ...(await original()), randomUUID };
});

/** `npm run simulate -- 7` runs one seed, and `-- 1-5000` many. */
const [first, last = first] = (process.env.SEEDS ?? (RUNS_ALL ? "1-25" : "1-8")).split("-").map(Number);
const seeds = range(last - first + 1).map((index) => first + index);

describe("the simulation", () => {
  it.each(seeds)("keeps every promise with seed %i", async (seed) => {
    expect((await simulate(seed)).violations).toEqual([]);
  });

  it("repeats a run exactly from its seed", async () => {
    const [once, again, other] = [await simulate(3), await simulate(3), await simulate(4)];
    expect(again.trace).toEqual(once.trace);
    expect(other.trace).not.toEqual(once.trace);
  });

  it.each(["fencing", "atomicity"] as const)("catches a store whose %s is broken", async (sabotage) => {
    const brokenPromise = /work is stuck| gave | at \d+ /;
    let found = "";
    for (let seed = 1; seed <= 25 && !brokenPromise.test(found); seed++)
      found = (await simulate(seed, sabotage)).violations[0];
    expect(found).toMatch(brokenPromise);
  });
});
