import { expect } from "vitest";
import type { Scenario } from "../types.js";
import { code, DEFINITION } from "./workflows.js";

export const processes: Scenario = {
  name: "processes",
  since: "0.1.0",
  code,
  reads: ["definitions/stored", "instances/shopping/stream"],
  async begin({ api, client, start, startWorkers, untilEvents, untilResult, untilSlow }) {
    await startWorkers();
    await start("shopping", 30);
    await untilSlow("wrapping");
    for (const price of [-1, 20]) await client.raiseEvent("shopping", "item", price);
    await untilEvents("shopping", "taskCompleted", 2);

    expect((await api("POST /definitions/stored/publish", { source: DEFINITION })).status).toBeLessThan(300);
    await start("stored", [1, 2, 3, 4]);
    await untilResult("stored", "early");
    await client.raiseEvent("stored", "tick");
    await client.raiseEvent("stored", "item 2", "two");
    await untilEvents("stored", "timerCreated", 3);
    // The instance must keep the version that it began on.
    await api("POST /definitions/stored/publish", { source: DEFINITION.replace("rounds < 2", "rounds < 9") });
  },
  async finish({ client, startWorkers }) {
    await startWorkers();
    await client.raiseEvent("shopping", "item", 50);
    await client.raiseEvent("stored", "tick");
    for (const n of [4, 3, 1]) await client.raiseEvent("stored", `item ${n}`, n);
    const subtotals = [];
    for await (const { value } of client.getWorkflowStream<{ data: number }>("shopping")) subtotals.push(value.data);
    return subtotals;
  },
};
