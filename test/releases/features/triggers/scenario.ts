import { expect } from "vitest";
import { HOUR, type Session } from "../session.js";
import type { Scenario } from "../types.js";
import { code } from "./workflows.js";

/** Starts an instance by each trigger that is no schedule, and gives their ids. */
async function fireTriggers({ api, client }: Session, n: number) {
  const response = await api("POST /hooks/shops/north", { n }, { "idempotency-key": `request ${n}` });
  expect(response).toMatchObject({ status: 201, body: { shop: "north" } });
  const { started } = await client.publishEvent("ordered", { n });
  const [form] = (await client.userTasks.list()).tasks;
  return [response.headers["perdure-instance-id"], ...started, await client.userTasks.complete(form.id, { n })];
}

export const triggers: Scenario = {
  name: "triggers",
  since: "0.1.0",
  code,
  reads: ["triggers", "tasks"],
  async begin(session) {
    const { client, clock, start, startWorkers, untilCustomStatus, untilEvents, untilSlow } = session;
    await startWorkers();
    await expect.poll(() => client.triggers.list()).toHaveLength(3);
    const started = await fireTriggers(session, 1);
    for (const id of started) await client.waitForWorkflowStart(id);

    await start("subscribed");
    await untilCustomStatus("subscribed", "subscribed");
    await client.scheduleNewWorkflow("correlated", null, "correlated", { correlationId: "order" });
    await client.publishEvent("shipped", "kept", { correlationId: "order" });
    await untilEvents("correlated", "eventRaised", 1);

    const schedules = {
      queued: { every: "1h", overlap: "queue", catchUp: "all", input: "in turn" },
      cron: { cron: "0 13 * * *", timeZone: "Asia/Tokyo" },
    } as const;
    for (const [id, schedule] of Object.entries(schedules))
      await client.triggers.put(id, { workflow: "scheduled", schedule });
    // The first of three times runs, and two wait for it.
    clock.advance(3 * HOUR);
    await untilSlow("queued@2030-01-01T01:00:00.000Z");
    return started;
  },
  async finish(session, started) {
    const { api, client, clock, go, startWorkers, untilEvents } = session;
    clock.advance(HOUR);
    await startWorkers();
    const repeat = await api("POST /hooks/shops/north", { n: 1 }, { "idempotency-key": "request 1" });
    expect(repeat.headers["perdure-instance-id"]).toBe(started[0]);
    const { delivered } = await client.publishEvent("paid", 1299, { correlationId: "order" });
    await go(...started, ...(await fireTriggers(session, 2)), "correlated");
    for (const id of ["queued", "cron"]) await untilEvents(`${id}@2030-01-01T04:00:00.000Z`, "executionEnded", 1);
    return delivered.toSorted();
  },
};
