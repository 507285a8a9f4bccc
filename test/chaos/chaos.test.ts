import { expect, it } from "vitest";
import { atLeast } from "../support/stores.js";
import { runChaos } from "./chaos.js";

const env = { PERDURE_CLUSTER_LEASE: "2s", PERDURE_WORKERS_LEASE: "2s", PERDURE_WORKERS_REDELIVERY_DELAY: "200ms" };

it.each(atLeast("postgres"))("loses nothing on %s to one fault of each kind", { timeout: 480_000 }, async (db) => {
  const { workflows, plans, steps, findings } = await runChaos({
    db,
    workflows: 240,
    plans: 8,
    faults: 12,
    patience: 90_000,
    env,
    longestFreeze: 3_000,
  });
  expect(findings).toEqual({
    lostStarts: [],
    lostEvents: [],
    recordedTwice: [],
    stuck: [],
    failed: [],
    brokenInvariants: [],
    refusals: [],
    crashes: [],
  });
  expect([workflows, plans, steps]).toEqual([240, 8, 5 * 240]);
});
