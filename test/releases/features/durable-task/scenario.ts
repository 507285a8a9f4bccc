import { join } from "node:path";
import { onTestFinished } from "vitest";
import { startProcess } from "../../../support/processes.js";
import { HOUR } from "../session.js";
import type { Scenario } from "../types.js";

function scenarioOf(name: string, sdk: string): Scenario {
  function startForeignWorker(address: string) {
    const worker = startProcess(["--stack-trace-limit=0", join(import.meta.dirname, "worker.js"), sdk, address]);
    onTestFinished(async () => void (await worker.kill()));
    return worker;
  }
  return {
    name,
    since: "0.1.0",
    code: () => ({}),
    async begin({ address, client, start, startWorkers, untilEvents, untilSlow }) {
      await startWorkers();
      const worker = startForeignWorker(address);
      await start("foreign", 1);
      await untilEvents("foreign", "taskFailed", 1);
      await client.raiseEvent("foreign", "early", "in time");
      await untilSlow("called by another SDK");
      await untilEvents("child", "taskCompleted", 1);
      await worker.kill();
    },
    async finish({ address, clock, go, startWorkers }) {
      clock.advance(HOUR);
      await startWorkers();
      startForeignWorker(address);
      await go("child");
    },
  };
}

export const microsoft = scenarioOf("durable-task-microsoft", "@microsoft/durabletask-js");
export const dapr = scenarioOf("durable-task-dapr", "@dapr/durabletask-js");
