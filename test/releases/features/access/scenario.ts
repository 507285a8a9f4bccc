import { expect } from "vitest";
import { HOUR } from "../session.js";
import type { Scenario } from "../types.js";
import { code } from "./workflows.js";

const apiKey = "the-key-of-every-tenant";
const KEYS = {
  operator: { roles: ["operator"] },
  viewer: { roles: ["viewer"] },
  tenant: { roles: ["operator"], tenant: "east" },
  expiring: { roles: ["viewer"], expiresIn: "1h" },
  revoked: { roles: ["admin"] },
};

const as = (key: string) => ({ authorization: `Bearer ${key}` });

export const access: Scenario = {
  name: "access",
  since: "0.1.0",
  code,
  sidecar: { apiKey },
  connection: () => ({ apiKey }),
  reads: ["keys", "audit", "audit?subject=operator", "audit?instanceId=waits"],
  async begin({ api, client, start, startWorkers }) {
    const keys = {};
    for (const [name, rest] of Object.entries(KEYS)) {
      const { body } = await api("POST /keys", { name, ...rest });
      keys[name] = body.key;
      if (name === "revoked") await api(`DELETE /keys/${body.id}`);
    }
    await startWorkers();
    await client.waitForWorkflowStart(await start("waits", "audited"));
    expect((await api("POST /instances/waits/suspend", {}, as(keys.operator))).status).toBeLessThan(300);
    expect((await api("POST /instances/waits/resume", {}, as(keys.viewer))).status).toBe(403);
    const elsewhere = { workflow: "waits", instanceId: "eastern" };
    expect((await api("POST /instances", elsewhere, as(keys.tenant))).status).toBeLessThan(300);
    // A refusal is written just after it is answered.
    await expect.poll(async () => JSON.stringify((await api("GET /audit?subject=viewer")).body)).toContain("viewer");
    return keys;
  },
  async finish({ api, clock, go, startWorkers }, keys) {
    clock.advance(2 * HOUR);
    const answers = {};
    for (const name of Object.keys(KEYS)) {
      const statusOf = async (route: string, body?: object) => (await api(route, body, as(keys[name]))).status;
      answers[name] = [await statusOf("GET /instances/eastern"), await statusOf("POST /instances/waits/resume", {})];
    }
    await startWorkers();
    await go("waits");
    return answers;
  },
};
