import type { Scenario } from "../types.js";
import { code } from "./workflows.js";

export const cancellation: Scenario = {
  name: "cancellation",
  since: "0.1.0",
  code,
  async begin({ client, start, startWorkers, untilCustomStatus, untilEvents, untilSlow }) {
    await startWorkers();
    for (const workflow of ["cancelsCalls", "parent"]) await start(workflow);
    for (const id of ["cancelled", "suspended"]) await start("cleansUp", id, id);
    for (const id of ["child", "later child", "cancelled", "suspended"]) await untilCustomStatus(id, "working");
    await untilSlow("cancelled");
    await client.raiseEvent("cancelsCalls", "cancel");
    await client.suspendWorkflow("suspended");
    for (const id of ["cancelled", "suspended"]) await client.cancelWorkflow(id, { reason: "no longer needed" });
    await untilSlow("child: cleaning", "cancelled: cleaning");
    for (const id of ["child", "cancelled"]) await untilEvents(id, "taskCompleted", 1);
  },
  async finish({ client, go, startWorkers }) {
    // A second request must not break into the cleanup.
    await client.cancelWorkflow("cancelled");
    await client.resumeWorkflow("suspended");
    await client.cancelWorkflow("parent");
    await go("cancelsCalls");
    await startWorkers();
  },
};
