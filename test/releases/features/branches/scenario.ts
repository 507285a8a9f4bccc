import type { Scenario } from "../types.js";
import { code } from "./workflows.js";

export const branches: Scenario = {
  name: "branches",
  since: "0.1.0",
  code,
  async begin({ client, start, startWorkers, untilCustomStatus, untilEvents, untilSlow }) {
    await startWorkers();
    await start("spawning");
    await untilSlow("beside");
    for (const n of [1, 2, 3, 4]) await client.raiseEvent("spawning", "n", n);
    await untilCustomStatus("spawning", "4");

    await start("racing");
    await client.raiseEvent("racing", "b", "b won");
    await untilCustomStatus("racing", "c or d");

    await start("looping");
    await untilEvents("looping", "taskCompleted", 3);
    await start("looping", "collect", "collecting");
    await untilCustomStatus("collecting", "2");
  },
  async finish({ client, startWorkers }) {
    await startWorkers();
    for (const n of [5, 6]) await client.raiseEvent("spawning", "n", n);
    await client.raiseEvent("racing", "c", "c won");
    for (const n of [5, 4, 3, 2]) await client.raiseEvent("looping", `item ${n}`);
    for (const n of [2, 3]) await client.raiseEvent("collecting", `item ${n}`);
  },
};
