import { expect } from "vitest";
import { HOUR } from "../session.js";
import type { Scenario } from "../types.js";
import { code, DEFINITION } from "./workflows.js";

/** Processes that run in supersteps. Of each, one instance is past a superstep with a slow activity, and one is in it. */
export const supersteps: Scenario = {
  name: "revision-1-processes",
  since: "0.1.0",
  until: "0.1.0",
  code,
  async begin({ api, clock, endSlow, start, startWorkers, untilEvents, untilResult, untilSlow }) {
    await startWorkers();
    expect((await api("POST /definitions/storedRace/publish", { source: DEFINITION })).status).toBeLessThan(300);
    for (const id of ["stored past", "stored within"]) await start("storedRace", id, id);
    for (const id of ["code past", "code within"]) await start("codeRace", id, id);
    await untilSlow("stored past", "stored within", "code past", "code within");
    clock.advance(2 * HOUR);
    for (const id of ["stored past", "stored within"]) await untilEvents(id, "timerFired", 1);
    for (const id of ["code past", "code within"]) await untilEvents(id, "taskCompleted", 1);
    for (const id of ["stored past", "code past"]) endSlow(id);
    await untilResult("stored past", "stored past");
    await untilEvents("code past", "taskCompleted", 4);
  },
  async finish({ go, startWorkers, untilEvents }) {
    await startWorkers();
    await untilEvents("code within", "taskCompleted", 4);
    await go("stored past", "stored within", "code past", "code within");
  },
};
