import type { Scenario } from "../types.js";
import { code } from "./workflows.js";

const PLANS = {
  succeeds: {},
  "fails later": {},
  "cancelled later": {},
  compensating: { slowUndo: "after a failure" },
  "compensating badly": { slowUndo: "after a failed compensation", undoFails: true },
  cancelled: { slowUndo: "after a cancel" },
};

export const sagas: Scenario = {
  name: "sagas",
  since: "0.1.0",
  code,
  async begin({ client, start, startWorkers, untilCustomStatus, untilSlow }) {
    await startWorkers();
    for (const [id, plan] of Object.entries(PLANS)) await start("trip", plan, id);
    for (const id of Object.keys(PLANS)) await untilCustomStatus(id, "booked");
    for (const id of ["compensating", "compensating badly"]) await client.raiseEvent(id, "paid", false);
    await client.cancelWorkflow("cancelled");
    await untilSlow("after a failure", "after a failed compensation", "after a cancel");
  },
  async finish({ client, startWorkers }) {
    await client.raiseEvent("succeeds", "paid", true);
    await client.raiseEvent("fails later", "paid", false);
    await client.cancelWorkflow("cancelled later");
    await startWorkers();
  },
};
