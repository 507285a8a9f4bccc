import { expect } from "vitest";
import type { Scenario } from "../types.js";
import { code, KEYS } from "./workflows.js";

export const encryption: Scenario = {
  name: "encryption",
  since: "0.1.0",
  code,
  connection: ({ createAesCodec }) => ({ codec: createAesCodec({ keys: KEYS, activeKey: "old" }) }),
  reads: ["instances/confidential"],
  async begin({ api, client, start, startWorkers, untilSlow }) {
    await startWorkers();
    await start("confidential", "secret input");
    await client.raiseEvent("confidential", "told", "secret event");
    await untilSlow("secret argument");
    const history = await api("GET /instances/confidential/history");
    expect(history.status).toBe(200);
    expect(JSON.stringify(history.body)).not.toContain("secret ");
  },
  async finish({ client, startWorkers }) {
    await startWorkers();
    const items = [];
    for await (const { value } of client.getWorkflowStream("confidential")) items.push(value);
    return items;
  },
};
