import { expect } from "vitest";
import type { EntityRef } from "../../../../src/index.js";
import { HOUR } from "../session.js";
import type { Scenario } from "../types.js";
import { code } from "./workflows.js";

const journal = (key: string): EntityRef<{ lines: string[] }, never> => ({ id: `@journal@${key}` });

export const entities: Scenario = {
  name: "entities",
  since: "0.1.0",
  code,
  reads: ["entities"],
  async begin({ client, clock, start, startWorkers, untilCustomStatus, untilWaitingFor }) {
    await startWorkers();
    await start("section", { name: "holder", keys: ["b", "c"] }, "holder");
    await untilCustomStatus("holder", "holding");
    await client.signalEntity(journal("b"), "write", "queued signal");
    await start("caller");
    await untilCustomStatus("caller", "calling");
    await start("section", { name: "next", keys: ["a", "b"] }, "next");
    await untilWaitingFor("next", "lock");
    await client.signalEntity(journal("free"), "write", "delayed", { at: new Date(clock.now() + HOUR) });
  },
  async finish({ client, clock, go, outputOf, startWorkers }) {
    clock.advance(HOUR);
    await startWorkers();
    await go("next", "holder");
    await outputOf("next");
    const linesOf = async (key: string) => (await client.getEntityState(journal(key))).lines;
    await expect.poll(() => linesOf("free")).toContain("delayed");
    return Promise.all(["a", "b", "c", "free"].map(linesOf));
  },
};
