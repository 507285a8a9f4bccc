import type { Scenario } from "../types.js";
import { code } from "./workflows.js";

/** Sagas, links in parallel branches and forks, by the first rules. */
export const firstBranches: Scenario = {
  name: "revision-1-branches",
  since: "0.1.0",
  until: "0.1.0",
  code,
  async begin({ api, client, eventsOf, start, startWorkers, untilCustomStatus, untilEvents, untilSlow }) {
    await startWorkers();
    for (const id of ["compensated", "open"]) await start("hastySaga", id, id);
    await untilSlow("compensated", "open");
    await client.raiseEvent("compensated", "declined");
    await untilCustomStatus("compensated", "compensated");

    await start("sharedLinks");
    await untilEvents("sharedLinks", "taskCompleted", 3);
    const links = JSON.parse((await client.getWorkflowState("sharedLinks")).customStatus);
    await api("POST /links/use", { url: links.bob, payload: "from bob" });
    await untilEvents("sharedLinks", "taskCompleted", 4);

    await start("drawing");
    await untilCustomStatus("drawing", "drawn");
    const [{ taskId }] = await eventsOf("drawing", "activityScheduled");
    await client.forkWorkflow("drawing", taskId, { instanceId: "copy" });
    await untilCustomStatus("copy", "drawn");
    return links;
  },
  async finish({ api, client, go, startWorkers, untilSlow }, links) {
    await startWorkers();
    await untilSlow("open");
    await client.raiseEvent("open", "declined");
    for (const name of ["cy", "ann"]) await api("POST /links/use", { url: links[name], payload: `from ${name}` });
    await go("compensated", "open", "drawing", "copy");
  },
};
