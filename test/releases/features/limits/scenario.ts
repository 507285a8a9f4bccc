import { HOUR } from "../session.js";
import type { Scenario } from "../types.js";
import { code } from "./workflows.js";

export const limits: Scenario = {
  name: "limits",
  since: "0.1.0",
  code,
  async begin({ client, start, startWorkers, outputOf, untilEvents, untilSlow, untilWaitingFor }) {
    async function call(activity: string, label: string, priority = 0) {
      await client.scheduleNewWorkflow("calls", [activity, label], label, { priority });
      await untilEvents(label, "activityScheduled", 1);
    }
    await startWorkers();
    await call("single", "single holder");
    for (const key of ["ann", "bob"]) await call("keyed", `${key} holder`);
    await untilSlow("single holder", "ann holder", "bob holder");
    await call("single", "single parked");
    await call("single", "single urgent", 5);
    await call("keyed", "ann parked");
    await call("hourly", "hourly first");
    await outputOf("hourly first");
    await call("hourly", "hourly parked");

    for (const workflow of ["exclusive", "paced"]) {
      await start(workflow, `${workflow} first`, `${workflow} first`);
      await untilEvents(`${workflow} first`, "taskCompleted", 1);
      await start(workflow, `${workflow} parked`, `${workflow} parked`);
      await untilWaitingFor(`${workflow} parked`, "limits");
    }
  },
  async finish({ activityRuns, clock, go, startWorkers, outputOf }) {
    await go("exclusive parked", "paced first", "paced parked");
    await startWorkers();
    for (const id of ["single parked", "single urgent", "single holder", "ann parked", "ann holder", "bob holder"])
      await outputOf(id);
    // What the other limits let through too early has the earlier time in its output.
    clock.advance(HOUR);
    await go("exclusive first");
    return ["single", "ann"].map((word) => activityRuns.filter((run) => run.includes(word)));
  },
};
