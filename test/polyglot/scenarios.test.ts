import { afterAll, beforeAll, describe, inject, it } from "vitest";
import { DATABASES } from "../support/stores.js";
import { type Rig, startRig } from "./rig.js";
import { APPS } from "./scenarios/apps.js";
import { runBehindBalancer } from "./scenarios/balancer.js";
import { CLIENT_CALLS, CLIENT_CALLS_ON_ALL } from "./scenarios/client-calls.js";
import { CRASHES, DEPLOYMENTS, WORKER_SETTINGS } from "./scenarios/deployments.js";
import { ENTITIES } from "./scenarios/entities.js";
import type { Scenario } from "./scenarios/scenario.js";
import { SIZES } from "./scenarios/sizes.js";
import { WORKFLOWS } from "./scenarios/workflows.js";
import { type Feature, SDKS } from "./sdks.js";

// This file runs once for each SDK, as a project of vitest.config.ts.
const { lacks } = SDKS[inject("sdk")];
const whyNo = (feature: Feature) => lacks.find(([, ...features]) => features.includes(feature))?.[0];
const has = (feature: Feature) => !whyNo(feature);

describe.each(DATABASES)("on %s", (db) => {
  let rig: Rig;
  beforeAll(async () => {
    rig = await startRig(inject("command"), db);
    await rig.deploy();
  });
  afterAll(() => rig?.stop());

  function declare(scenarios: Scenario[]) {
    for (const { name, needs, run } of scenarios) {
      const lacked = needs.find((feature) => !has(feature));
      it(name, ({ skip }) => (lacked ? skip(`no ${lacked}: ${whyNo(lacked)}`) : run(rig, has)));
    }
  }

  describe.concurrent("side by side", () => declare([...WORKFLOWS, ...CLIENT_CALLS, ...ENTITIES, ...APPS]));
  // These disturb the worker or the sidecar, or concern every instance.
  describe("alone", () => declare([...SIZES, ...CLIENT_CALLS_ON_ALL, ...CRASHES, ...DEPLOYMENTS, ...WORKER_SETTINGS]));
});

it("works behind nginx over two sidecars, and outlasts the one that has its stream", () =>
  runBehindBalancer(inject("command"), has));
