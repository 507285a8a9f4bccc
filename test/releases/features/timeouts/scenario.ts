import { HOUR } from "../session.js";
import type { Scenario } from "../types.js";
import { code } from "./workflows.js";

export const timeouts: Scenario = {
  name: "timeouts",
  since: "0.1.0",
  code,
  async begin({ client, clock, start, startWorkers, untilCustomStatus, untilEvents, untilSlow }) {
    await startWorkers();
    await start("timesOut");
    await client.scheduleNewWorkflow("waits", null, "deadline", { workflowTimeout: "2h" });
    await untilEvents("timesOut", "taskFailed", 2);
    await untilEvents("timesOut", "taskCompleted", 1);
    for (const id of ["late child", "deadline"]) await client.waitForWorkflowStart(id);
    clock.advance(HOUR);
    await untilCustomStatus("timesOut", "second round");
    await untilSlow("in time too");
  },
  async finish({ clock, go, startWorkers }) {
    clock.advance(HOUR);
    await go("timesOut");
    await startWorkers();
  },
};
